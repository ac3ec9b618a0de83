"""What release 9a27dba promised and wrote still works."""

import argparse
import csv
import importlib
import inspect
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import avtrack
from avtrack.cli.main import main
from avtrack.core.types import Audio, Image
from avtrack.recordings.inputs import open_recording
from avtrack.rig.file import load_rig
from avtrack_ros import NODES
from avtrack_ros.graph import arguments
from avtrack_ros.graph.parameters import definitions

V1 = Path(__file__).parent / "v1"
INTERFACE = json.loads((V1 / "interface.json").read_text())


@pytest.mark.parametrize("module", INTERFACE["imports"])
def test_documented_imports_take_the_same_arguments_in_the_same_order(module):
    for name, released in INTERFACE["imports"][module].items():
        value = getattr(importlib.import_module(module), name)
        if released:
            parameters = list(inspect.signature(value).parameters.values())
            assert [parameter.name for parameter in parameters[: len(released)]] == released
            assert all(added.default is not added.empty for added in parameters[len(released) :])


@pytest.mark.parametrize("command", INTERFACE["commands"])
def test_commands_keep_their_flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"avtrack.cli.{command}").add_arguments(parser)
    assert set(INTERFACE["commands"][command]) <= set(parser._option_string_actions)


def test_settings_and_parameters_take_the_same_values():
    known = definitions()
    for key, values in INTERFACE["parameters"].items():
        assert [known[key].parse(key, value) for value in values] == values


@pytest.mark.parametrize("launch_file", INTERFACE["launch_arguments"])
def test_launch_files_keep_their_arguments(launch_file):
    declared = getattr(arguments, launch_file) | arguments.SHARED
    assert set(INTERFACE["launch_arguments"][launch_file]) <= set(declared)


def test_executables_keep_their_names_and_run_as_a_module():
    assert set(INTERFACE["executables"]) <= set(NODES)
    node = subprocess.run([sys.executable, "-m", "avtrack_ros", "trackr"], capture_output=True, text=True)
    assert (node.returncode, "Did you mean 'tracker'?" in node.stderr) == (2, True)


def test_the_documented_python_runs(tmp_path):
    from avtrack.evaluation import TrackTable, score
    from avtrack.evaluation.figures import all_figures
    from avtrack.export.report import Voice
    from avtrack.export.results import write_results
    from avtrack.recordings.simulator import SimulatedRecording, load_scene, random_scene, simulate_heads

    recording = SimulatedRecording(load_scene(V1 / "scene.yaml"), seed=0)
    assert recording.dry_voice(1).shape == (19200,)
    assert recording.reverberant_image(1, "puck").shape == (19200, 3)
    fast = SimulatedRecording(random_scene(seed=7, people=4), seed=7, detections=True)
    assert any(len(heads.points) for heads in simulate_heads(fast.rig, fast.truth(), seed=1))

    steps = list(avtrack.track(V1 / "recording", settings={"detector.name": "colour"}))
    tracks = TrackTable.from_steps(steps)
    assert score(tracks, recording.truth()).ospa < 0.2
    assert all_figures(tracks, recording.truth())["idf1"] > 0.8
    voices = {1: Voice(V1 / "recording" / "puck.wav", start=0.0)}
    write_results(tmp_path, steps, recording.rig, "Meeting", voices=voices)
    assert "Meeting" in (tmp_path / "report.html").read_text()


def test_the_rig_opens_whole():
    rig = load_rig(V1 / "recording" / "rig.yaml")
    assert [sensor.name for sensor in rig.sensors] == ["puck", "left", "right"]
    assert rig.arrays[0].microphones.tolist() == [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0]]
    left = rig.camera("left")
    # The scene points the camera at (1, 0, 1.5), which is then the middle of its 64 × 48 pixels.
    pixel = left.lens.project(left.pose.apply_inverse(np.array([[1, 0, 1.5]])))
    assert pixel[0] == pytest.approx([31.5, 23.5])


@pytest.mark.parametrize("stored", ["recording", "bag"])
def test_recordings_open_whole_and_give_the_released_tracks(stored, tmp_path):
    recording = open_recording(V1 / stored, None)
    events = list(recording.read())
    assert sum(len(event.samples) for event in events if isinstance(event, Audio)) == 19200
    assert sum(isinstance(event, Image) for event in events) == 24
    assert len(recording.truth().times) == 12

    assert main(["track", str(V1 / stored), "--detector", "colour", "-o", str(tmp_path)]) == 0
    now, released = (rows(folder / "tracks.csv") for folder in (tmp_path, V1 / "results"))
    assert list(now[0])[: len(released[0])] == list(released[0])
    assert positions(now)[-5:] == pytest.approx(positions(released)[-5:], abs=0.03)


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def positions(table):
    return np.array([[float(row[column]) for column in ("time", "x", "y", "z")] for row in table])


def test_stored_tracks_and_truth_score_as_they_did(capsys):
    main(["evaluate", str(V1 / "results" / "tracks.csv"), str(V1 / "recording" / "truth.csv"), "--json"])
    scores, released = (
        json.loads(capsys.readouterr().out),
        json.loads((V1 / "results/scores.json").read_text()),
    )
    assert {key: scores[key] for key in released} == pytest.approx(released)


def test_sources_keep_their_columns(tmp_path):
    assert main(["locate", str(V1 / "recording"), "-o", str(tmp_path)]) == 0
    now, released = (rows(folder / "sources.csv") for folder in (tmp_path, V1 / "results"))
    assert list(now[0])[: len(released[0])] == list(released[0])
