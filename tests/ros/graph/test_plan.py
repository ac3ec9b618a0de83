from pathlib import Path

import numpy as np
import pytest
import yaml

import ros_desk as desk
from avtrack.core.errors import InputError
from avtrack.recordings.inputs import open_recording
from avtrack.rig.file import load_rig
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.visualization.rviz_layout import rviz_layout

ROOT = Path(__file__).parents[3]
AV163 = ROOT / "config" / "av163"


@pytest.fixture
def planned(tmp_path):
    def plan(rig=desk.ARRAY + desk.CAMERAS, params=None, **options):
        (tmp_path / "rig.yaml").write_text(rig, encoding="utf-8")
        if params is not None:
            (tmp_path / "params.yaml").write_bytes(params if isinstance(params, bytes) else params.encode())
            options["params_file"] = str(tmp_path / "params.yaml")
        return {node.name: node for node in plan_graph(tmp_path / "rig.yaml", Options(**options)).nodes}

    return plan


def test_the_rig_alone_decides_the_nodes(planned):
    assert planned(desk.ARRAY).keys() == {"puck_mic_array", "puck_localizer", "puck_speech", "tracker"}
    assert len(planned()) == 9
    assert not any(name.endswith(("_camera", "_mic_array")) for name in planned(drivers=False))


@pytest.mark.parametrize(
    ("settings", "sheds"), [({}, False), ({"pace": False}, True), ({"shed": True}, True)], ids=str
)
def test_detectors_shed_live_but_not_in_a_paced_replay(planned, settings, sheds):
    assert "shed" not in planned()["left_detector"].parameters
    nodes = plan_graph(Playback(scene="demo"), Options(settings=settings)).nodes
    assert {node.parameters.get("shed", True) for node in nodes if node.executable == "detector"} == {sheds}


def test_another_driver_s_topics_replace_our_driver(planned):
    camera = desk.camera_entry(
        "left", "topic: /d435/color/image_raw/compressed", "depth_topic: /d435/aligned"
    )
    nodes = planned(desk.ARRAY + "    topic: /audio/audio\ncameras:\n" + camera)
    assert nodes.keys() == {"puck_localizer", "puck_speech", "left_detector", "triangulator", "tracker"}
    assert nodes["tracker"].remappings == {
        "puck/audio_stamped": "/audio/audio",
        "puck/audio_info": "/audio/audio_info",
        "left/image_raw": "/d435/color/image_raw/compressed",
        "left/camera_info": "/d435/color/camera_info",
        "left/depth/image_raw": "/d435/aligned",
    }


def test_hosts_share_the_nodes_out_between_them(planned):
    assert planned(here="left").keys() == {"left_camera", "left_detector"}
    assert planned(here="puck, right,tracker").keys() == planned().keys() - planned(here="left").keys()


