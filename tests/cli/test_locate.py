import csv

import numpy as np
import pytest
import soundfile

from avtrack.cli.main import main
from avtrack.core.types import Measurements
from avtrack.export.sources import write_sources
from avtrack.rig.file import save_rig
from avtrack.rig.model import MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from sound_scenes import (
    RATE,
    TWO_RINGS,
    talker,
)

POSITION = np.array([1.0, -0.7, 0.6])


def run(folder, output, *words):
    assert main(["locate", str(folder), "-o", str(output), *words]) == 0
    with (output / "sources.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def median(rows, column):
    return np.median([float(row[column]) for row in rows if row[column]])


def record(folder, name, pose, volume=None):
    array = MicrophoneArray(name=name, frame="mics", pose=pose, microphones=TWO_RINGS)
    save_rig(Rig(arrays=(array,), volume=volume), folder / "rig.yaml")
    soundfile.write(folder / f"{name}.wav", talker(TWO_RINGS, POSITION), RATE)
    return folder


def test_positions_are_in_the_frame_of_the_rig_and_angles_in_that_of_the_array(tmp_path):
    pose = Pose.from_rpy(np.array([10.0, 20.0, 0.8]), np.array([0, 0, np.pi / 2]))
    volume = Volume(np.array([8, 18, 0.8]), np.array([12, 22, 2.0]))
    rows = run(record(tmp_path / "in", "table", pose, volume), tmp_path / "out")
    assert list(rows[0])[:8] == ["time", "array", "x", "y", "z", "azimuth", "elevation", "power"]
    assert [median(rows, axis) for axis in "xyz"] == pytest.approx([10.7, 21.0, 1.4], abs=0.05)
    assert [median(rows, "azimuth"), median(rows, "elevation")] == pytest.approx([-35.0, 26.2], abs=1)


def test_a_name_like_a_formula_stays_text(tmp_path):
    rows = run(record(tmp_path / "in", "=é 1", Pose()), tmp_path / "out")
    assert {row["array"] for row in rows} == {"'=é 1"}


def test_a_source_keeps_its_angles_while_its_transform_is_missing(tmp_path, caplog):
    rig_state = RigState(
        Rig(arrays=(MicrophoneArray(name="a", frame="head", pose=None, microphones=TWO_RINGS),))
    )
    sources = Measurements(1.0, "a", np.array([[0, 1.0, 1.0]]), 0.01 * np.eye(3)[None], np.ones(1))
    write_sources(tmp_path / "sources.csv", [sources], rig_state)
    assert (tmp_path / "sources.csv").read_text().splitlines()[1] == "1.0000,a,,,,90.00,45.00,,1.000,"
    assert "no position" in caplog.text


def test_a_respeaker_gives_azimuths_and_no_positions(data, tmp_path):
    rows = run(data / "respeaker/1-sources-150cm", tmp_path)
    assert {row["x"] + row["y"] + row["z"] for row in rows} == {""}
    assert np.median([float(row["azimuth"]) % 360 for row in rows]) == pytest.approx(180, abs=6)


def test_settings_reach_the_localizer(data, tmp_path):
    rows = run(data / "respeaker/2-sources-50cm", tmp_path, "--set", "localizer.min_score=0.9")
    assert min(float(row["score"]) for row in rows) >= 0.9


def test_an_input_with_no_audio_is_refused(data, tmp_path, capsys):
    assert main(["locate", str(data / "four-cameras"), "-o", str(tmp_path / "out")]) == 2
    assert "has no microphone array" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
