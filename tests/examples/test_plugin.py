"""examples/plugin, installed outside the checkout and run as a user would."""

import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from avtrack.core.geometry import wrap_angle
from avtrack.recordings.truth import read_truth
from installed_plugins import EXAMPLE, avtrack, install_example, install_package

pytestmark = pytest.mark.slow
ALL_THREE = {"detector.name": "example", "localizer.method": "example", "tracker.method": "example"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    return install_example(tmp_path_factory.mktemp("example"))


@pytest.fixture(scope="module")
def scene(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "scene"
    assert avtrack(installed, "simulate", "demo", "-o", folder).returncode == 0
    return folder


def scores(installed, output, scene):
    return json.loads(avtrack(installed, "evaluate", output / "tracks.csv", scene, "--json").stdout)


def tracked(installed, scene, output, *options):
    result = avtrack(installed, "track", scene, "-o", output, *options)
    assert result.returncode == 0, result.stderr
    return scores(installed, output, scene)


def test_the_detector_alone_finds_most_people_and_obeys_its_setting(installed, scene, tmp_path):
    options = ["--sensors", "video", "--detector", "example"]
    assert tracked(installed, scene, tmp_path, *options)["recall"] >= 0.5
    blind = ["--set", "example_detector.min_area=100000"]
    assert tracked(installed, scene, tmp_path, *options, *blind)["recall"] == 0


def test_the_localizer_points_at_the_talker(installed, scene, tmp_path):
    assert avtrack(installed, "locate", scene, "--localizer", "example", "-o", tmp_path).returncode == 0
    truth, errors = read_truth(scene / "truth.csv"), []
    for row in csv.DictReader((tmp_path / "sources.csv").read_text().splitlines()):
        talkers = truth.positions[truth.speaking & (np.abs(truth.times - float(row["time"])) < 0.05)]
        off = np.arctan2(talkers[:, 1], talkers[:, 0]) - np.radians(float(row["azimuth"]))
        errors.append(np.abs(wrap_angle(off)).min(initial=np.pi))
    assert len(errors) > 200
    assert np.degrees(np.median(errors)) < 5


def test_all_three_together_track_the_demo_and_say_who_speaks(installed, scene, tmp_path):
    options = [f"--set={key}={value}" for key, value in ALL_THREE.items()]
    figures = tracked(installed, scene, tmp_path, *options)
    deaf = tracked(installed, scene, tmp_path, *options, "--set", "example_localizer.threshold=1")
    assert min(figures["recall"], figures["precision"]) >= 0.5
    assert figures["speaking"] > deaf["speaking"] + 0.1


def test_the_tracker_joins_a_comparison_with_its_setting(installed, scene, tmp_path):
    options = ["--detector", "colour", "--seeds", "1", "--set", "example_tracker.timeout=0.5"]
    result = avtrack(installed, "compare", scene, "--methods", "lmb,example", "-o", tmp_path, *options)
    assert result.returncode == 0, result.stderr
    runs = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    recalls = {run["method"]: float(run["recall"]) for run in runs if run["recall"]}
    assert recalls.keys() == {"lmb", "example"}
    assert recalls["example"] >= 0.5


def test_a_plug_in_s_settings_are_checked_like_any_other(installed, tmp_path):
    result = avtrack(installed, "demo", "-o", tmp_path, "--set", "example_tracker.gat=1")
    assert (result.returncode, "Did you mean 'example_tracker.gate'?" in result.stderr) == (2, True)


def test_all_three_run_in_the_node_graph(installed, scene, tmp_path):
    pytest.importorskip("rclpy", reason="needs ROS 2, which `make test` installs")

    from ros_bench import own_domain

    parameters = ALL_THREE | {"example_tracker.timeout": 0.5}
    (tmp_path / "params.yaml").write_text(json.dumps({"/**": {"ros__parameters": parameters}}))
    program = f"""
from avtrack_ros.graph.processes import Processes
from avtrack_ros.plan import Options, Playback, plan_graph

options = Options(params_file="params.yaml", output="out")
with Processes(plan_graph(Playback({str(scene)!r}), options)) as graph:
    assert graph.wait(300) == "player"
    assert set(graph.stop().values()) == {{0}}
"""
    with own_domain() as domain:
        environment = os.environ | installed | {"ROS_DOMAIN_ID": str(domain)}
        subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
    assert scores(installed, tmp_path / "out", scene)["recall"] >= 0.5
    rows = list(csv.DictReader((tmp_path / "out" / "tracks.csv").read_text().splitlines()))
    # Only the example tracker reports no velocity, and says yes or no to speaking.
    assert {(float(row["vx"]), float(row["speaking"])) for row in rows} == {(0, 0), (0, 1)}


def test_the_examples_import_only_the_public_names():
    sources = "".join(path.read_text() for path in Path(EXAMPLE).glob("*/*.py"))
    assert set(re.findall(r"^(?:from|import) (avtrack\S*)", sources, re.MULTILINE)) == {"avtrack.plugins"}


def test_the_manual_s_plug_in_works_as_written(tmp_path):
    page = (EXAMPLE.parents[1] / "docs/how-to/write-a-plug-in.md").read_text()
    (tmp_path / "nearest").mkdir()
    for name, text in re.findall(r"`(nearest/[\w.]+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    command = re.search(r"^avtrack (demo .*)$", page, re.MULTILINE)[1].split()
    result = avtrack(install_package(tmp_path / "nearest", tmp_path / "site"), *command, "-o", tmp_path)
    assert float(re.search(r"recall +(\S+)", result.stdout)[1]) >= 0.5
