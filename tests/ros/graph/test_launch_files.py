"""What the launch files would start, read by the real rcl and the real nodes. It needs no `launch`."""

import importlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
import rclpy
import yaml
from sensor_msgs.msg import Image
from vision_msgs.msg import Detection3DArray

import ros_desk as desk
from avtrack.core.errors import InputError
from avtrack.recordings.messages import image_message
from avtrack_ros.conversions.detections import tracks_from
from avtrack_ros.conversions.sensor_messages import build
from launch_double import Launched, declared
from live_devices import wait_until

ROOT = Path(__file__).parents[3]
FILES = {name: ROOT / "launch" / f"{name}.launch.py" for name in ("demo", "replay", "live")}
SHARED = {"namespace", "params_file", "log_level", "method", "detector", "localizer", "camera", "rviz"}
SHARED |= {"output", "extras", "discovery", "use_sim_time"}


@pytest.fixture
def folder(tmp_path):
    return desk.write_recording(tmp_path / "my desk", 0.5)


@pytest.fixture
def launch(folder):
    def launched(name, **arguments):
        needed = {"demo": {}, "replay": {"bag": folder}, "live": {"rig": folder / "rig.yaml"}}[name]
        return Launched(FILES[name], **needed | {"rviz": "false"} | arguments)

    return launched


def as_ros_reads(bench, action):
    node = rclpy.create_node(
        "unnamed",
        context=bench.context,
        cli_args=action.command_line(),
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )
    values = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    values["full name"] = node.get_fully_qualified_name()
    node.destroy_node()
    return values


def started(bench, action):
    assert action.package == "avtrack_ros"
    module = importlib.import_module(f"avtrack_ros.nodes.{action.executable}")
    kind = getattr(module, action.executable.title().replace("_", "") + "Node")
    bench.nodes.append(kind(context=bench.context, cli_args=action.command_line()))
    bench.executor.add_node(bench.nodes[-1])
    return bench.nodes[-1]


@pytest.mark.parametrize(
    ("name", "own", "required"),
    [
        ("demo", {"scene", "rate", "loop"}, set()),
        ("replay", {"bag", "rig", "rate", "loop"}, {"bag"}),
        ("live", {"rig", "drivers", "here"}, {"rig"}),
    ],
)
def test_each_file_declares_its_arguments(name, own, required):
    defaults = declared(FILES[name])
    assert defaults.keys() >= SHARED | own
    assert {key for key, default in defaults.items() if default is None} == required


def test_every_launch_command_in_the_manual_and_in_docker_gives_the_right_arguments():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md"), *(ROOT / "docker").glob("*")]
    text = "\n".join(page.read_text() for page in pages).replace("\\\n", " ")
    commands = re.findall(r"avtrack_bringup\W+(\w+)\.launch\.py([^`\n]*)", text)
    assert {name for name, _ in commands} == FILES.keys()
    for name, rest in commands:
        defaults, given = declared(FILES[name]), set(re.findall(r"(\w+):=", rest))
        assert {key for key in defaults if defaults[key] is None} <= given <= defaults.keys(), rest


