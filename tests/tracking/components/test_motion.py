import numpy as np
import pytest
from scipy.linalg import expm

from avtrack.tracking.components.motion import MotionModel


def test_motion_matches_van_loans_discretisation():
    drift, density = np.array([[0, 1], [0, -1 / 2.5]]), np.diag([0, 0.7])
    block = expm(0.3 * np.block([[-drift, density], [np.zeros((2, 2)), drift.T]]))
    transition, noise = MotionModel((0.7, 0.1), (2.5, 1.0)).discretise(0.3)
    assert transition[::3, ::3] == pytest.approx(block[2:, 2:].T)
    assert noise[::3, ::3] == pytest.approx(block[2:, 2:].T @ block[:2, 2:])
