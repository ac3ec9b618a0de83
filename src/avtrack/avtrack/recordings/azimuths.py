"""Another localizer's `time,azimuth` rows, as direction-only sources."""

import heapq
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD, Measurements
from avtrack.recordings.recording import shifted
from avtrack.recordings.table import Table
from avtrack.rig.model import MicrophoneArray

AZIMUTH_STD = np.radians(3.5)
ELEVATION_STD = 1.0  # radians: as good as unknown
SILENCE_STEP = 0.04  # seconds
MAX_SILENCE = 86400.0  # seconds: a longer one is a slip in a time, or another clock


def azimuth_sources(time: float, array: MicrophoneArray, azimuths: NDArray) -> Measurements:
    """Sources on horizontal rays from the microphones' centre. azimuths: (n,) radians."""
    cosine, sine, zero = np.cos(azimuths), np.sin(azimuths), np.zeros(len(azimuths))
    axes = np.array([[cosine, sine, zero], [-sine, cosine, zero], [zero, zero, zero + 1]]).transpose(2, 0, 1)
    across = UNOBSERVED_RANGE * np.array([AZIMUTH_STD, ELEVATION_STD])
    covariances = np.einsum("nki,k,nkj->nij", axes, np.array([UNOBSERVED_RANGE_STD, *across]) ** 2, axes)
    return Measurements(time, array.name, array.centre + UNOBSERVED_RANGE * axes[:, 0], covariances, zero + 1)


class AzimuthFile:
    """The rows of one time are one block. Empty blocks fill the silences up to `end`, which may be raised."""

    def __init__(self, array: MicrophoneArray, path: Path) -> None:
        self._array, self._table = array, Table(path, ("time", "azimuth"))
        first, last = np.inf, -np.inf
        self._disorder = 0.0  # how far a row lies behind an earlier one, which bounds what sorting holds
        for time, _ in self._rows():
            first, last = min(first, time), max(last, time)
            self._disorder = max(self._disorder, last - time)
        if first > last:
            raise InputError(f"{path}: has no rows. Give one 'time,azimuth' row for each measurement.")
        origin = min(first, 0.0) if first < MAX_SILENCE else first
        self.start, self.end = shifted(origin, array.time_offset), shifted(last, array.time_offset)

    def _rows(self) -> Iterator[tuple[float, float]]:
        before = None
        for row in self._table:
            time = row.number("time")
            if before is not None and abs(time - before) > MAX_SILENCE:
                raise InputError(f"{row.where}: the time jumps from {before} to {time}. Give it in seconds.")
            before = time
            yield time, row.number("azimuth", np.nan)

    def _sorted_rows(self) -> Iterator[tuple[float, float]]:
        held: list[tuple[float, int, float]] = []
        for index, (time, azimuth) in enumerate(self._rows()):
            heapq.heappush(held, (time, index, azimuth))
            while held[0][0] < time - self._disorder - 1e-6:
                yield heapq.heappop(held)[::2]
        yield from (entry[::2] for entry in sorted(held))

    def _silence(self, after: float, before: float) -> Iterator[Measurements]:
        for step in range(1, int(np.ceil(min(before - after, MAX_SILENCE) / SILENCE_STEP - 1e-4))):
            yield Measurements(round(after + step * SILENCE_STEP, 9), self._array.name)

    def __iter__(self) -> Iterator[Measurements]:
        before = self.start - SILENCE_STEP
        for raw, rows in groupby(self._sorted_rows(), key=itemgetter(0)):
            time = shifted(raw, self._array.time_offset)
            degrees = np.array([azimuth for _, azimuth in rows])
            if len(degrees) > limits.DETECTIONS:
                raise InputError(
                    f"{self._table.path}: has over {limits.DETECTIONS} rows at {raw} s. Check its times."
                )
            yield from self._silence(before, time)
            yield azimuth_sources(time, self._array, np.radians(degrees[~np.isnan(degrees)]))
            before = time
        yield from self._silence(before, self.end + SILENCE_STEP / 2)
