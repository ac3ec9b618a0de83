"""A whole run's tracks, as the columns that scoring needs."""

from __future__ import annotations

import array
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Tracks


@dataclass(frozen=True, eq=False)
class TrackTable:
    """A run's tracks, with one row for each track and step, sorted by time.

    Attributes:
        times: (rows,) The stamps, in seconds.
        ids: (rows,) The tracks' ids.
        positions: (rows, 3) in metres, or (rows, 2) in pixels for tracks in an image.
        speaking: (rows,) The probabilities of speaking, or None if the tracker gave none.
    """

    times: NDArray
    ids: NDArray
    positions: NDArray
    speaking: NDArray | None = None

    @classmethod
    def from_steps(cls, steps: Iterable[Tracks]) -> TrackTable:
        """A table from a tracker's steps, which are read once."""
        values = array.array("d")
        for step in steps:
            if len(step):
                columns = [np.full(len(step), step.time), step.ids, step.positions, step.speaking]
                values.frombytes(np.column_stack(columns).tobytes())
        rows = np.frombuffer(values).reshape(-1, 6)
        return cls.from_columns(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:5], rows[:, 5])

    @classmethod
    def from_columns(
        cls, times: NDArray, ids: NDArray, positions: NDArray, speaking: NDArray | None
    ) -> TrackTable:
        """A table from rows in any order."""
        order = np.argsort(times, kind="stable") if (np.diff(times) < 0).any() else slice(None)
        return cls(times[order], ids[order], positions[order], None if speaking is None else speaking[order])
