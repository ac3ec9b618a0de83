"""avtrack check and avtrack calibrate, as a user runs them."""

import io
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from avtrack.cli import terminal
from avtrack.cli.main import main
from avtrack.rig.file import load_rig, save_rig
from live_devices import RATE, StreamServer, sound_server
from misplaced_rigs import errors, moved, round_the_table, with_sensor

CONFIG = Path(__file__).parents[2] / "config"
SCENE = f"""
duration: 12
room: {{min: [-3, -2.5, 0], max: [3, 2.5, 2.8]}}
reverberation: 0.15
rig:
  arrays: [{{name: puck, preset: respeaker_usb, position: [0, 0, 0.8]}}]
  cameras:
    - {{name: a, position: [-2.9, -2.4, 2.2], <<: &same {{look_at: [0, 0, 1.4], field_of_view: 1.5,
       size: [320, 180], frame_rate: 10}}}}
    - {{name: b, position: [2.9, -2.4, 2.2], <<: *same}}
people: [{{path: {round_the_table(12).tolist()}, speech: [[0, 12]]}}]
"""


def run(*words):
    return main([str(word) for word in words])


@pytest.mark.slow
def test_check_finds_a_misplaced_array_and_calibrate_mends_it(tmp_path, capsys):
    (tmp_path / "scene.yaml").write_text(SCENE)
    folder, wrong, mended = tmp_path / "walk", tmp_path / "wrong.yaml", tmp_path / "mended.yaml"
    assert run("simulate", tmp_path / "scene.yaml", "-o", folder) == 0
    true = load_rig(folder / "rig.yaml")
    save_rig(with_sensor(true, moved(true.arrays[0], (0, 0, 70), (0.2, 0, 0), 0.15)), wrong)
    assert run("check", folder, "--rig", wrong, "--detector", "colour", "-o", tmp_path) == 1
    assert ">puck</text>" in (tmp_path / "rig.svg").read_text()
    assert capsys.readouterr().out.count("avtrack calibrate") == 2

    assert run("calibrate", folder, "--rig", wrong, "--detector", "colour", "-o", mended) == 0
    assert (errors(load_rig(mended).arrays[0], true.arrays[0]) < (2, 0.06, 0.05)).all()
    assert "#   Residual: " in mended.read_text()

    before = mended.read_bytes()
    save_rig(with_sensor(true, replace(true.arrays[0], time_offset=60)), wrong)
    assert run("calibrate", folder, "--rig", wrong, "--detector", "colour", "-o", mended) == 2
    assert "cannot calibrate array 'puck': nobody is in view" in capsys.readouterr().err
    assert mended.read_bytes() == before


def test_a_rig_alone_is_checked_as_a_file_or_a_folder_and_a_fault_gives_status_1(tmp_path, capsys):
    assert [run("check", path) for path in (CONFIG / "desk", CONFIG / "robot/rig.yaml")] == [0, 0]
    (tmp_path / "mine.yml").write_text("cameras: [{name: c, position: [0, 0, 1], rpy: [0, 0, 1]}]")
    assert run("check", tmp_path / "mine.yml") == 1
    assert "FAULT Camera 'c': looks at the ceiling" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["check"], "nothing to check"),
        (["check", "absent.yaml"], "cannot be read"),
        (["check", CONFIG / "robot", "--live", 1], "ros2 bag record"),
        (["check", CONFIG, "--live", 1], "not a rig file"),
        (["calibrate", CONFIG / "robot", "--live", 1, "-o", "out.yaml"], "ros2 bag record"),
        (["calibrate", CONFIG / "desk", "--live", 1, "--sensors", "audio", "-o", "out.yaml"], "no camera"),
        (["calibrate", CONFIG / "desk/rig.yaml", "-o", "out.yaml"], "--live"),
        (["calibrate", CONFIG / "desk", "-o", "."], "is a folder"),
    ],
)
def test_bad_input_gives_status_2_and_writes_nothing(words, says, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run(*words) == 2
    assert says in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_track_logs_a_mistake_in_the_rig_as_it_starts(data, tmp_path, capsys):
    folder = data / "respeaker/1-sources-50cm"
    (tmp_path / "rig.yaml").write_text(
        (folder / "rig.yaml").read_text().replace("[0.02285, -0.02285", "[0.02285, 0.02285")
    )
    assert run("track", folder, "--rig", tmp_path / "rig.yaml", "-o", tmp_path) == 0
    assert "microphones 1 and 4 of its list are at one point" in capsys.readouterr().err


@pytest.mark.slow
def test_live_devices_are_listed_and_checked(tmp_path):
    with sound_server() as sound, StreamServer() as stream:
        sound.plug_in()
        sound.play(np.random.default_rng(0).normal(0, 0.05, (60 * RATE, 6)) * [1, 1, 1, 0, 1, 1])
        (tmp_path / "rig.yaml").write_text(
            "arrays: [{name: puck, preset: respeaker_usb, device: array}]\n"
            f"cameras: [{{name: door, look_at: [1, 0, 0], field_of_view: 1, device: '{stream.url}'}}]"
        )
        listed, checked = (
            subprocess.run(
                [sys.executable, "-m", "avtrack", "check", *words],
                capture_output=True,
                text=True,
                env=os.environ | sound.environment,
                timeout=120,
            )
            for words in (["--devices"], [str(tmp_path), "--live", "4", "--detector", "colour"])
        )
    assert "array: up to 32 channels" in listed.stdout
    assert checked.returncode == 1, checked.stderr
    assert "FAULT Array 'puck': channel 3 (counting from 0) has no signal" in checked.stdout
    assert "Camera 'door': 320 × 240" in checked.stdout
    assert stream.password not in checked.stdout + checked.stderr


def test_check_is_legible_on_an_ascii_terminal(monkeypatch):
    screen = io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True)
    monkeypatch.setattr("sys.stdout", screen)
    run("check", CONFIG / "room")
    terminal.show("turned by 3°, at 640 × 480")
    printed = screen.buffer.getvalue().decode()
    assert "From above" in printed
    assert "\\" not in printed
    assert printed.endswith("turned by 3 deg, at 640 x 480\n")
