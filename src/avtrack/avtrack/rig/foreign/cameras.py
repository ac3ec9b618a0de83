"""OpenCV's intrinsics and extrinsics as the entries of a camera in rig.yaml."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.rig.pose import Pose


def lens_entry(size: NDArray, matrix: NDArray, distortion: NDArray, fisheye: bool) -> dict[str, Any]:
    """An inline `calibration`. size: width and height in pixels."""
    usual = "rational_polynomial" if distortion[5:].any() else "plumb_bob"
    return {
        "image_width": round(size[0]),
        "image_height": round(size[1]),
        "camera_matrix": matrix.ravel().tolist(),
        "distortion_model": "equidistant" if fisheye else usual,
        "distortion_coefficients": distortion.tolist(),
    }


def world_to_camera(rotation: NDArray, translation: NDArray, where: str) -> Pose:
    """The transform with this rotation (3, 3) and translation (3,), once it is seen to be rigid."""
    bounded = np.abs(rotation).max() < 2 and np.abs(translation).max() < 1e9
    if not bounded or np.abs(rotation @ rotation.T - np.eye(3)).max() > 0.02 or np.linalg.det(rotation) < 0:
        raise InputError(f"{where}: its pose is not a rotation and a translation. Calibrate it again.")
    return Pose(translation, rotation)


def pose_entries(pose: Pose) -> dict[str, Any]:
    """A sensor's `position` and `orientation`."""
    return {"position": pose.position.round(9).tolist(), "orientation": pose.quaternion.round(12).tolist()}
