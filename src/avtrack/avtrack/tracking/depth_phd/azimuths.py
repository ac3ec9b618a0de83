"""AzimuthScan azimuths against seen positions, and the shift between them (Q. Liu et al., eqs. 8 to 10)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import wrap_angle
from avtrack.core.types import Measurements
from avtrack.rig.state import RigState

CLUTTER_DENSITY = 0.5  # per radian: of the sounds that are nobody's
MAX_COUNT = 16  # azimuths of one block, the most reliable first
SHIFTS = np.radians(np.linspace(-20, 20, 161))
_SHIFT_PRIOR = np.radians(3)  # so that one false azimuth does not turn the array
_MATCHED = 3.0  # standard deviations, within which an azimuth and a head are a pair
_MIN_STD, _MAX_STD = np.radians(2), np.radians(45)
MIN_RANGE = 0.3  # metres: a head this near has no azimuth. It may be the dummy head itself
_LINE = 0.02  # an array thinner than this share of its length cannot tell front from back


def azimuths_from(origin: NDArray, points: NDArray) -> NDArray:
    """Eq. 8, about the rig's vertical, for points (..., 2 or 3)."""
    return np.arctan2(points[..., 1] - origin[1], points[..., 0] - origin[0])


@dataclass(frozen=True, eq=False)
class AzimuthScan:
    """The azimuths of one array's block, in the rig's frame.

    Attributes:
        time: In seconds.
        sensor: The array's name.
        origin: (3,) The array's centre, in metres.
        axis: The azimuth of the line through the ears, or None for an array that tells front from back.
        azimuths: (k,) In radians.
        stds: (k,) Their standard deviations, in radians.
    """

    time: float
    sensor: str
    origin: NDArray
    axis: float | None
    azimuths: NDArray
    stds: NDArray

    @classmethod
    def of(cls, measurements: Measurements, rig_state: RigState) -> AzimuthScan:
        """The azimuths of an array's sound sources, without those too uncertain to use."""
        array, pose = (
            rig_state.rig.array(measurements.sensor),
            rig_state.pose(measurements.sensor, measurements.time),
        )
        rows = np.argsort(-measurements.scores, kind="stable")[:MAX_COUNT]
        origin, positions = pose.apply(array.centre), pose.apply(measurements.positions[rows])
        azimuths = azimuths_from(origin, positions)
        across = np.column_stack([-np.sin(azimuths), np.cos(azimuths), 0 * azimuths]) @ pose.rotation
        variances = np.einsum("ki,kij,kj->k", across, measurements.covariances[rows], across)
        stds = np.sqrt(np.abs(variances) / (((positions - origin)[:, :2] ** 2).sum(axis=1) + 1e-12))
        useful = stds < _MAX_STD
        offsets = array.microphones - array.centre
        extents, axes = np.linalg.eigh(offsets.T @ offsets)
        x, y, _ = pose.rotation @ axes[:, 2]
        axis = math.atan2(y, x) if extents[1] < _LINE**2 * extents[2] else None
        stds = np.maximum(stds[useful], _MIN_STD)
        return cls(
            time=measurements.time,
            sensor=array.name,
            origin=origin,
            axis=axis,
            azimuths=azimuths[useful],
            stds=stds,
        )

    def errors(self, points: NDArray, shift: NDArray | float) -> NDArray:
        """The errors (k, ...) in standard deviations, of each azimuth for a talker at each point (eq. 9)."""
        expected = azimuths_from(self.origin, points) + shift
        if self.axis is None:
            errors = wrap_angle(np.subtract.outer(self.azimuths, expected))
        else:
            lateral = (np.abs(wrap_angle(angles - self.axis)) for angles in (self.azimuths, expected))
            errors = np.subtract.outer(*lateral)
        apart = np.hypot(points[..., 0] - self.origin[0], points[..., 1] - self.origin[1]) > MIN_RANGE
        return np.where(apart, (errors.T / self.stds).T, 1e3)

    def density(self, points: NDArray, shift: float) -> NDArray:
        """(k, n) Of each azimuth, per radian, for a talker at each point."""
        squared = np.minimum(self.errors(points, shift) ** 2, 200)
        return np.exp(-0.5 * squared) / (math.sqrt(2 * np.pi) * self.stds[:, None])

    def talkers(self, points: NDArray, shift: float) -> NDArray:
        """The indices of the points (n, 3) that best explain an azimuth."""
        density = self.density(points, shift)
        if not density.size:
            return np.zeros(0, int)
        return density.argmax(axis=1)[density.max(axis=1) > CLUTTER_DENSITY]


class AzimuthOffsets:
    """Eq. 10 for each array: by how much it is turned from where the rig says it points.

    The cost is kept for every candidate shift. Each candidate makes its own pairs, and the memory is fixed.
    """

    def __init__(self) -> None:
        self._costs: dict[str, NDArray] = {}

    def __getitem__(self, array: str) -> float:
        return float(SHIFTS[self._costs[array].argmin()]) if array in self._costs else 0.0

    def add(self, heard: AzimuthScan, heads: NDArray) -> None:
        """Add the cost of one block's azimuths against the heads (n, 3) that were seen at the time."""
        if len(heads):
            squared = (heard.errors(heads[:, None], SHIFTS) ** 2).min(axis=1)
            costs = self._costs.setdefault(heard.sensor, (SHIFTS / _SHIFT_PRIOR) ** 2)
            costs += np.minimum(squared, _MATCHED**2).sum(axis=0)
