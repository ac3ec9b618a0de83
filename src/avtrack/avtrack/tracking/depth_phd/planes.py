"""The parallel planes on which people's heads move (Q. Liu et al., section IV-B)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

UP = np.array([0.0, 0.0, 1.0])
KEPT = 0.95  # of the points, in each round of the fit
_ROUNDS = 4
_MIN_WIDTH = 0.2  # metres: paths whose standard deviation is less than this on some level axis fix no plane
_MIN_NORMAL_Z = np.cos(np.radians(30))


@dataclass(frozen=True, eq=False)
class Plane:
    """Eq. 7: the points p with normal · p = offset."""

    normal: NDArray
    offset: float

    def distances(self, points: NDArray) -> NDArray:
        """The distances (n,) of points (n, 3) from the plane, in metres."""
        return np.abs(points @ self.normal - self.offset)

    def lift(self, level: NDArray) -> NDArray:
        """The point of the plane at an x and y."""
        return np.append(level, (self.offset - level @ self.normal[:2]) / self.normal[2])


def fit_planes(paths: Mapping[int, NDArray]) -> dict[int, Plane]:
    """A plane for each person's positions (n, 3). They are level where the paths cannot show a slope."""
    if not paths:
        return {}
    owners = np.arange(len(paths)).repeat([len(path) for path in paths.values()])
    centres = np.array([np.median(path, axis=0) for path in paths.values()])
    offsets = np.concatenate(list(paths.values())) - centres[owners]
    normal = UP
    for _ in range(_ROUNDS):
        misfits = np.abs(offsets @ normal)
        kept = misfits <= np.quantile(misfits, KEPT)
        sums = np.column_stack([np.bincount(owners, kept * axis, len(paths)) for axis in offsets.T])
        offsets -= (sums / np.maximum(np.bincount(owners, kept, len(paths)), 1)[:, None])[owners]
        variances, axes = np.linalg.eigh(offsets[kept].T @ offsets[kept] / kept.sum())
        fixed = variances[1] > _MIN_WIDTH**2 and abs(axes[2, 0]) > _MIN_NORMAL_Z
        normal = axes[:, 0] * np.sign(axes[2, 0]) if fixed else UP
    return {label: Plane(normal, float(np.median(path @ normal))) for label, path in paths.items()}
