"""The speech node between a localizer's peaks and the tracker, with the real models."""

import numpy as np
import pytest
import soundfile
from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

import ros_desk as desk
import sound_scenes
from avtrack.core.types import Audio, Measurements
from avtrack.recordings.messages import audio_info_message, audio_message, seconds_from
from avtrack_ros.conversions.detections import sources_from, sources_message
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.conversions.voices import voices_from
from avtrack_ros.nodes import speech, tracker
from voice_scenes import chunks

PLACE = np.array([1.0, 1.2, 0.3])
SECONDS, HOP = 3.2, 0.064


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """However slow the machine, nothing gives up on its other topic."""
    monkeypatch.setattr(speech, "AUDIO_TIMEOUT", 60)
    monkeypatch.setattr(tracker, "VOICE_TIMEOUT", 60)


def start(bench):
    node = bench.start(speech.SpeechNode, {"rig": desk.ARRAY, "sensor": "puck"})
    received = bench.collect("puck/sources", Detection3DArray)
    bench.until(node.sources.get_subscription_count)
    return node, received


def peaks(begin):
    one = {"positions": PLACE[None], "covariances": 0.01 * np.eye(3)[None], "scores": np.array([0.9])}
    times = (begin + np.arange(HOP, SECONDS - HOP, HOP)).round(3)
    return [Measurements(time, "puck", **one, powers=np.array([0.5])) for time in times]


def send_peaks(bench, sent):
    publisher = bench.publisher("puck/peaks", Detection3DArray)
    for sources in sent:
        publisher.publish(sources_message(sources, "puck"))


def sound(path):
    samples, rate = soundfile.read(path)
    times = 0.5 + np.arange(round(SECONDS * desk.RATE)) / desk.RATE
    mono = np.interp(times, np.arange(len(samples)) / rate, samples)
    return sound_scenes.with_hiss(sound_scenes.free_field(np.array(desk.MICROPHONES), PLACE, mono))


@pytest.mark.parametrize(
    ("file", "spoken"), [("speech/198-209-0000.flac", True), ("noises/chainsaw-1-47250-A.ogg", False)]
)
def test_peaks_wait_for_their_audio_and_only_speech_gets_a_voice_and_a_track(
    bench, data, models, file, spoken
):
    node, received = start(bench)
    following, taken = bench.start(tracker.TrackerNode, {"rig": desk.ARRAY}), []
    push = following.tracker.push
    following.tracker.push = lambda sources: taken.append(sources) or push(sources)
    voices = bench.collect("puck/voices", PointCloud2)
    tracks, sounds = (bench.collect(topic, Detection3DArray) for topic in ("tracks", "tracks/sounds"))
    outputs = {node.sources: 2, node.voices: 2, following.tracks: 1, following.sounds: 1}
    bench.until(lambda: all(each.get_subscription_count() == count for each, count in outputs.items()))

    audio = Audio(round(node.now()), "puck", sound(data / file), desk.RATE)
    sent = peaks(audio.time)
    bench.publisher("puck/audio_info", AudioInfo, latched=True).publish(audio_info_message(build, audio))
    send_peaks(bench, sent)
    publisher = bench.publisher("puck/audio_stamped", AudioDataStamped)
    bench.spin(0.1)
    assert not received
    for chunk in chunks(audio, 1600):
        publisher.publish(audio_message(build, chunk, "puck"))
    bench.until(lambda: len(received) == len(taken) == len(sent))
    end = sent[-2].time
    bench.until(lambda: all(got and seconds_from(got[-1].header.stamp) > end for got in (tracks, sounds)))

    judged = [sources_from(message, "puck") for message in received]
    assert [sources.time for sources in judged] == pytest.approx([sources.time for sources in sent], abs=1e-6)
    assert all((sources.positions == PLACE).all() and sources.powers == 0.5 for sources in judged)
    share = np.mean([sources.speech > 0.5 for sources in judged])
    assert share > 0.5 if spoken else share < 0.1
    assert (len(tracks[-1].detections), len(sounds[-1].detections)) == (spoken, not spoken)

    described = [sources for sources in taken if sources.voices is not None]
    assert bool(described) == spoken
    bench.until(lambda: len(voices) == len(described))
    for sources, cloud in zip(described, voices, strict=True):
        assert sources.time == seconds_from(cloud.header.stamp)
        np.testing.assert_array_equal(sources.voices, voices_from(cloud, "puck", 1))
        assert np.linalg.norm(sources.voices) == pytest.approx(1, abs=1e-3)


def test_peaks_whose_audio_never_comes_pass_on_unjudged(bench, models, monkeypatch):
    monkeypatch.setattr(speech, "AUDIO_TIMEOUT", 0.05)
    node, received = start(bench)
    send_peaks(bench, peaks(node.now())[:1])
    sources = sources_from(bench.until(lambda: received)[0], "puck")
    assert (sources.positions.tolist(), sources.speech) == ([PLACE.tolist()], None)


def test_without_the_models_sources_still_flow_with_one_warning(bench, monkeypatch, tmp_path, capfd):
    for variable in ("AVTRACK_MODELS", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path))
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    node, received = start(bench)
    sent = peaks(round(node.now()))
    send_peaks(bench, sent)
    bench.until(lambda: len(received) == len(sent))
    for sources in (sources_from(message, "puck") for message in received):
        assert (sources.positions.tolist(), sources.scores, sources.speech) == ([PLACE.tolist()], 0.9, None)
    (warning,) = (
        line for line in capfd.readouterr().err.splitlines() if "[WARN]" in line and "[speech]" in line
    )
    assert "Any lasting sound becomes a talker" in warning
    assert node.health.faults == 1
