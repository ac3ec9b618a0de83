import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from std_msgs.msg import Bool, Float32, String
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray

import ros_desk as desk
import voice_scenes as scenes
from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from avtrack.recordings.messages import audio_info_message, audio_message, seconds_from
from avtrack_ros.conversions.detections import sounds_message, tracks_message
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes
from avtrack_ros.nodes.adm_osc import AdmOscNode
from avtrack_ros.nodes.beamformer import BeamformerNode
from avtrack_ros.nodes.hri_bridge import HriBridgeNode
from avtrack_ros.nodes.player import PlayerNode
from osc_receiver import osc_receiver

MOUTHS = np.array([[0, 1.5, 0.3], [1.5, 0, 0.3]])


def test_each_track_gets_a_topic_with_its_own_voice(bench):
    microphones = np.array(desk.MICROPHONES)
    (first, one), (second, two) = (
        scenes.free_field(
            microphones, mouth, 16000, 2, lambda times, seed=seed: scenes.syllables(times, seed)
        )
        for seed, mouth in enumerate(MOUTHS)
    )
    node = bench.start(BeamformerNode, {"rig": desk.ARRAY})
    start = node.now()
    mixture = Audio(start, "puck", first.samples + second.samples, 16000)
    bench.publisher("puck/audio_info", AudioInfo, latched=True).publish(audio_info_message(build, mixture))
    tracks = bench.publisher("tracks", Detection3DArray)
    audio = bench.publisher("puck/audio_stamped", AudioDataStamped)
    for chunk in scenes.chunks(replace(mixture, samples=mixture.samples[:28800]), 1600):
        tracks.publish(tracks_message(scenes.step(chunk.time - 0.2, MOUTHS, ids=[4, 9]), "map"))
        audio.publish(audio_message(build, chunk, "puck"))
        bench.spin(0.01)

    # These connect only now, as a reader does who has just learnt of the track.
    info = bench.collect("voices/audio_info", AudioInfo, latched=True)
    for track, expected in ((4, one), (9, two)):
        received = bench.collect(f"voices/person_{track}/audio_stamped", AudioDataStamped, latched=True)
        end = start + 1.7
        bench.until(lambda got=received, end=end: got and seconds_from(got[-1].header.stamp) > end)
        voice = np.concatenate([np.frombuffer(message.audio.data, "<f4") for message in received])
        skipped = round((seconds_from(received[0].header.stamp) - start) * 16000)
        assert received[0].header.frame_id == f"person_{track}"
        assert scenes.error_level(voice[8000 - skipped : 26000 - skipped], expected[8000:26000]) < -10
    assert (bench.until(lambda: info)[0].sample_rate, info[0].channels) == (16000, 1)


def test_the_tracker_s_other_sounds_steer_the_beamformer_with_the_tracks(bench):
    node, steps = bench.start(BeamformerNode, {"rig": desk.ARRAY}), []
    node.beamformer.steer = steps.append
    tracks, sounds = (bench.publisher(topic, Detection3DArray) for topic in ("tracks", "tracks/sounds"))

    def publish():
        step = replace(scenes.step(node.now(), MOUTHS[0]), sounds=MOUTHS[1:])
        tracks.publish(tracks_message(step, "map"))
        sounds.publish(sounds_message(step, "map"))

    bench.until(lambda: steps and len(steps[-1].sounds), publish, every=0.1)
    assert steps[-1].sounds == pytest.approx(MOUTHS[1:])


def test_adm_osc_hears_from_the_array_until_a_listener_is_set_and_mutes_when_tracks_stop(bench):
    from rclpy.parameter import Parameter

    rig = desk.ARRAY + "    position: [0, 0, 0.3]\n"
    with osc_receiver() as (port, received):
        node = bench.start(AdmOscNode, {"rig": rig, "osc.port": port})
        tracks = bench.publisher("tracks", Detection3DArray)

        def place():
            received.clear()
            tracks.publish(tracks_message(scenes.step(node.now(), MOUTHS[0]), "map"))
            return bench.until(lambda: [m[1:] for m in received if m[0] == "/adm/obj/1/aed"])[0]

        assert place() == pytest.approx((90, 0, 0.3), abs=1e-4)
        assert node.set_parameters([Parameter("listener.pose", value="0,-1,0.3,180")])[0].successful
        assert place() == pytest.approx((-90, 0, 0.5), abs=1e-4)
        bench.until(lambda: ("/adm/obj/1/mute", 1) in received)
        node.close()


