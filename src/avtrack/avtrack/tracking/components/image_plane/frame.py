"""What a method is given at each step: each camera's view, and the bearings of the sounds."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import HEAD_SIZE
from avtrack.core.types import HeadDetections
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose

PAPER_INTERVAL = 0.04  # seconds between the frames for which the papers state their noise
_PAPER_DIAGONAL = math.hypot(360, 288)


@dataclass(frozen=True, eq=False)
class View:
    """One camera's frame.

    Attributes:
        sensor: The camera's name.
        pixels: (height, width, 3) In BGR.
        heads: The detections, or None if no detector ran.
        lens: The camera model. It and the pose are both None if either is unknown.
        pose: The optical frame in the rig's frame.
    """

    sensor: str
    pixels: NDArray
    heads: HeadDetections | None = None
    lens: CameraModel | None = None
    pose: Pose | None = None

    @property
    def size(self) -> NDArray:
        """(2,) The image's width and height in pixels."""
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

    Attributes:
        array: The array's name.
        origin: (3,) The centre of the array or ring, in metres.
        azimuth: In radians from x.
        distance: In metres along the floor, or NaN if the array is too small to tell.
        ring: Which of the array's rings heard it, from 1, or 0 for the whole array.
    """

    array: str
    origin: NDArray
    azimuth: float
    distance: float = math.nan
    ring: int = 0

    @property
    def listener(self) -> tuple[str, int]:
        """The array and the ring, which hear each talker at most once."""
        return self.array, self.ring

    @property
    def direction(self) -> NDArray:
        """(2,) The unit vector along the floor."""
        return np.array([math.cos(self.azimuth), math.sin(self.azimuth)])


@dataclass(frozen=True, eq=False)
class FrameSet:
    """The synchronized input of one step.

    Attributes:
        time: The stamp of the first camera's frame, in seconds.
        interval: The seconds since the step before.
        views: The frame of each camera, by name.
        bearings: The directions of arrival at this time.
    """

    time: float
    interval: float
    views: dict[str, View]
    bearings: list[Bearing] = field(default_factory=list)

    @property
    def view(self) -> View:
        """The view of the first camera, which sets the pace."""
        return next(iter(self.views.values()))
