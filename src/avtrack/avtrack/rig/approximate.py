"""A camera as one describes it without a calibration: how wide it sees, and where it points."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose

GUESSED_FIELD_OF_VIEW = 1.2  # radians across the longer side, as on most webcams and phones
GUESSED_HEIGHT = 1.5  # metres


def looking_at(position: NDArray, target: NDArray) -> Pose:
    """The pose of an upright camera's optical frame."""
    forward = (target - position) / np.linalg.norm(target - position)
    right = np.cross(forward, [0, 0, 1]) if forward[:2].any() else np.array([0.0, -1.0, 0.0])
    right /= np.linalg.norm(right)
    return Pose(position, np.column_stack([right, np.cross(forward, right), forward]))


def pinhole(width: int, height: int, field_of_view: float) -> CameraModel:
    """A lens without distortion. The field of view is the horizontal one."""
    focal = width / 2 / np.tan(field_of_view / 2)
    return CameraModel(
        width, height, np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
    )


class ApproximateCameraModel(CameraModel):
    """A pinhole that stands in for a calibration. Its field of view spans the width of any image."""

    @classmethod
    def spanning(cls, width: int, height: int, field_of_view: float) -> ApproximateCameraModel:
        """The pinhole with this horizontal field of view, in radians."""
        return cls(width, height, pinhole(width, height, field_of_view).matrix)

    @property
    def field_of_view(self) -> float:
        """Across the width, in radians."""
        return float(2 * np.arctan(self.width / 2 / self.focal))

    def resized(self, width: int, height: int, where: str) -> CameraModel:
        """The same field of view across another image."""
        same = (width, height) == (self.width, self.height)
        return self if same else self.spanning(width, height, self.field_of_view)


def guessed_lens(width: int, height: int) -> ApproximateCameraModel:
    """A usual lens, for a camera of which only the size of the images is known."""
    half = np.tan(GUESSED_FIELD_OF_VIEW / 2) * width / max(width, height)
    return ApproximateCameraModel.spanning(width, height, max(0.05, round(2 * float(np.arctan(half)), 3)))


def guessed_pose() -> Pose:
    """A camera on a tripod over the origin, level and facing x."""
    return looking_at(np.array([0, 0, GUESSED_HEIGHT]), np.array([1, 0, GUESSED_HEIGHT]))
