"""Pairing tracks with truth: the step that goes with each truth time, and who is who in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from avtrack.core.types import Truth
from avtrack.evaluation.table import TrackTable

TIME_TOLERANCE = 0.021  # seconds between a truth time and the tracker's step
MATCH_DISTANCE = 0.3  # metres
IGNORE_DISTANCE = 1.0  # metres between an unmatched track and an unscored row


@dataclass(frozen=True, eq=False)
class Instant:
    """The people and the tracks at one time of the truth.

    Attributes:
        people: (p,) The indices of the truth's scored rows at this time.
        tracks: (t,) The indices of the table's rows at the nearest step.
        distances: (p, t) The distances between them, in the unit of the positions.
        excusable: (t,) Whether each track is near an unscored row, and so is ignored if unmatched.
    """

    people: NDArray
    tracks: NDArray
    distances: NDArray
    excusable: NDArray

    def counted(self, matched: NDArray) -> NDArray:
        """(t,) Which tracks count, given the indices of the matched ones."""
        counted = ~self.excusable
        counted[matched] = True
        return counted


def instants(tracks: TrackTable, truth: Truth) -> Iterator[Instant]:
    """Each truth time, with the tracker's nearest step if that is near enough."""
    times, truth_starts = np.unique(truth.times, return_index=True)
    truth_ends = np.append(truth_starts, len(truth.times))[1:]
    for start, end, first, last in zip(truth_starts, truth_ends, *_nearest_steps(tracks, times), strict=True):
        scored = truth.scored[start:end]
        distances = cdist(truth.positions[start:end], tracks.positions[first:last])
        excusable = (distances[~scored] <= IGNORE_DISTANCE).any(axis=0)
        yield Instant(np.arange(start, end)[scored], np.arange(first, last), distances[scored], excusable)


def _nearest_steps(tracks: TrackTable, times: NDArray) -> tuple[NDArray, NDArray]:
    """For each time, the first row of its step and the row after its last; an empty span if it has none."""
    if not len(tracks.times):
        return np.zeros(len(times), int), np.zeros(len(times), int)
    after = np.searchsorted(tracks.times, times).clip(max=len(tracks.times) - 1)
    earlier, later = tracks.times[(after - 1).clip(min=0)], tracks.times[after]
    nearest = np.where(abs(times - earlier) <= abs(later - times), earlier, later)
    first, last = np.searchsorted(tracks.times, nearest), np.searchsorted(tracks.times, nearest, "right")
    # Half a microsecond covers the rounding of an epoch stamp.
    return first, np.where(abs(nearest - times) <= TIME_TOLERANCE + 5e-7, last, first)


def match(costs: NDArray, allowed: NDArray) -> tuple[NDArray, NDArray]:
    """Pair rows with columns, one to one: as many allowed pairs as possible, at the least total cost.

    `costs` and the boolean `allowed` are both (rows, columns).
    """
    forbidden = costs[allowed].sum() + 1
    rows, columns = linear_sum_assignment(np.where(allowed, costs, forbidden))
    kept = allowed[rows, columns]
    return rows[kept], columns[kept]
