import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avtrack.core.errors import InputError
from avtrack.rig.camera_model import CameraModel

MATRIX = np.array([[400.0, 0, 318], [0, 410, 242], [0, 0, 1]])
DISTORTIONS = {
    "plumb_bob": [-0.25, 0.08, 0.003, -0.002, 0.01],
    "rational_polynomial": [0.5, -0.1, 0.001, 0.002, 0.01, 0.7, -0.05, 0.02],
    "equidistant": [-0.02, 0.01, -0.004, 0.001],
}


def lens(model="plumb_bob"):
    return CameraModel.checked("test", 640, 480, MATRIX, DISTORTIONS[model], model)


@pytest.mark.parametrize("model", DISTORTIONS)
@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(-0.75, 0.75), st.floats(-0.55, 0.55), st.floats(0.2, 20))
def test_projection_agrees_with_opencv_and_rays_undo_it(model, x, y, depth):
    point = depth * np.array([[x, y, 1.0]])
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    expected = project(point[None], np.zeros(3), np.zeros(3), MATRIX, np.array(DISTORTIONS[model]))[
        0
    ].reshape(1, 2)
    assert lens(model).project(point) == pytest.approx(expected, abs=1e-6)
    assert lens(model).rays(expected) == pytest.approx(point / np.linalg.norm(point), abs=1e-6)


def test_points_behind_or_beyond_the_fold_land_nowhere():
    barrel = CameraModel.checked("test", 640, 480, MATRIX, [-0.29], "plumb_bob")
    assert np.isnan(barrel.project(np.array([[1.8, 0, 1], [0, 0, -1.0]]))).all()


def test_halving_the_image_keeps_its_corners_on_the_same_rays():
    corners = np.array([[0.0, 0], [1, 1]])
    half = lens().resized(320, 240, "test")
    assert half.rays(corners * (320, 240) - 0.5) == pytest.approx(
        lens().rays(corners * (640, 480) - 0.5), abs=1e-6
    )


def test_another_shape_or_an_empty_calibration_is_refused():
    with pytest.raises(InputError, match="another shape"):
        lens().resized(640, 360, "test")
    with pytest.raises(InputError, match="not calibrated"):
        CameraModel.checked("test", 640, 480, np.zeros(9), [], "")
