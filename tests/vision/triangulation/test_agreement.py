from functools import cache

import numpy as np
import pytest

from avtrack.pipeline.chain import track
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings
from camera_cases import knocked, room
from misplaced_rigs import recorded, round_the_table


@cache
def walk():
    recording = recorded((round_the_table(), []), seconds=12)
    rig = recording.rig.select("video")
    return rig, list(recording.read([camera.name for camera in rig.cameras]))


@pytest.mark.parametrize(("index", "degrees"), [(0, (6, 0, 0)), (1, (0, 10, 0)), (2, (-4, 20, 5))])
def test_a_knocked_camera_is_named_and_doubles_nobody(index, degrees, caplog):
    rig, heads = walk()
    steps = list(track(knocked(heads, rig.cameras[index], degrees, 4), rig, {}))
    assert [message.split(" does")[0] for message in caplog.messages] == [f"Camera 'cam{index + 1}'"]
    assert np.mean([len(step) == 1 for step in steps if step.time > 4]) > 0.9


def test_of_two_cameras_both_are_named(caplog):
    rig, heads = walk()
    rig, heads = rig.select("cam1,cam2"), [frame for frame in heads if frame.sensor != "cam3"]
    steps = list(track(knocked(heads, rig.cameras[1], (8, 0, 0), 4), rig, {}))
    assert "Camera 'cam2'" in caplog.text
    assert "it or 'cam1' has been knocked" in caplog.text
    assert np.mean([len(step) > 1 for step in steps if step.time > 4]) < 0.1


def test_a_camera_that_is_put_back_is_used_again():
    rig, heads = walk()
    triangulator, faults = Triangulator(RigState(rig), TriangulatorSettings()), {}
    for frame in knocked(heads, rig.cameras[0], (6, 0, 0), 2, 5):
        for sources in triangulator.push(frame):
            faults[round(sources.time, 1)] = list(triangulator.faults), len(sources.views)
    assert [faults[time] for time in (1.5, 4.5, 11.0)] == [([], 3), (["cam1"], 2), ([], 3)]


@pytest.mark.parametrize("cameras", [2, 4])
def test_no_sound_camera_is_left_out_in_a_crowd(cameras):
    placed, heads, _ = room(3, people=8, seconds=5, cameras=cameras)
    rig = Rig(cameras=placed)
    triangulator = Triangulator(RigState(rig), TriangulatorSettings())
    assert {len(sources.views) for frame in heads for sources in triangulator.push(frame)} == {cameras}
