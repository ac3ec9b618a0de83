import io
import pickle

import numpy as np
import pytest
import soundfile

from avtrack.audio.speech.checkpoint import read_tensors
from avtrack.audio.speech.encoder import mel_filters
from avtrack.audio.speech.models import open_models
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.errors import InputError
from avtrack.pipeline.chain import speech_settings
from avtrack.simulation.voices import audio_files


@pytest.fixture
def store(tmp_path, monkeypatch):
    """An empty model store, with no hub behind it."""
    for name in ("AVTRACK_MODELS", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    return tmp_path


def test_without_the_models_one_warning_says_what_is_lost_and_where_to_get_it(store, caplog):
    assert open_models(SpeechSettings()) is None
    (warning,) = caplog.messages
    for words in (
        "silero_vad.onnx",
        "encoder.pt",
        "AVTRACK_MODELS",
        "becomes a talker",
        "speech.enabled=false",
    ):
        assert words in warning


def test_a_mistyped_folder_of_models_is_named(store, monkeypatch, caplog):
    monkeypatch.setenv("AVTRACK_MODELS", str(store / "modles"))
    assert open_models(SpeechSettings()) is None
    assert "modles, which is no folder" in caplog.text


def test_without_the_encoder_speech_is_still_judged(store, models, caplog):
    opened = open_models(SpeechSettings(detector_model=str(models / "silero_vad.onnx")))
    assert opened.encoder is None
    (warning,) = caplog.messages
    assert "encoder.pt" in warning


def test_what_is_turned_off_is_neither_loaded_nor_missed(store, models, caplog):
    assert open_models(SpeechSettings(enabled=False)) is None
    named = SpeechSettings(recognition=False, detector_model=str(models / "silero_vad.onnx"))
    assert open_models(named).encoder is None
    assert not caplog.messages


def test_the_papers_methods_keep_their_own_front_ends():
    assert speech_settings({}).enabled
    assert not speech_settings({"tracker.method": "iphd"}).enabled


@pytest.mark.parametrize(
    ("setting", "file", "message"),
    [
        ("detector_model", "absent.onnx", "no such model file"),
        ("detector_model", "face_detection_yunet_2023mar.onnx", "not Silero VAD"),
        ("encoder_model", "silero_vad.onnx", "not the voice encoder"),
    ],
)
def test_a_wrong_file_is_an_error(models, setting, file, message):
    with pytest.raises(InputError, match=message):
        open_models(SpeechSettings(**{setting: str(models / file)}))


def test_a_checkpoint_cannot_name_a_function():
    with pytest.raises(pickle.UnpicklingError, match=r"names _io\.BytesIO"):
        read_tensors(pickle.dumps(io.BytesIO, protocol=3), "model_state")


def test_the_mel_bands_have_equal_areas_and_are_linear_below_a_kilohertz():
    filters = mel_filters()
    assert filters.sum(axis=1) * 40 == pytest.approx(1, abs=0.1)
    centres = filters @ np.arange(0, 8001, 40) / filters.sum(axis=1)
    assert np.diff(centres[centres < 950]) == pytest.approx(73.6, abs=3)


def test_the_nearest_descriptor_is_the_same_readers_at_any_level(data, models):
    encoder, descriptors = open_models(SpeechSettings()).encoder, []
    for reader in sorted((data / "readers/long").iterdir()):
        samples, rate = soundfile.read(audio_files(reader)[0], dtype="float32")
        assert rate == 16000
        middle = len(samples) // 2
        descriptors += [encoder(samples[:middle]), encoder(0.01 * samples[middle:])]
    cosines = np.array(descriptors) @ np.array(descriptors).T - np.eye(len(descriptors))
    assert cosines.argmax(axis=1).tolist() == (np.arange(len(descriptors)) ^ 1).tolist()
