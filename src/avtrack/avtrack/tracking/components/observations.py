"""Sources as the 3DAV-IPHD filter takes them: points in the rig's frame, each as wide as it is unreliable."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Measurements
from avtrack.rig.state import RigState
from avtrack.tracking.components.scan import lengths, unit

MAX_COUNT = 64  # of one sensor, the most reliable first: bounds a step's work
_WIDEST_BIRTH = 0.4  # of the range
_SAME_TALKER = np.cos(np.radians(20))
_IDENTITY = np.eye(3)
_TIGHT = 0.1  # metres: a single view this sure has a depth image


@dataclass(frozen=True, eq=False)
class Observations:
    """times, reliabilities, deviations: (m,). positions: (m, 3). sensors: (m,) tuples of names.

    precisions: (m, 3, 3), of the likelihood. spreads: (m, 3, 3), where a new target there may be.
    origins: (m, 3), the array's place, for sound. ranges: (m,), from there to a bare direction, else 0.
    """

    times: NDArray
    reliabilities: NDArray
    deviations: NDArray
    positions: NDArray
    precisions: NDArray
    spreads: NDArray
    sensors: NDArray
    origins: NDArray | None = None
    ranges: NDArray | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: NDArray) -> Observations:
        columns: list = [None if column is None else column[rows] for column in vars(self).values()]
        return Observations(*columns)

    @classmethod
    def seen(cls, sources: Measurements, deviation: float) -> Observations:
        """The triangulated sources. As in the paper a lone ray is none, unless there is only one camera."""
        cameras: list[tuple[str, ...]] = [()] * len(sources)
        for view in sources.views:
            for owner in [] if view.owners is None else view.owners.tolist():
                if 0 <= owner < len(sources):
                    cameras[owner] += (view.sensor,)
        rays = np.array([len(names) == 1 < len(sources.views) for names in cameras], bool)
        rays &= sources.covariances.trace(0, 1, 2) > _TIGHT**2
        placed = sources.positions, sources.covariances
        return cls._widened(sources, *placed, sources.covariances, cameras, deviation)._best(~rays)

    @classmethod
    def heard(cls, sources: Measurements, rig_state: RigState, deviation: float) -> Observations:
        pose = rig_state.pose(sources.sensor, sources.time)
        origin = pose.apply(rig_state.rig.array(sources.sensor).centre)
        positions, covariances = pose.apply(sources.positions), pose.rotate_covariances(sources.covariances)
        ranges = lengths(positions - origin)
        variances, axes = np.linalg.eigh(covariances)
        spreads = (
            axes
            * np.clip(variances, 0, (_WIDEST_BIRTH * ranges[:, None]) ** 2)[:, None]
            @ axes.transpose(0, 2, 1)
        )
        names, origins = [(sources.sensor,)] * len(sources), np.tile(origin, (len(sources), 1))
        return cls._widened(
            sources, positions, covariances, spreads, names, deviation, origins, ranges * ~sources.ranged
        )

    @classmethod
    def _widened(
        cls,
        sources: Measurements,
        positions: NDArray,
        covariances: NDArray,
        spreads: NDArray,
        names: Sequence[tuple[str, ...]],
        deviation: float,
        *rays: NDArray,
    ) -> Observations:
        """Eq. 11's deviation, added to each source's own covariance."""
        reliabilities = np.minimum(np.maximum(sources.scores, 0.05), 1)
        deviations = deviation / reliabilities
        precisions = np.linalg.inv(covariances + (deviations**2)[:, None, None] * _IDENTITY)
        sensors = np.fromiter(names, object, len(names))
        times = np.full(len(sources), sources.time)
        return cls(times, reliabilities, deviations, positions, precisions, spreads, sensors, *rays)

    def with_others_of(self, held: Observations) -> Observations:
        """These sound sources, and the held ones that lie in other directions."""
        if len(self) and len(held):
            same = unit(held.positions - held.origins) @ unit(self.positions - self.origins).T > _SAME_TALKER
            others = held[~same.any(axis=1)]
            both = Observations(
                *map(np.concatenate, zip(vars(self).values(), vars(others).values(), strict=True))
            )
        else:
            both = self or held
        return both._best(np.ones(len(both), bool))

    def since(self, time: float) -> Observations:
        return self._best(self.times >= time)

    def _best(self, wanted: NDArray) -> Observations:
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
        return np.exp(-0.5 * np.minimum(distances, 200)) / (np.sqrt(2 * np.pi) * self.deviations[:, None])