def test_an_array_of_azimuths_gets_no_localizer(tmp_path):
    (tmp_path / "rig.yaml").write_text(desk.ARRAY)
    (tmp_path / "puck.csv").write_text("time,azimuth\n0,10\n0.1,12\n")
    nodes = {node.name: node.parameters for node in plan_graph(Playback(str(tmp_path))).nodes}
    assert nodes.keys() == {"tracker", "player"}
    assert (nodes["tracker"]["use_sim_time"], nodes["player"]["use_sim_time"]) == (True, False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_parameter_file_reaches_the_nodes_it_names_and_arguments_win(planned, encoding):
    text = """/**:
  ros__parameters: {tracker: {lag: 1, method: lmb}, detector.hue: 1e2}
/robot:
  left_detector:
    ros__parameters: {detector.hue: 240}
controller_server:
  ros__parameters: {speed: 3}
"""
    data = text.replace("\n", "\r\n").encode(encoding)
    nodes = planned(params=data, namespace="robot", settings={"tracker.method": "iphd"})
    assert [nodes[f"{name}_detector"].parameters["detector.hue"] for name in desk.EYES] == [240, 100]
    assert [nodes["tracker"].parameters[key] for key in ("tracker.lag", "tracker.method")] == [1.0, "iphd"]


def test_the_published_form_brings_its_papers_front_end_unless_another_is_named(planned):
    def front_end(**settings):
        nodes = planned(settings={"tracker.method": "iphd"} | settings)
        localizer, detector = nodes["puck_localizer"].parameters, nodes["left_detector"].parameters
        return (
            localizer.get("localizer.method"),
            localizer.get("localizer.block"),
            detector.get("detector.name"),
        )

    assert front_end() == (None, None, None)
    assert front_end(**{"tracker.form": "published"}) == ("srp-src", 0.2, "pose")
    assert front_end(**{"tracker.form": "published", "detector.name": "face"}) == ("srp-src", 0.2, "face")


def test_other_packages_parameters_are_passed_over_whatever_their_nodes_are_called(planned):
    text = """/camera/camera: {ros__parameters: {rgb_camera.color_profile: 640x480x30}}
v4l2_camera: {ros__parameters: {image_size: [640, 480]}}
rosbag2_recorder: {ros__parameters: {record: {all_topics: true}}}
/other/tracker: {ros__parameters: {gain: 2}}
/camera/**: {ros__parameters: {rate: fast}}
/**: {ros__parameters: {robot_name: ada, depth_module.depth_profile: 640x480x30, tracker.lag: 0.25}}
"""
    for node in planned(params=text).values():
        assert node.parameters.keys() - {"rig", "sensor", "use_sim_time"} == {"tracker.lag"}


def test_a_replay_s_parameters_hold_no_camera_s_password(tmp_path):
    rig = desk.write_recording(tmp_path / "desk", 1) / "rig.yaml"
    rig.write_text(rig.read_text() + "    device: rtsp://me:s3cret@127.0.0.1/right\n")
    assert "s3cret" not in str(plan_graph(Playback(str(rig.parent))).nodes)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"params": "left_camera: {ros__parameters: {exposure: 1}}"}, "no parameter 'exposure'"),
        ({"params": "/**: {ros__parameters: {tracker.patience: 1}}"}, "no parameter 'tracker.patience'"),
        ({"params": "/**: {ros__parameters: {trakcer.lag: 1}}"}, "Did you mean 'tracker.lag'"),
        (
            {"params": "/**: {ros__parameters: {tracker.lagg: 1}}"},
            "params.yaml: .*Did you mean 'tracker.lag'",
        ),
        ({"params": "tracker.lag: 1"}, "params.yaml: is not a ROS parameter file"),
        ({"settings": {"tracker.method": "ipdh"}}, "Did you mean 'iphd'"),
        ({"here": "lefft"}, "Did you mean 'left'"),
        ({"discovery": "all"}, "localhost, subnet"),
        ({"namespace": "my robot"}, "not a ROS name"),
        ({"rig": desk.ARRAY + "    topic: /usb-mic/audio\n"}, "'/usb-mic/audio' is not a ROS name"),
        *(
            ({"rig": desk.ARRAY.replace("puck", f"'{name}'")}, "cannot name a topic.*Rename it")
            for name in ("desk mic", "caméra", "=1+1", "<b>", "2nd")
        ),
    ],
)
def test_bad_input_is_refused_before_any_node_starts(planned, arguments, words):
    with pytest.raises(InputError, match=words):
        planned(**arguments)


def test_the_av163_rig_is_the_corpus_s_calibration(data):
    ours, corpus = load_rig(AV163 / "rig.yaml"), open_recording(data / "av163-hybrid" / "seq30-2p-1101").rig
    np.testing.assert_allclose(ours.arrays[0].microphones, corpus.arrays[0].microphones, atol=1e-4)
    mouths = np.array([[0.5, 0.0, 0.7], [0.9, -0.5, 0.6]])
    for pair in zip(ours.cameras, corpus.cameras, strict=True):
        pixels = [camera.lens.project(camera.pose.apply_inverse(mouths)) for camera in pair]
        np.testing.assert_allclose(*pixels, atol=0.1, equal_nan=False)


def test_the_av163_parameters_choose_the_paper_s_method():
    plan = plan_graph(AV163 / "rig.yaml", Options(params_file=str(AV163 / "params.yaml")))
    assert {node.parameters["tracker.method"] for node in plan.nodes} == {"iphd"}
    assert {node.parameters["detector.name"] for node in plan.nodes} == {"pose"}


def test_the_rviz_layout_follows_the_rig_and_the_namespace():
    rig = desk.parse_rig("frame: odom\n" + desk.ARRAY + desk.CAMERAS, "")
    manager = yaml.safe_load(rviz_layout(ROOT / "rviz" / "avtrack.rviz", rig, "/robot"))[
        "Visualization Manager"
    ]
    topics = ["rig/markers", "tracks/markers", "sources/markers", "truth/markers", "active_speaker"]
    topics += ["puck/power_map", "left/overlay", "right/overlay"]
    assert [d["Topic"]["Value"] for d in manager["Displays"] if "Topic" in d] == [
        f"/robot/{t}" for t in topics
    ]
    assert manager["Global Options"]["Fixed Frame"] == "odom"
