import array
import io
from types import SimpleNamespace as Message

import numpy as np
import pytest
import soundfile

from avtrack.core.errors import InputError
from avtrack.recordings.messages import AudioDecoder, AudioFormat
from avtrack.rig.model import MicrophoneArray
from recording_builders import EPOCH, audio_info, noise, pcm

TABLE = MicrophoneArray(name="table", frame="table", pose=None, microphones=np.eye(4, 3))


def described(**fields):
    decoder = AudioDecoder(TABLE)
    decoder.describe(audio_info(**fields))
    return decoder


@pytest.mark.parametrize(
    ("name", "subtype"),
    [("S8", "PCM_S8"), ("U8", "PCM_U8"), ("F32LE", "FLOAT"), ("F32BE", "FLOAT"), ("F64LE", "DOUBLE")]
    + [(f"S{bits}{order}", f"PCM_{bits}") for bits in (16, 24, 32) for order in ("LE", "BE")],
)
def test_sample_formats_decode_as_libsndfile_does(name, subtype):
    raw = {
        "samplerate": 16000,
        "format": "RAW",
        "subtype": subtype,
        "endian": "BIG" if "BE" in name else "LITTLE",
    }
    file = io.BytesIO()
    soundfile.write(file, np.random.default_rng(1).uniform(-1, 1, (50, 4)), **raw)
    expected, _ = soundfile.read(io.BytesIO(file.getvalue()), channels=4, **raw)
    audio = described(sample_format=name).decode(Message(data=array.array("B", file.getvalue())), 5.0)
    assert audio.samples.dtype == np.float32
    np.testing.assert_allclose(audio.samples, expected, atol=1e-7)


def test_24_bits_in_32_ignore_the_top_byte():
    data = np.frombuffer(bytes([0, 0, 0x40, 0, 0, 0, 0xC0, 0, 0, 0, 0xC0, 0xFF]), np.uint8)
    assert AudioFormat(3, 16000, "S24_32LE").samples(data, "").tolist() == [[0.5, -0.5, -0.5]]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"coding": "mp3"}, "MP3.*'format' to 'wave'"),
        ({"channels": 6}, "6 channels.*4 microphones"),
        ({"channels": 0}, "0 channels"),
        ({"rate": 0}, "0 Hz"),
        ({"sample_format": "ALAW"}, "sample_format"),
    ],
)
def test_unusable_audio_is_refused_until_it_is_described_anew(fields, message):
    decoder = AudioDecoder(TABLE)
    with pytest.raises(InputError, match=message):
        decoder.describe(audio_info(**fields))
    with pytest.raises(InputError, match=message):
        decoder.decode(pcm(1.0, noise(16)), 1.0)
    decoder.describe(audio_info())
    np.testing.assert_array_equal(decoder.decode(pcm(1.0, noise(16)), 1.0).samples, noise(16))


@pytest.mark.parametrize("rate", [16000, 44100])
def test_real_mp3_is_recognised_without_audio_info(rate):
    file = io.BytesIO()
    soundfile.write(file, noise(rate, 1), rate, format="MP3")
    with pytest.raises(InputError, match=r"MP3.*'format' to 'wave'"):
        AudioDecoder(TABLE).decode(Message(data=file.getvalue()[:2048]), 1.0)


def test_pcm_that_starts_like_mp3_is_still_pcm(caplog):
    samples = noise(160)
    samples[0, :2] = np.frombuffer(b"\xff\xfb\x90\x00", "<i2") / 32768
    np.testing.assert_array_equal(AudioDecoder(TABLE).decode(pcm(1.0, samples), 1.0).samples, samples)
    assert "no audio_info" in caplog.text


def test_a_torn_frame_is_refused():
    with pytest.raises(InputError, match="not whole frames"):
        described().decode(Message(data=bytes(10)), 1.0)


@pytest.mark.parametrize("stamp", [None, 0.0, EPOCH - 0.1])
def test_audio_without_usable_stamps_follows_a_drifting_clock_smoothly(stamp, caplog):
    decoder, message = described(), pcm(stamp, noise(1600))
    true = EPOCH - 0.1 + np.arange(3000) * 0.1 * (1 + 100e-6)  # 30 ms of drift
    arrivals = true + 0.1 + np.random.default_rng(0).uniform(0, 0.008, len(true))
    times = np.array([decoder.decode(message, arrival).time for arrival in arrivals])
    assert np.abs(times - true).max() < 0.008
    assert np.abs(np.diff(times) - 0.1).max() < 1 / 16000
    assert decoder.decode(message, arrivals[-1] + 2.1).time == pytest.approx(true[-1] + 2.1, abs=0.01)
    assert len(caplog.records) == 1


def test_a_dropped_buffer_leaves_its_gap():
    decoder = described()
    assert [decoder.decode(pcm(t, noise(160)), t + 0.02).time for t in (0, 0.01, 0.03)] == [0, 0.01, 0.03]
