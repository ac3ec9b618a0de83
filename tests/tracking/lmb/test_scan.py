import numpy as np
import pytest

from avtrack.core.types import Measurements
from avtrack.rig.model import MicrophoneArray, Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.tracking.lmb.scan import Scan


@pytest.mark.parametrize("flatness", [(1, 1, 1), (1, 1, 0)])
def test_scans_derivatives_match_finite_differences(flatness):
    random = np.random.default_rng(1)
    pose = Pose.from_rpy(np.array([1.0, 2, 0.5]), np.array([0.3, -0.2, 2.0]))
    array = MicrophoneArray(
        name="a", frame="a", pose=pose, microphones=0.1 * random.random((6, 3)) * flatness
    )
    places, roots = random.normal(0, 2, (20, 3)), random.normal(0, 0.2, (20, 3, 3))
    measurements = Measurements(0, "a", places, roots @ roots.transpose(0, 2, 1), np.ones(20))
    scan, index = Scan.of_array(measurements, RigState(Rig(arrays=(array,)))), np.arange(20)
    assert scan.linearise(pose.apply(places), index)[0] == pytest.approx(0, abs=1e-6)
    points = pose.apply(places) + random.normal(0, 0.5, (20, 3))
    coordinates, slopes = scan.linearise(points, index)
    for axis, nudge in enumerate(1e-6 * np.eye(3)):
        assert (scan.linearise(points + nudge, index)[0] - coordinates) / 1e-6 == pytest.approx(
            slopes[..., axis], abs=1e-3
        )
