"""The colcon packages, and the launch files under the real `ros2 launch`."""

import os
import re
import shutil
import signal
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

import psutil
import pytest
import yaml
from vision_msgs.msg import Detection3DArray

import ros_desk as desk
from avtrack.export.tracks_csv import read_tracks
from avtrack_ros import NODES
from ros_bench import TIMEOUT

ROOT = Path(__file__).parents[2]
needs_launch = pytest.mark.skipif(not shutil.which("ros2"), reason="needs `ros2 launch`, which PyPI lacks")


def built(folder, *options):
    """Another workspace with the repository under its src/. Gives the command prefix that sources it."""
    pytest.importorskip("colcon_core", reason="needs colcon, which `make test` installs")
    outputs = shutil.ignore_patterns(".*", "__pycache__", "build", "install", "log", "out")
    shutil.copytree(ROOT, folder / "src" / "avtrack", symlinks=True, ignore=outputs)
    environment = {key: value for key, value in os.environ.items() if key != "MAKEFLAGS"}
    subprocess.run(
        [sys.executable, "-m", "colcon", "build", *options], cwd=folder, env=environment, check=True
    )
    return ["bash", "-c", f'. "{folder}/install/local_setup.bash" && exec "$@"', "bash"]


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workspace")
    return folder, built(folder)


def test_the_repository_builds_under_another_workspace(workspace):
    folder, sourced = workspace
    install = folder / "install"
    assert {path.name for path in (install / "avtrack_ros/lib/avtrack_ros").iterdir()} == set(NODES)
    for name in (
        "launch/demo.launch.py",
        "launch/live.launch.py",
        "rviz/avtrack.rviz",
        "config/av163/rig.yaml",
        "config/studio/rig.yaml",
        "config/scenes/rigs/studio.yaml",
    ):
        assert (install / "avtrack_bringup/share/avtrack_bringup" / name).is_file()
    script = "import avtrack, avtrack_ros; print(avtrack.__file__); print(avtrack_ros.__file__)"
    paths = subprocess.check_output([*sourced, sys.executable, "-c", script], cwd=folder, text=True)
    assert all(Path(path).is_relative_to(install) for path in paths.splitlines())
    assert subprocess.check_output([*sourced, install / "avtrack/bin/avtrack", "--version"]).startswith(
        b"avtrack"
    )
    node = subprocess.run(
        [*sourced, install / "avtrack_ros/lib/avtrack_ros/tracker"], capture_output=True, text=True
    )
    assert (node.returncode, node.stderr) == (
        2,
        "avtrack: Parameter 'rig' is not set. Give the path of a rig file.\n",
    )


def test_a_colcon_build_registers_the_built_in_plug_ins_without_pip_s_copy(workspace):
    (library,) = (workspace[0] / "install" / "avtrack").rglob("*-packages")
    (installed,) = distributions(path=[str(library)])
    groups = re.findall(r'(?s)entry-points."(.*?)"](.*?)\n\n', (ROOT / "pyproject.toml").read_text())
    listed = {(group, *entry) for group, lines in groups for entry in re.findall(r'(\S+) = "(.*)"', lines)}
    assert len(listed) > 20
    assert {(entry.group, entry.name, entry.value) for entry in installed.entry_points} == listed


@pytest.fixture
def launch(workspace, bench, log_file):
    started = []

    def start(name, **arguments):
        command = [*workspace[1], "ros2", "launch", "avtrack_bringup", f"{name}.launch.py", "rviz:=false"]
        command += [f"{key}:={value}" for key, value in arguments.items()]
        environment = os.environ | bench.environment
        # A group of its own, so that Ctrl-C reaches launch and its nodes as it does from a terminal.
        options = {
            "stdin": subprocess.DEVNULL,
            "stdout": log_file,
            "stderr": log_file,
            "preexec_fn": os.setpgrp,
        }
        started.append(subprocess.Popen(command, env=environment, **options))
        return started[-1]

    yield start
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def colour(tmp_path):
    path = tmp_path / "params.yaml"
    path.write_text("/**: {ros__parameters: {detector.name: colour}}\n")
    return path


