"""Measurements as `iphd` and `depth-phd` take them: points in the rig's frame, wider if less reliable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit
from avtrack.core.types import Measurements
from avtrack.rig.state import RigState

MAX_COUNT = 64  # of one sensor, the most reliable first: bounds a step's work
_MAX_BIRTH_STD = 0.4  # of the range
_SAME_TALKER = np.cos(np.radians(20))
_IDENTITY = np.eye(3)
_MAX_DEPTH_STD = 0.1  # metres: a single view this sure has a depth image


@dataclass(frozen=True, eq=False)
class PointMeasurements:
    """One sensor's measurements, with the likelihood of Izhar et al., eq. 11.

    Attributes:
        times: (m,) In seconds.
        reliabilities: (m,) The scores, from 0.05 to 1.
        stds: (m,) The standard deviation of eq. 11, in metres.
        positions: (m, 3) In the rig's frame, in metres.
        precisions: (m, 3, 3) The inverse covariances of the likelihood.
        birth_covariances: (m, 3, 3) Of a new target at each measurement, in m².
        sensors: (m,) Tuples of the names of the sensors behind each.
        origins: (m, 3) The array's position for sound, else None.
        ranges: (m,) For sound, the metres from there to a bare direction's point, or 0 if its range is known.
    """

    times: NDArray
    reliabilities: NDArray
    stds: NDArray
    positions: NDArray
    precisions: NDArray
    birth_covariances: NDArray
    sensors: NDArray
    origins: NDArray | None = None
    ranges: NDArray | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: NDArray) -> PointMeasurements:
        columns: list = [None if column is None else column[rows] for column in vars(self).values()]
        return PointMeasurements(*columns)

    @classmethod
    def of_cameras(cls, measurements: Measurements, std: float) -> PointMeasurements:
        """The triangulated heads. As in the paper a lone ray is none, unless there is only one camera."""
        cameras: list[tuple[str, ...]] = [()] * len(measurements)
        for view in measurements.views:
            for owner in [] if view.owners is None else view.owners.tolist():
                if 0 <= owner < len(measurements):
                    cameras[owner] += (view.sensor,)
        rays = np.array([len(names) == 1 < len(measurements.views) for names in cameras], bool)
        rays &= measurements.covariances.trace(0, 1, 2) > _MAX_DEPTH_STD**2
        placed = measurements.positions, measurements.covariances
        return cls._widened(measurements, *placed, measurements.covariances, cameras, std)._best(~rays)

    @classmethod
    def of_array(cls, measurements: Measurements, rig_state: RigState, std: float) -> PointMeasurements:
        """One array's sound sources. `std` is in metres, for a fully reliable source."""
        pose = rig_state.pose(measurements.sensor, measurements.time)
        origin = pose.apply(rig_state.rig.array(measurements.sensor).centre)
        positions, covariances = (
            pose.apply(measurements.positions),
            pose.rotate_covariances(measurements.covariances),
        )
        ranges = lengths(positions - origin)
        variances, axes = np.linalg.eigh(covariances)
        birth_covariances = (
            axes
            * np.clip(variances, 0, (_MAX_BIRTH_STD * ranges[:, None]) ** 2)[:, None]
            @ axes.transpose(0, 2, 1)
        )
        names, origins = [(measurements.sensor,)] * len(measurements), np.tile(origin, (len(measurements), 1))
        return cls._widened(
            measurements,
            positions,
            covariances,
            birth_covariances,
            names,
            std,
            origins,
            ranges * ~measurements.ranged,
        )

    @classmethod
    def _widened(
        cls,
        measurements: Measurements,
        positions: NDArray,
        covariances: NDArray,
        birth_covariances: NDArray,
        names: Sequence[tuple[str, ...]],
        std: float,
        origins: NDArray | None = None,
        ranges: NDArray | None = None,
    ) -> PointMeasurements:
        """Add the variance of eq. 11 to each measurement's own covariance."""
        reliabilities = np.minimum(np.maximum(measurements.scores, 0.05), 1)
        stds = std / reliabilities
        precisions = np.linalg.inv(covariances + (stds**2)[:, None, None] * _IDENTITY)
        sensors = np.fromiter(names, object, len(names))
        times = np.full(len(measurements), measurements.time)
        return cls(
            times=times,
            reliabilities=reliabilities,
            stds=stds,
            positions=positions,
            precisions=precisions,
            birth_covariances=birth_covariances,
            sensors=sensors,
            origins=origins,
            ranges=ranges,
        )

    def isotropic(self) -> PointMeasurements:
        """Without their own covariances, as in the paper. Only a bare direction keeps its own."""
        bare = np.zeros((len(self), 1, 1), bool) if self.ranges is None else (self.ranges > 0)[:, None, None]
        return replace(
            self,
            precisions=np.where(bare, self.precisions, _IDENTITY / self.stds[:, None, None] ** 2),
            birth_covariances=bare * self.birth_covariances,
        )

    def with_others_of(self, held: PointMeasurements) -> PointMeasurements:
        """These sound sources, and the held ones that lie in other directions."""
        if len(self) and len(held):
            same = unit(held.positions - held.origins) @ unit(self.positions - self.origins).T > _SAME_TALKER
            others = held[~same.any(axis=1)]
            both = PointMeasurements(
                *map(np.concatenate, zip(vars(self).values(), vars(others).values(), strict=True))
            )
        else:
            both = self or held
        return both._best(np.ones(len(both), bool))

    def since(self, time: float) -> PointMeasurements:
        """The measurements that are stamped at or after a time in seconds."""
        return self._best(self.times >= time)

    def _best(self, wanted: NDArray) -> PointMeasurements:
        if len(self) <= MAX_COUNT and wanted.all():
            return self
        rows = wanted.nonzero()[0]
        return self[rows[np.argsort(-self.reliabilities[rows], kind="stable")[:MAX_COUNT]]]

    def likelihood(self, points: NDArray) -> NDArray:
        """Eq. 11, (m, n), for points (n, 3). A point meets a bare direction at that one's range."""
        columns = np.ascontiguousarray(points.T)
        offsets = columns - self.positions[:, :, None]
        if self.origins is not None and self.ranges is not None:
            for row in self.ranges.nonzero()[0]:
                ray, outward = self.positions[row] - self.origins[row], columns - self.origins[row, :, None]
                moved = outward * (self.ranges[row] / np.sqrt((outward * outward).sum(axis=0) + 1e-12))
                offsets[row] = np.where(ray @ outward > 0, moved - ray[:, None], 1e3)
        distances = np.einsum("min,min->mn", self.precisions @ offsets, offsets)
        return np.exp(-0.5 * np.minimum(distances, 200)) / (np.sqrt(2 * np.pi) * self.stds[:, None])