def test_the_bridge_follows_rep_155(bench):
    ids_list = pytest.importorskip("hri_msgs.msg", reason="needs hri_msgs, which `make test` builds").IdsList
    node = bench.start(HriBridgeNode, {"rig": desk.ARRAY + desk.CAMERAS})
    tracks = bench.publisher("tracks", Detection3DArray)
    voices = bench.publisher("voices/audio_stamped", AudioDataStamped)
    topics = {
        "voices/tracked": ids_list,
        "persons/tracked": ids_list,
        "persons/known": ids_list,
        "voices/track4/audio": AudioData,
        "voices/track4/is_speaking": Bool,
        "persons/track4/location_confidence": Float32,
        "persons/track9/location_confidence": Float32,
    }
    got = {topic: bench.collect(f"/humans/{topic}", kind) for topic, kind in topics.items()}
    got["tf"] = bench.collect("/tf", TFMessage)
    got["anonymous"] = bench.collect("/humans/persons/track4/anonymous", Bool, latched=True)
    got["voice_id"] = bench.collect("/humans/persons/track4/voice_id", String, latched=True)

    def publish():
        step = scenes.step(node.now(), MOUTHS, ids=[4, 9], speaking=0.9)
        tracks.publish(tracks_message(replace(step, support=(("left",), ("puck",))), "map"))
        for track, samples in ((4, [[0.5], [-2.0]]), (9, [[0.0]])):
            voices.publish(
                audio_message(build, Audio(step.time, "", np.array(samples), 16000), f"person_{track}")
            )

    bench.until(lambda: all(got.values()), publish, every=0.1)
    last = {topic: messages[-1] for topic, messages in got.items()}
    assert all(last[topic].ids == ["track4", "track9"] for topic in list(topics)[:3])
    assert np.frombuffer(last["voices/track4/audio"].data, "<i2").tolist() == [16384, -32768]
    assert [last[topic].data for topic in (*list(topics)[4:], "anonymous", "voice_id")] == [
        True, 1.0, 0.5, True, "track4"
    ]  # fmt: skip
    frames = {entry.child_frame_id: entry.transform.translation.y for entry in last["tf"].transforms}
    assert frames == {"voice_track4": 1.5, "person_track4": 1.5, "voice_track9": 0, "person_track9": 0}
    bench.until(lambda: not got["persons/tracked"][-1].ids)
    bench.until(lambda: not bench.probe.count_publishers("/humans/voices/track4/audio"))


@pytest.mark.slow
def test_extras_join_a_replayed_graph_under_its_namespace(bench, log_file, tmp_path):
    folder = desk.write_recording(tmp_path / "desk", 3)
    voices = bench.collect("/hall/voices/audio_stamped", AudioDataStamped)
    with osc_receiver() as (port, received):
        settings = {"detector.name": "colour", "osc.port": port, "loop": True, "speech.enabled": False}
        options = Options(namespace="hall", settings=settings, extras="beamformer, adm_osc")
        with Processes(plan_graph(Playback(str(folder)), options), bench.environment, log_file) as graph:
            bench.until(lambda: len(voices) > 10 and received, every=0.2, timeout=120)
            assert set(graph.stop().values()) == {0}
    assert voices[0].header.frame_id.startswith("hall/person_")
    assert received[-1][0].endswith("/mute")


@pytest.mark.parametrize(
    ("rig", "extras", "words"),
    [
        (desk.ARRAY, "beamfromer", "Did you mean 'beamformer'"),
        (desk.CAMERAS, "beamformer", "no array with microphones"),
        (desk.ARRAY, "hri_bridge", "needs the package hri_msgs"),
    ],
)
def test_extras_that_cannot_run_are_refused_before_any_node_starts(tmp_path, monkeypatch, rig, extras, words):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    (tmp_path / "rig.yaml").write_text(rig)
    with pytest.raises(InputError, match=words):
        plan_graph(tmp_path / "rig.yaml", Options(extras=extras))


def test_a_paced_player_holds_for_the_beamformer_only_while_there_is_a_track(bench, tmp_path):
    folder = desk.write_recording(tmp_path, 5)
    player = bench.start(PlayerNode, {"input": str(folder), "wait_for": "beamformer"})
    tracks = bench.publisher("tracks", Detection3DArray)
    voices = bench.publisher("voices/audio_stamped", AudioDataStamped)
    player._advance(10.0)

    def play(start, mouths):
        for audio in desk.talk(start, 3):
            player._note(audio)
        tracks.publish(tracks_message(scenes.step(start + 3, mouths), "map"))
        bench.until(lambda: not player._backlogs["tracks"].stamps)

    play(0, MOUTHS)
    bench.spin(0.1)
    assert not player._caught_up()
    voices.publish(audio_message(build, Audio(2.8, "", np.zeros((8, 1)), 16000), "person_1"))
    bench.until(player._caught_up, timeout=10)  # sooner than it gives a node up
    play(3, [])
    bench.until(player._caught_up, timeout=10)
