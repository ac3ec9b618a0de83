"""Where an array looks for sources, and what its shape leaves it unable to tell."""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.correlation import distances
from avtrack.core.geometry import unit
from avtrack.core.types import UNOBSERVED_RANGE
from avtrack.rig.model import MicrophoneArray, Volume
from avtrack.rig.pose import Pose

_RANGING_APERTURE = 0.35  # m: under this, a wavefront from 1 m away is as good as plane
_MIN_RANGE = 0.25  # m
_MAX_RANGE = 6.0  # m, where no volume is given
_THIN = 0.004  # m: microphones this close to a plane or a line cannot tell its sides apart
_DRAWS = 40_000
_MIN_CELL = 0.015  # m
_SUM = np.ones((3, 1))
_SAME_BEARING = 0.22  # about 13°
_SAME_AZIMUTH = 0.99  # the cosine of 8°
_SETTLED = 0.15  # the most of the volume that may lie on the far side without a warning
_UNSTATED_MIRROR = 0.05  # the chance of the far side, where no volume is given


def aperture(microphones: NDArray) -> float:
    """The longest distance between two microphones."""
    return float(np.linalg.norm(microphones[:, None] - microphones, axis=2).max())


class SearchSpace:
    """The points that an array can tell apart, about its centre and along its frame's axes.

    Attributes:
        dimensions: 1 for a line, 2 for a flat array, and otherwise 3.
        ranging: Whether the array is wide enough to observe range.
        front: (3,). For a flat array or a line, the unit vector toward the side on which sources are
            reported.
        mirror_chance: The share of the volume that lies on the other side.
        axis: (3,), the unit vector along a line.
    """

    def __init__(self, array: MicrophoneArray, volume: Volume | None, random: np.random.Generator) -> None:
        self.centre = array.centre
        self.microphones = array.microphones - self.centre
        self.aperture = aperture(self.microphones)
        self.ranging = self.aperture >= _RANGING_APERTURE
        pose = array.pose or Pose()
        self.pose = Pose(pose.apply(self.centre), pose.rotation)
        self.up = pose.rotation[2]
        self.volume = volume if array.pose is not None else None
        self.farthest = max(_MAX_RANGE, 1.5 * self.aperture)

        axes = np.linalg.eigh(self.microphones.T @ self.microphones)[1].T[::-1]
        extents = np.abs(self.microphones @ axes.T).max(axis=0)
        self.dimensions = max(1, int((extents > min(_THIN, 0.1 * extents[0])).sum()))
        self.axis = axes[0]
        self._centring = np.eye(len(self.microphones)) - 1 / len(self.microphones)
        spanned = axes[: self.dimensions]
        self._wave_fit = -spanned.T @ np.linalg.pinv(self.microphones @ spanned.T)
        self._draws = self._draw(random)
        self.front, self.mirror_chance = self._choose_side(axes)

    def _draw(self, random: np.random.Generator) -> NDArray:
        """Random points, denser near the array, where a step changes the delays most."""
        directions = unit(random.normal(size=(_DRAWS, 3)))
        if self.volume is None:
            return directions / random.uniform(self.farthest**-0.5, _MIN_RANGE**-0.5, (_DRAWS, 1)) ** 2
        self._even = self.pose.apply_inverse(
            random.uniform(self.volume.minimum, self.volume.maximum, (_DRAWS, 3))
        )
        near = directions * random.uniform(_MIN_RANGE, 3.0, (_DRAWS, 1))
        return np.concatenate([self._even, near[self.allows(near)]])

    def _choose_side(self, axes: NDArray) -> tuple[NDArray, float]:
        if self.dimensions == 3:
            return np.zeros(3), 0.0
        front = axes[2]
        if self.dimensions == 1:
            level = np.cross(self.up, self.axis)
            if np.linalg.norm(level) < 0.3:  # an upright line
                toward = np.eye(3)[np.abs(self.axis[:2]).argmin()]
                level = toward - (toward @ self.axis) * self.axis
            front = unit(level)
        # Without a better reason: above, else ahead, else to the left, in the array's frame.
        front = front * np.sign(front @ [0.1, 0.01, 1.0] or 1.0)
        if self.volume is None:
            return front, _UNSTATED_MIRROR
        behind = float(np.mean(self._even @ front < 0))
        return (-front, 1 - behind) if behind > 0.7 else (front, behind)

    def ambiguity(self) -> str | None:
        """What the user should know, where the volume does not say which side of the array sources are on."""
        if self.dimensions == 3 or (self.volume is not None and self.mirror_chance < _SETTLED):
            return None
        shape = "a line" if self.dimensions == 1 else "a plane"
        side = ", ".join(f"{value:.2g}" for value in self.front.round(2) + 0.0)
        return (
            f"its microphones lie in {shape}, so it cannot tell one side from the other. "
            f"Sources are put toward ({side}) in its frame. "
            "To settle it, give the rig a 'volume' on one side of the array, which needs a pose for that"
        )

    def allows(self, points: NDArray, margin: float = 0.0) -> NDArray:
        """Whether points (..., 3) lie in the volume."""
        if self.volume is None:
            return np.ones(points.shape[:-1], bool)
        return self.volume.contains(self.pose.apply(points), margin)

    def mirror(self, points: NDArray) -> NDArray:
        """The images of points (..., 3) in the array's plane."""
        return points - 2 * (points @ self.front)[..., None] * self.front

    def project(self, points: NDArray) -> NDArray:
        """The nearest points (n, 3) of the space. Those of a flat array may lie on either side."""
        if self.dimensions == 1:
            along = np.outer(points @ self.axis, self.axis)
            points = along + np.outer(np.linalg.norm(points - along, axis=1), self.front)
        if not self.ranging:
            return UNOBSERVED_RANGE * unit(points)
        if self.volume is None or self.dimensions == 1:
            ranges = np.linalg.norm(points, axis=1, keepdims=True) + 1e-9
            return points * np.minimum(1, self.farthest / ranges)
        inside = np.minimum(np.maximum(self.pose.apply(points), self.volume.minimum), self.volume.maximum)
        return self.pose.apply_inverse(inside)

    def resolve_mirror(self, points: NDArray) -> NDArray:
        """Of each point (..., 3) and its mirror image, the one to report."""
        behind = points @ self.front < 0
        if not behind.any():
            return points
        images = self.mirror(points)
        if self.ranging:
            behind = behind & self.allows(images, 0.01)
        return np.where(behind[..., None], images, points)

    def bearing(self, point: NDArray) -> NDArray:
        """(3,) The plane wave nearest a point's delays: as much of its direction as the array can observe."""
        return self._wave_fit @ np.sqrt((point - self.microphones) ** 2 @ _SUM[:, 0])

    def same_talker(self, point: NDArray, other: NDArray) -> bool:
        """Clustering: a peak beside a stronger one is its flank, and one above or below it is its echo."""
        if np.linalg.norm(self.bearing(point) - self.bearing(other)) < _SAME_BEARING:
            return True
        level, other_level = (unit(p - (p @ self.up) * self.up) for p in (point, other))
        return bool(level @ other_level > _SAME_AZIMUTH)

    def scatter(self, count: int) -> NDArray:
        """Up to this many random points (n, 3)."""
        return self.project(self._draws[:count])

    def sample(self, max_points: int) -> tuple[NDArray, float]:
        """Random points (n, 3), one in each cell of equal size in the space of delays, and that size.

        The size is in metres of path, as a root mean square over the microphones.
        """
        points = self.project(self._draws)
        paths = distances(points, self.microphones)
        paths -= paths.mean(axis=1, keepdims=True)
        modes = np.linalg.eigh(paths.T @ paths)[1][:, -4:]
        coordinates = paths @ modes / np.sqrt(len(self.microphones))
        cell = min(_MIN_CELL, self.aperture / 25)
        while True:
            cells = np.round(coordinates / cell)
            keys = cells @ 4096.0 ** np.arange(cells.shape[1])
            count = len(np.unique(keys))
            if count <= max_points:
                break
            cell *= max(1.05, (count / max_points) ** (1 / 3))
        central = np.argsort(((coordinates / cell - cells) ** 2).sum(axis=1))
        return points[central[np.unique(keys[central], return_index=True)[1]]], cell

    def slopes(self, points: NDArray) -> NDArray:
        """(..., microphones, 3) How each path, less their mean, changes as points (..., 3) move."""
        rays = unit(points[..., None, :] - self.microphones)
        return self._centring @ rays

    def cell_shapes(self, points: NDArray, cell: float) -> NDArray:
        """(n, 3, 3) Matrices that take the unit ball's rows to the region within one cell of each point."""
        slopes = self.slopes(points)
        metric = slopes.transpose(0, 2, 1) @ slopes / (len(self.microphones) * cell**2)
        longest = 0.25 * np.maximum(np.linalg.norm(points, axis=1), _MIN_RANGE)
        return np.linalg.inv(np.linalg.cholesky(metric + np.eye(3) / longest[:, None, None] ** 2))
