"""What a method is given at each step: each camera's view, and the bearings of the sounds."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import HeadDetections
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose

HEAD_SIZE = 0.22  # metres that the side of a head's box stands for
PAPER_INTERVAL = 0.04  # seconds between the frames for which the papers state their noise
_PAPER_DIAGONAL = math.hypot(360, 288)


@dataclass(frozen=True, eq=False)
class View:
    """One camera's frame. heads: None if no detector looked. lens, pose: both None if either is unknown."""

    sensor: str
    pixels: NDArray
    heads: HeadDetections | None = None
    lens: CameraModel | None = None
    pose: Pose | None = None

    @property
    def size(self) -> NDArray:
        return np.array(self.pixels.shape[1::-1])

    @property
    def scale(self) -> float:
        """How many of its pixels make one of AV16.3's, in which the papers state their lengths."""
        return math.hypot(*self.pixels.shape[:2]) / _PAPER_DIAGONAL

    def margin(self, point: NDArray) -> float:
        """How many pixels inside the image a point (2,) lies: negative outside, -inf if it is NaN."""
        inside = float(np.minimum(point + 0.5, self.size - point - 0.5).min())
        return -math.inf if math.isnan(inside) else inside

    def project(self, positions: NDArray) -> NDArray:
        """Positions (..., 3) in the rig's frame to pixels (..., 2), NaN where they have none."""
        assert self.lens is not None
        assert self.pose is not None
        return self.lens.project(self.pose.apply_inverse(positions))

    def rays(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """The camera's position (3,), and the unit directions (n, 3) of pixels (n, 2), in the rig's frame."""
        assert self.lens is not None
        assert self.pose is not None
        return self.pose.position, self.lens.rays(points) @ self.pose.rotation.T

    def head_sizes(self, positions: NDArray) -> NDArray:
        """How many pixels high a head is at each position (..., 3)."""
        assert self.lens is not None
        assert self.pose is not None
        distances = np.linalg.norm(positions - self.pose.position, axis=-1)
        return self.lens.matrix[1, 1] * HEAD_SIZE / np.maximum(distances, HEAD_SIZE)

    def place(self, point: NDArray, size: float) -> NDArray | None:
        """Where a head of this size at this pixel is in the rig's frame, to about a tenth of its range."""
        if self.lens is None:
            return None
        # A lens's distortion can be undone only within the image.
        origin, rays = self.rays(point.clip(0, self.size - 1)[None])
        return origin + rays[0] * self.lens.matrix[1, 1] * HEAD_SIZE / size


@dataclass(frozen=True, eq=False)
class Bearing:
    """One direction of arrival, in the rig's frame.

    origin: (3,), the centre of the array. azimuth: radians from x.
    distance: along the floor, from an array that is wide enough to tell; otherwise NaN.
    """

    array: str
    origin: NDArray
    azimuth: float
    distance: float = math.nan

    @property
    def direction(self) -> NDArray:
        return np.array([math.cos(self.azimuth), math.sin(self.azimuth)])


@dataclass(frozen=True, eq=False)
class Frame:
    """interval: seconds since the frame before. views: by camera; the first camera sets the pace."""

    time: float
    interval: float
    views: dict[str, View]
    bearings: list[Bearing] = field(default_factory=list)

    @property
    def view(self) -> View:
        return next(iter(self.views.values()))
