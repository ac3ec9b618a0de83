"""A run of any length in bounded memory: means over bins of time, which widen as the run grows."""

from __future__ import annotations

import tempfile
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Tracks, Truth
from avtrack.export.report.sounds import OtherSounds

FINEST_BIN = 0.08  # seconds
MAX_SAMPLES = 100_000
MAX_VALUES = 2_000_000  # samples times columns, which limits a rig of many sensors
_BATCH = 4096  # rows

_TIME, _ID, _POSITION, _SPEAKING, _STD, _SUPPORT = 0, 1, slice(2, 5), 5, 6, 7


class Timeline:
    """A run's tracks, averaged over bins of time that widen so that memory stays bounded.

    Each row holds a time, an id, a position, the probability of speaking, the horizontal standard
    deviation, and each sensor's support.

    Args:
        sensors: The names of the sensors whose support is kept.
        most: The maximum number of rows.
    """

    def __init__(self, sensors: Sequence[str] = (), most: int = MAX_SAMPLES) -> None:
        self.sensors = list(sensors)
        self.sounds = OtherSounds()
        self.bin = FINEST_BIN
        self.origin: float | None = None
        self.start, self.end = np.inf, -np.inf
        self._columns = {name: _SUPPORT + index for index, name in enumerate(sensors)}
        self._rows, self._weights = np.zeros((0, _SUPPORT + len(sensors))), np.zeros(0)
        self._max_rows = min(most, MAX_VALUES // self._rows.shape[1])
        # Rows wait on disk until they are asked for, so that a live run's memory does not grow.
        self._fresh = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._fresh.close)

    @classmethod
    def of_truth(cls, truth: Truth) -> Timeline:
        """The timeline of the truth's scored rows. The other rows may be anywhere, so they are left out."""
        timeline = cls(most=MAX_SAMPLES // 2)
        for start in range(0, len(truth.times), _BATCH):
            chosen = start + np.flatnonzero(truth.scored[start : start + _BATCH])
            speaking = np.zeros(len(chosen)) if truth.speaking is None else truth.speaking[chosen]
            columns = [truth.times[chosen], truth.ids[chosen], truth.positions[chosen], speaking]
            timeline._add(np.column_stack([*columns, np.zeros(len(chosen))]))
        return timeline

    def noted(self, steps: Iterable[Tracks]) -> Iterator[Tracks]:
        """Pass the steps on, having noted each."""
        for step in steps:
            self.start, self.end = min(self.start, step.time), max(self.end, step.time)
            self.sounds.note(step)
            if len(step):
                rows = np.zeros((len(step), self._rows.shape[1]))
                rows[:, _TIME], rows[:, _ID], rows[:, _POSITION] = step.time, step.ids, step.positions
                rows[:, _SPEAKING] = step.speaking >= 0.5
                rows[:, _STD] = np.sqrt(abs(step.covariances[:, 0, 0] + step.covariances[:, 1, 1]) / 2)
                for row, names in zip(rows, step.support, strict=False):
                    row[[self._columns[name] for name in names if name in self._columns]] = 1
                self._add(rows)
            yield step

    def paths(self, start: float) -> list[dict[str, Any]]:
        """Each id's samples as small whole numbers, which compress well.

        time, x, y, z: differences from one sample to the next, in hundredths of a second and centimetres.
        speaking and each sensor's support: a digit for each sample, from 0 for never to 9 for throughout.
        """
        self._merge()
        paths = []
        for rows in np.split(self._rows, np.flatnonzero(np.diff(self._rows[:, _ID])) + 1):
            if not len(rows):
                continue
            values = np.vstack([rows[:, _TIME] + (self.origin or 0.0) - start, rows[:, _POSITION].T])
            changes = np.diff((100 * values).round(), prepend=0).astype(int).tolist()
            support = {name: rows[:, column] for name, column in self._columns.items()}
            paths.append(
                {
                    "id": int(rows[0, _ID]),
                    **dict(zip(("time", "x", "y", "z"), changes, strict=True)),
                    "deviation": (100 * rows[:, _STD].clip(max=5)).round().astype(int).tolist(),
                    "speaking": _digits((9 * rows[:, _SPEAKING]).round()),
                    "support": [[n, _digits(np.ceil(9 * s - 1e-9))] for n, s in support.items() if s.any()],
                }
            )
        return paths

    def _add(self, rows: NDArray) -> None:
        rows = rows[np.isfinite(rows[:, :_STD]).all(axis=1)]
        if not len(rows):
            return
        self.start, self.end = min(self.start, rows[0, _TIME]), max(self.end, rows[-1, _TIME])
        if self.origin is None:
            self.origin = float(rows[0, _TIME])
        rows[:, _TIME] -= self.origin
        self._fresh.write(rows.astype(float).tobytes())

    def _merge(self) -> None:
        columns = self._rows.shape[1]
        self._fresh.seek(0)
        while batch := self._fresh.read(max(_BATCH, self._max_rows // 4) * columns * self._rows.itemsize):
            self._average(np.frombuffer(batch).reshape(-1, columns))
        self._fresh.seek(0)
        self._fresh.truncate()

    def _average(self, fresh: NDArray) -> None:
        self._rows = np.nan_to_num(np.concatenate([self._rows, fresh]), copy=False)
        self._weights = np.append(self._weights, np.ones(len(fresh)))
        while len(self._rows):
            bins = np.floor((self._rows[:, _TIME] + 1e-3) / self.bin)
            order = np.lexsort((bins, self._rows[:, _ID]))
            rows, weights = self._rows[order], self._weights[order]
            new_id = np.diff(rows[:, _ID], prepend=np.nan) != 0
            firsts = np.flatnonzero(new_id | (np.diff(bins[order], prepend=np.nan) != 0))
            ids = rows[firsts, _ID]
            rows *= weights[:, None]
            self._weights = np.add.reduceat(weights, firsts)
            self._rows = np.add.reduceat(rows, firsts) / self._weights[:, None]
            self._rows[:, _ID] = ids
            # No width of bin takes an id below one sample on each side of the origin.
            if len(firsts) <= self._max_rows + 2 * new_id.sum():
                return
            self.bin *= 2


def _digits(values: NDArray) -> str:
    return (values.astype(np.uint8) + ord("0")).tobytes().decode()
