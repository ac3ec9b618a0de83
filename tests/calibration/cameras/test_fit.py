"""Cameras fitted to simulated detections, and judged against the simulator's own rig."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from avtrack.calibration.cameras.fit import fit_cameras
from avtrack.calibration.cameras.report import as_svg, describe
from avtrack.calibration.correction import UndeterminedError
from avtrack.rig.approximate import pinhole
from avtrack.rig.pose import Pose
from camera_cases import errors, guessed_lenses, misstated, stamped_by, unposed
from misplaced_rigs import recorded, round_the_table

ZIGZAG = [[0, 2, 1.5], [3, -1.5, 1.6], [5, -1.8, -0.2], [8, 1.2, -1.4], [10, 1.9, 0], [12, 0, 0.5]]


def filmed(*paths, seconds=12):
    recording = recorded(*((path, []) for path in paths), seconds=seconds)
    cameras = recording.rig.cameras
    return cameras, list(recording.read([c.name for c in cameras])), recording.truth().positions[::5]


@cache
def two_walkers():
    return filmed(round_the_table(16), ZIGZAG)


def fitted(stated, scene=None):
    true, heads, people = scene or two_walkers()
    true = [camera for camera in true if camera.name in [own.name for own in stated]]
    heads = [frame for frame in heads if frame.sensor in [own.name for own in stated]]
    fit = fit_cameras(stated, stamped_by(stated, true, heads))
    found = [entry.camera for entry in fit.cameras]
    return fit, found, errors(found, true, people) if len(true) > 1 else None


@pytest.mark.slow
def test_misstated_cameras_come_back_within_their_stated_uncertainty():
    true = [replace(camera, lens=pinhole(640, 480, 1.5)) for camera in two_walkers()[0]]
    fit, found, error = fitted(misstated(true, 0))
    assert error.scale < 0.05
    assert error.tilt < 2
    assert error.clock < 0.02
    assert error.turn < min(1, 3 * np.degrees(max(entry.turn_std for entry in fit.cameras)))
    assert error.shift < min(0.1, 3 * max(entry.shift_std for entry in fit.cameras))
    for own, real in zip(found, true, strict=True):  # in the frame that the user measured in
        assert np.linalg.norm(own.pose.position - real.pose.position) < 0.25
    assert fit.after.shared[fit.after.owners].mean() > 0.85 > fit.before.shared[fit.before.owners].mean()
    assert "Before" in as_svg(fit)
    assert "cam3" in as_svg(fit)


def test_cameras_with_no_pose_or_lens_and_clocks_a_second_off_are_found_above_a_floor():
    stated = unposed(guessed_lenses(misstated(two_walkers()[0], 1, seconds=1.0), 1.25))
    fit, found, error = fitted(stated)
    assert error.tilt < 2
    assert error.turn < 1.5
    assert error.clock < 0.03
    assert error.focal < 0.08
    first = found[0].pose
    assert first.position == pytest.approx([0, 0, 2.2], abs=0.15)
    assert first.rotation[0, 2] > 0.9
    assert first.rotation[1, 2] == pytest.approx(0, abs=1e-6)
    assert found[0].time_offset == 0
    assert "on the floor under 'cam1'" in describe(fit)[0]


def test_the_one_posed_camera_fixes_the_frame():
    true = two_walkers()[0]
    _, found, _ = fitted([*unposed(true[:1]), true[1]])
    assert found[1].pose.position == pytest.approx(true[1].pose.position, abs=1e-3)
    assert found[0].pose.position == pytest.approx(true[0].pose.position, abs=0.6)


@pytest.mark.parametrize("degrees", [(90, 0, 0), (180, 0, 0)])
def test_a_frame_that_is_not_z_up_is_levelled(degrees):
    turn = Pose(rotation=Rotation.from_rotvec(np.radians(degrees)).as_matrix())
    fit, _, error = fitted([replace(camera, pose=turn @ camera.pose) for camera in two_walkers()[0][:2]])
    assert error.tilt < 2
    assert error.scale < 0.03
    assert fit.frame.levelling.rotation[2] == pytest.approx(turn.rotation[:, 2], abs=0.04)
    assert "not z-up" in describe(fit)[2]


def test_a_lone_camera_is_levelled_by_the_walking():
    true = two_walkers()[0][0]
    _, (found,), _ = fitted(unposed([true]))
    assert found.pose.rotation[2] == pytest.approx(true.pose.rotation[2], abs=0.04)


@pytest.mark.parametrize(
    ("path", "says"),
    [
        ([[0, 0.5, 0.5], [12, 0.6, 0.5]], "move too little"),
        ([[0, -2, 1.2], [4, 2, -1.2], [9, -2, 1.2], [12, 2, -1.2]], "uncertain by|equally well"),
        (
            [[t, 1.5 * np.cos(t * 0.6), 1.5 * np.sin(t * 0.6)] for t in np.arange(0, 12.1, 0.25)],
            "uncertain|equally",
        ),
    ],
    ids=["standing", "one line", "one steady circle"],
)
def test_a_walk_that_leaves_the_answer_open_is_refused(path, says):
    scene = filmed(path)
    with pytest.raises(UndeterminedError, match=f"({says}).*Record a minute"):
        fitted(unposed(scene[0][:2]), scene)


def test_videos_of_different_times_or_of_nobody_are_refused():
    true, heads, _ = two_walkers()
    cameras = unposed(true[:2])
    first, second = ([frame for frame in heads if frame.sensor == camera.name] for camera in cameras)
    for delay, says in [(5, "no pose makes camera"), (100, "never sees anyone while")]:
        with pytest.raises(UndeterminedError, match=says):
            fit_cameras(cameras, first + [replace(frame, time=frame.time + delay) for frame in second])
    with pytest.raises(UndeterminedError, match="'cam2' gave no frames"):
        fit_cameras(cameras, first)
    with pytest.raises(UndeterminedError, match="'cam2' saw a head only 0 times"):
        fit_cameras(cameras, [*first, type(second[0])(0.0, "cam2", second[0].size)])
