import importlib

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

import ros_desk as desk
from avtrack.recordings.messages import audio_info_message, audio_message
from avtrack.rig.file import parse_rig
from avtrack_ros.conversions.detections import sources_from
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.names import remappings
from avtrack_ros.nodes.localizer import LocalizerNode
from avtrack_ros.runtime import audio_input

INFO = audio_info_message(build, desk.talk()[0])


def start(bench, rig=desk.ARRAY, **parameters):
    node = bench.start(LocalizerNode, {"rig": rig, "sensor": "puck", **parameters})
    received = bench.collect("puck/sources", Detection3DArray)
    bench.until(node.sources.get_subscription_count)
    return node, received


def play(bench, messages, topic="puck/audio_stamped", **terms):
    publisher = bench.publisher(topic, type(messages[0]), **terms)
    for message in messages:
        publisher.publish(message)
        bench.spin(0.01)
    bench.probe.destroy_publisher(publisher)


def stamped(start):
    return [audio_message(build, audio, "puck") for audio in desk.talk(start)]


def assert_finds_the_talker(bench, received):
    bench.until(lambda: len(received) >= 30)
    found = [sources_from(message, "puck") for message in received]
    positions = np.array([sources.positions[sources.scores.argmax()] for sources in found if len(sources)])
    assert np.median(np.arctan2(positions[:, 1], positions[:, 0])) == pytest.approx(desk.AZIMUTH, abs=0.05)
    assert any(len(sources) == 0 for sources in found)
    return found


@pytest.mark.parametrize("reliable", [True, False], ids=["reliable", "best effort"])
@pytest.mark.parametrize("latched", [True, False], ids=["latched info", "volatile info"])
def test_any_publisher_connects(bench, caplog, reliable, latched):
    node, received = start(bench)
    bench.publisher("puck/audio_info", AudioInfo, latched=latched).publish(INFO)
    play(bench, stamped(node.now()), reliable=reliable)
    assert_finds_the_talker(bench, received)
    assert "audio_info" not in caplog.text


def test_the_time_offset_is_added_and_the_power_map_peaks_at_the_talker(bench):
    node, received = start(bench, desk.ARRAY + "    time_offset: 7\n")
    clouds = bench.collect("puck/power_map", PointCloud2)
    bench.publisher("puck/audio_info", AudioInfo, latched=True).publish(INFO)
    begin = node.now()
    play(bench, stamped(begin))
    assert 7 < assert_finds_the_talker(bench, received)[0].time - begin < 7.2
    points = np.concatenate([np.frombuffer(cloud.data, "<f4").reshape(-1, 4) for cloud in clouds])
    x, y, _, _ = points[points[:, 3].argmax()]
    assert np.arctan2(y, x) == pytest.approx(desk.AZIMUTH, abs=0.2)


def test_unstamped_audio_without_info_works_from_parameters_with_a_warning(bench, monkeypatch, caplog):
    monkeypatch.setattr(audio_input, "INFO_TIMEOUT", 0.2)
    node, received = start(
        bench, desk.ARRAY + "    channels: [1, 2, 3, 4]\n", channels=6, sample_format="S32LE"
    )
    chunks = [(np.pad(audio.samples, ((0, 0), (1, 1))) * 2**31).astype("<i4") for audio in desk.talk()]
    publisher = bench.publisher("puck/audio_stamped", AudioData)
    for chunk in chunks:
        publisher.publish(build("audio_common_msgs/msg/AudioData", data=chunk.view(np.uint8).ravel()))
        bench.spin(0.1)
    found = assert_finds_the_talker(bench, received)
    assert abs(found[-1].time - node.now()) < 30
    assert caplog.text.count("no audio_info") == caplog.text.count("stamps are missing") == 1


@pytest.mark.parametrize(
    ("change", "words"),
    [({"coding_format": "mp3"}, "parameter 'format' to 'wave'"), ({"channels": 6}, "6 channels")],
)
def test_unusable_audio_is_an_error_with_its_remedy_until_the_driver_is_mended(bench, change, words):
    node, received = start(bench)
    infos = bench.publisher("puck/audio_info", AudioInfo, latched=True)
    infos.publish(AudioInfo(**{"channels": 4, "sample_rate": 16000, "coding_format": "wave", **change}))
    assert bench.fault(node, words).level == DiagnosticStatus.ERROR
    play(bench, stamped(node.now())[:3])
    assert not received
    infos.publish(INFO)
    play(bench, stamped(node.now()))
    assert_finds_the_talker(bench, received)


def test_a_torn_chunk_does_not_stop_the_node(bench):
    node, received = start(bench)
    bench.publisher("puck/audio_info", AudioInfo, latched=True).publish(INFO)
    messages = stamped(node.now())
    messages[1].audio.data.pop()
    play(bench, [AudioDataStamped(), *messages])
    assert_finds_the_talker(bench, received)
    assert node.health.faults > 0


def test_the_fork_of_audio_common_is_named(bench, monkeypatch):
    monkeypatch.setattr(AudioInfo, "_fields_and_field_types", {"format": "uint8", "rate": "int32"})
    with pytest.raises(ValueError, match="mgonzs13"):
        importlib.reload(importlib.import_module("avtrack_ros.conversions.audio_types"))


@pytest.mark.parametrize("info", ["/audio_info_raw", "/audio_info"])
def test_raw_audio_takes_its_own_info_or_else_the_usual_one(bench, caplog, info):
    rig = desk.ARRAY + "    topic: /audio_raw\n"
    node = bench.start(LocalizerNode, {"rig": rig, "sensor": "puck"}, remappings(parse_rig(rig, "")))
    received = bench.collect("puck/sources", Detection3DArray)
    bench.until(node.sources.get_subscription_count)
    bench.publisher(info, AudioInfo, latched=True).publish(INFO)
    play(bench, stamped(node.now()), "/audio_raw")
    assert_finds_the_talker(bench, received)
    assert "audio_info" not in caplog.text