def text_of(log_file):
    log_file.seek(0)
    return log_file.read()


@needs_launch
def test_the_demo_launch_file_plays_its_scene_scores_it_and_ends(launch, log_file, tmp_path):
    assert launch("demo", output=tmp_path / "out").wait(5 * TIMEOUT) == 0
    recall = next(line for line in text_of(log_file).splitlines() if "] recall " in line)
    assert float(recall.split()[-1]) > 0.9
    assert (tmp_path / "out" / "report.html").is_file()


@needs_launch
def test_the_replay_launch_file_takes_a_namespace_a_method_and_parameters(
    launch, bench, log_file, colour, tmp_path
):
    received = bench.collect("/hall/tracks", Detection3DArray)
    folder = desk.write_recording(tmp_path / "my desk", 3)
    arguments = {"namespace": "hall", "method": "iphd", "params_file": colour, "log_level": "warn"}
    process = launch("replay", bag=folder, output=tmp_path / "out", **arguments)
    bench.until(lambda: process.poll() is not None, every=0.3, timeout=3 * TIMEOUT)
    assert process.returncode == 0
    assert sum(len(message.detections) > 0 for message in received) > 20
    assert len(read_tracks(tmp_path / "out" / "tracks.csv").ids) > 20
    assert "Playing" not in text_of(log_file)
    assert "process has died" not in text_of(log_file)


@needs_launch
def test_the_live_launch_file_respawns_a_killed_node_and_ends_on_ctrl_c(
    launch, bench, log_file, colour, tmp_path
):
    received = bench.collect("tracks", Detection3DArray)
    folder = desk.write_recording(tmp_path / "desk", 200, devices=True)
    process = launch("live", rig=folder / "rig.yaml", params_file=colour, here="left,tracker")
    bench.until(lambda: any(message.detections for message in received), every=0.3)
    started = next(line for line in text_of(log_file).splitlines() if "[tracker-" in line and "pid [" in line)
    before = {track.id for message in received for track in message.detections}
    os.kill(int(started.rpartition("[")[2].rstrip("]")), signal.SIGKILL)
    bench.spin(1)
    received.clear()
    bench.until(lambda: any(message.detections for message in received), every=0.3)
    assert not before & {track.id for track in received[-1].detections}
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(TIMEOUT) == 0
    assert text_of(log_file).count("process has died") == 1
    assert "Traceback" not in text_of(log_file)


@needs_launch
def test_sigterm_to_launch_alone_stops_the_nodes_and_the_report_is_written(launch, bench, colour, tmp_path):
    received = bench.collect("tracks", Detection3DArray)
    rig = desk.write_recording(tmp_path / "desk", 200, devices=True) / "rig.yaml"
    process = launch("live", rig=rig, params_file=colour, here="left,tracker", output=tmp_path / "out")
    bench.diagnostic("recorder", lambda status: received and status.values[0].value != "0.0")
    nodes = psutil.Process(process.pid).children()
    process.terminate()
    bench.until((tmp_path / "out" / "report.html").exists, every=0.3)
    bench.until(lambda: not any(node.is_running() and node.status() != "zombie" for node in nodes), every=0.3)


@needs_launch
def test_a_launch_file_names_bad_input_and_starts_nothing(launch, log_file, tmp_path):
    assert launch("replay", bag=tmp_path / "missing").wait(TIMEOUT) != 0
    assert "no such file or folder" in text_of(log_file)
    assert "process started" not in text_of(log_file)


def test_the_compose_file_starts_launch_files_that_exist():
    services = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())["services"]
    assert services.keys() == {"demo", "replay", "live"}
    for service in services.values():
        command = service["command"]
        assert (ROOT / "launch" / (command.split() if isinstance(command, str) else command)[3]).is_file()
        assert (ROOT / "docker" / service["build"]["context"] / service["build"]["dockerfile"]).is_file()
