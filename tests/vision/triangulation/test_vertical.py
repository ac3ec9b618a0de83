from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.geometry import unit
from avtrack.pipeline.chain import measure
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.vertical import Horizontals
from misplaced_rigs import recorded, round_the_table


@pytest.mark.parametrize(
    ("roll", "bodies", "says"),
    [
        (0, True, ""),
        (0, False, ""),
        (90, True, "on their side"),
        (180, True, "heads"),
        (90, False, "walk up"),
    ],
)
def test_a_frame_that_is_not_z_up_is_named_once(roll, bodies, says, caplog):
    recording = recorded((round_the_table(), []))
    turn = Pose.from_rpy(np.zeros(3), np.radians([roll, 0, 0]))
    cameras = tuple(replace(camera, pose=turn @ camera.pose) for camera in recording.rig.cameras)
    heads = recording.read([camera.name for camera in cameras])
    if bodies:  # the cameras are upright
        heads = (replace(frame, downs=np.tile([0.0, 1.0], (len(frame), 1))) for frame in heads)
    list(measure(heads, RigState(replace(recording.rig, cameras=cameras, volume=None)), {}))
    assert len(caplog.messages) == bool(says)
    assert says in caplog.text


def test_noise_along_a_camera_ray_does_not_tilt_the_vertical():
    random, ray = np.random.default_rng(0), unit(np.array([1.0, 0, -0.7]))
    steps = random.normal(size=(3000, 3)) * [0.5, 0.5, 0.03] + np.outer(random.normal(0, 0.4, 3000), ray)
    covariances = np.tile(0.4**2 * np.outer(ray, ray) + 0.03**2 * np.eye(3), (3000, 1, 1))
    up, _ = Horizontals(steps, covariances, np.ones(3000)).vertical(np.array([0.3, 0, -1]))
    assert up == pytest.approx([0, 0, 1], abs=0.04)
    assert abs(np.linalg.eigh(steps.T @ steps)[1][0, 0]) > 0.2  # as plain least squares has it