@pytest.mark.parametrize("name", FILES)
def test_the_shared_arguments_reach_the_nodes(launch, bench, tmp_path, name):
    (tmp_path / "params.yaml").write_text("tracker: {ros__parameters: {tracker.lag: 0.375}}")
    graph = launch(
        name,
        namespace="hall",
        params_file=tmp_path / "params.yaml",
        log_level="warn",
        method="iphd",
        detector="pose",
        localizer="sector",
        output=tmp_path / "out",
        extras="adm_osc",
        discovery="subnet",
    )
    read = {node.executable: as_ros_reads(bench, node) for node in graph.nodes.values()}
    assert (read["tracker"]["tracker.method"], read["tracker"]["tracker.lag"]) == ("iphd", 0.375)
    assert (read["detector"]["detector.name"], read["localizer"]["localizer.method"]) == ("pose", "sector")
    assert read["recorder"]["output"] == str(tmp_path / "out")
    assert read["adm_osc"]["full name"] == "/hall/adm_osc"
    assert read["tracker"]["use_sim_time"] == (name != "live")
    for node in graph.nodes.values():
        assert (node.namespace, node.ros_arguments, node.output) == (
            "/hall",
            ["--log-level", "warn"],
            "screen",
        )
        assert node.additional_env in (
            {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"},
            {"ROS_LOCALHOST_ONLY": "0"},
        )
    graph.shut_down()
    assert not graph.nodes["tracker"].parameters[0].exists()


def test_each_file_s_own_arguments_reach_the_nodes(launch, bench, folder):
    def read(node, name, *keys, **arguments):
        graph = launch(name, **arguments)
        values = as_ros_reads(bench, graph.nodes[node])
        return [values[key] for key in keys]

    assert read("player", "demo", "scene", "rate", "loop", scene="robot", rate=2, loop="true") == [
        "robot",
        2,
        True,
    ]
    other = folder / "other.yaml"
    other.write_text(desk.ARRAY)
    assert read("player", "replay", "input", "rig", rig=other) == [str(folder), str(other)]
    assert read("tracker", "replay", "use_sim_time", use_sim_time="false") == [False]
    assert read("tracker", "live", "use_sim_time", use_sim_time="true") == [True]
    assert read("tracker", "live", "image.camera", method="v-pf", camera="right") == ["right"]
    assert read("left_camera", "live", "rig", "sensor") == [str(folder / "rig.yaml"), "left"]
    assert launch("live", here="left", drivers="false").nodes.keys() == {"left_detector"}


@pytest.mark.parametrize("name", FILES)
def test_every_node_accepts_what_it_is_launched_with(launch, bench, tmp_path, name):
    graph = launch(name, detector="colour", output=tmp_path / "out", extras="beamformer,adm_osc")
    for label, action in graph.nodes.items():
        assert started(bench, action).get_name() == label
    for node in bench.nodes:
        node.close()


def test_the_launched_nodes_track_from_another_driver_s_topics(launch, bench, tmp_path):
    lines = {name: desk.camera_entry(name) + f"    topic: /{name}_driver/image\n" for name in desk.EYES}
    (tmp_path / "rig.yaml").write_text("cameras:\n" + "".join(lines.values()))
    graph = launch("live", rig=tmp_path / "rig.yaml", namespace="hall", detector="colour")
    clock = [started(bench, action) for action in graph.nodes.values()][-1].now
    assert bench.nodes[0].resolve_topic_name("left/camera_info") == "/left_driver/camera_info"
    received = bench.collect("/hall/tracks", Detection3DArray)
    cameras = {name: bench.probe.create_publisher(Image, f"/{name}_driver/image", 5) for name in desk.EYES}

    def film():
        now = clock()
        for name, publisher in cameras.items():
            publisher.publish(image_message(build, desk.frame(now, name), name))

    bench.until(lambda: received and received[-1].detections, film, every=0.05, timeout=60)
    assert tracks_from(received[-1]).positions[0] == pytest.approx(desk.MOUTH, abs=0.4)


@pytest.mark.parametrize("sensor", ["n", "N", "y", "Y", "inf", "nan", "Infinity", "off", "null"])
def test_a_name_that_ros_would_read_as_a_flag_or_a_number_stays_text(launch, bench, tmp_path, sensor):
    (tmp_path / "rig.yaml").write_text(desk.ARRAY.replace("puck", f"'{sensor}'"))
    graph = launch("live", rig=tmp_path / "rig.yaml")
    assert as_ros_reads(bench, graph.nodes[f"{sensor}_localizer"])["sensor"] == sensor


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        ("replay", {"bag": "missing"}, "no such file or folder"),
        ("replay", {"rate": "fast"}, "rate"),
        ("demo", {"rviz": "perhaps"}, "rviz"),
        ("live", {"method": "ipdh"}, "Did you mean 'iphd'"),
        ("live", {"log_level": "wran"}, "Did you mean 'warn'"),
    ],
)
def test_a_wrong_argument_is_named_before_anything_starts(launch, name, arguments, words):
    with pytest.raises(InputError, match=words):
        launch(name, **arguments)


def test_a_node_is_restarted_unless_its_input_is_bad_or_the_recording_is_over(launch, tmp_path):
    graph = launch("replay", output=tmp_path / "out")
    assert {name for name, node in graph.nodes.items() if not node.respawn} == {"player", "recorder"}
    assert [graph.ends_graph("tracker", status) for status in (-9, 1, 2)] == [False, False, True]
    assert graph.ends_graph("player", 0)


def test_rviz_gets_the_layout_and_the_clock_and_outlasts_a_recording(launch):
    graph = launch("replay", rviz="true", namespace="hall")
    viewer = graph.nodes["rviz2"]
    assert (viewer.package, viewer.arguments[0], viewer.parameters) == (
        "rviz2",
        "-d",
        [{"use_sim_time": True}],
    )
    text = Path(viewer.arguments[1]).read_text()
    assert "/hall/left/overlay" in text
    # RViz reads these two into a variable that it has not initialised.
    assert [yaml.safe_load(text)["Window Geometry"][f"Hide {side} Dock"] for side in ("Left", "Right")] == [
        False
    ] * 2
    assert [graph.ends_graph(*end) for end in [("player", 0), ("player", 1), ("rviz2", 0)]] == [
        False,
        True,
        True,
    ]
    assert not launch("live", rviz="true").ends_graph("rviz2", 0)


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_the_nodes_stop_cleanly_when_the_launch_process_alone_is_ended(
    launch, bench, log_file, tmp_path, end
):
    graph = launch("live", rviz="true", output=tmp_path / "out")
    (prefix,) = {node.prefix for node in graph.nodes.values()}
    command = [*shlex.split(prefix), sys.executable, "-m", "avtrack_ros", "recorder"]
    command += graph.nodes["recorder"].command_line()
    starter = [sys.executable, "-c", "import subprocess, sys; subprocess.run(sys.argv[1:])", *command]
    environment = os.environ | bench.environment
    with subprocess.Popen(starter, env=environment, stdout=log_file, stderr=log_file) as parent:
        wait_until(psutil.Process(parent.pid).children)
        (node,) = psutil.Process(parent.pid).children()
        try:
            tracks = bench.publisher("tracks", Detection3DArray)
            message = Detection3DArray()

            def step():
                message.header.stamp.sec += 1
                tracks.publish(message)

            bench.diagnostic("recorder", lambda status: status.values[0].value != "0.0", step)
            getattr(parent, end)()
            wait_until((tmp_path / "out" / "report.html").exists, 60)
        finally:
            parent.kill()
            if node.is_running():
                node.kill()


def test_a_user_s_launch_prefix_is_left_in_force(launch):
    assert {node.prefix for node in launch("live", **{"launch-prefix": "gdb"}).nodes.values()} == {None}
