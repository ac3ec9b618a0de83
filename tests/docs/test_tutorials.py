"""Follows each tutorial as a reader would: saves the files that it shows, and runs its shell blocks.

A comment before a block changes that: `<!-- not run: REASON -->`, or `<!-- status: N -->` for one that fails.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from avtrack.cli.main import _parser

TUTORIALS = Path(__file__).parents[2] / "docs/tutorials"
BLOCK = re.compile(r"([^\n]*)\n+```(\w+)\n(.*?)```", re.DOTALL)
PROGRAMS = f"""python() {{ {shlex.quote(sys.executable)} "$@"; }}
avtrack() {{ python -m avtrack "$@"; }}
"""

pytestmark = pytest.mark.slow


def follow(name, folder):
    """What each shell block printed, by its text."""
    printed = {}
    for before, language, text in BLOCK.findall((TUTORIALS / name).read_text("utf-8")):
        if language != "sh":
            (folder / re.search(r"Save this as `(.+)`:$", before)[1]).write_text(text, "utf-8")
        elif before.startswith("<!-- not run:"):
            for program, *words in map(shlex.split, text.splitlines()):
                if program == "avtrack":
                    _parser(words).parse_args(words)
        elif text.startswith("ros2 launch avtrack_bringup replay.launch.py"):
            replay(folder, **dict(word.split(":=") for word in text.split()[4:]))
        else:
            run = subprocess.run(["bash", "-ec", PROGRAMS + text], cwd=folder, capture_output=True, text=True)
            status = re.match(r"<!-- status: (\d+)", before)
            assert run.returncode == (int(status[1]) if status else 0), text + run.stdout + run.stderr
            printed[text] = run.stdout
    return printed


def replay(folder, bag, detector, output, rviz):
    """ROS from PyPI has no `ros2 launch`, so this starts the nodes that the launch file would."""
    from avtrack_ros.graph.processes import Processes
    from avtrack_ros.plan import Options, Playback, plan_graph

    assert rviz == "false"
    options = Options(
        namespace=f"tutorial_{os.getpid()}", settings={"detector.name": detector}, output=str(folder / output)
    )
    with Processes(plan_graph(Playback(str(folder / bag)), options)) as graph:
        assert graph.wait(180) == "player"
        assert not any(graph.stop().values())


def output_of(printed, command):
    return next(output for text, output in printed.items() if command in text)


def figure(output, name):
    return float(re.search(rf"^{name} +([\d.]+)", output, re.MULTILINE)[1])


def test_first_tracks(tmp_path):
    printed = follow("first-tracks.md", tmp_path)
    scores = output_of(printed, "avtrack evaluate")
    assert min(figure(scores, "recall"), figure(scores, "precision")) > 0.9
    assert (tmp_path / "out/tracks/report.html").is_file()
    start = re.search(r"speaks first, at ([\d.]+) s", output_of(printed, "first_speaker.py"))
    assert 0.5 <= float(start[1]) <= 2.4  # the scene's first turn


def test_your_own_rig(tmp_path):
    from avtrack.rig.file import load_rig

    printed = follow("your-own-rig.md", tmp_path)
    assert not any(sensor.posed for sensor in load_rig(tmp_path / "session/rig.yaml").sensors)
    assert "No faults" in output_of(printed, "avtrack check session")
    rig = load_rig(tmp_path / "calibrated.yaml")
    door, window = rig.camera("door"), rig.camera("window")
    assert door.pose.position == pytest.approx([0, 0, 2.1], abs=0.15)
    assert np.linalg.norm(window.pose.position - door.pose.position) == pytest.approx(5.6, rel=0.08)
    assert window.time_offset == pytest.approx(0.4, abs=0.03)
    assert (tmp_path / "calibrated.svg").is_file()
    assert (tmp_path / "out/tracks/report.html").is_file()
    tracks = np.genfromtxt(tmp_path / "out/tracks/tracks.csv", delimiter=",", names=True)
    assert len(set(tracks["id"])) == 1
    assert np.mean(tracks["speaking"] > 0.5) > 0.8


def test_a_robot(tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2, which `make test` installs")
    from ros_bench import own_domain

    with own_domain() as domain, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROS_DOMAIN_ID", str(domain))
        printed = follow("a-robot.md", tmp_path)
    for scores in (output_of(printed, "out/offline"), output_of(printed, "avtrack evaluate")):
        assert min(figure(scores, "recall"), figure(scores, "precision")) > 0.9
