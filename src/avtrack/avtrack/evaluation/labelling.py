"""Which track is whose over a whole run, and the measures that follow from it."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from avtrack.core.types import Truth
from avtrack.evaluation.matching import Instant
from avtrack.evaluation.table import TrackTable

LOSS_TIME = 5.0  # seconds
LOSS_DISTANCE = 0.4  # metres


def own_tracks(moments: Sequence[Instant], tracks: TrackTable, truth: Truth, cutoff: float) -> dict[int, int]:
    """Each person's track id: the one-to-one choice with the least summed distance (Ristic et al., 2011)."""
    savings: dict[tuple[int, int], float] = defaultdict(float)
    for moment in moments:
        for row, column in zip(*np.nonzero(moment.distances < cutoff), strict=True):
            pair = int(truth.ids[moment.people[row]]), int(tracks.ids[moment.tracks[column]])
            savings[pair] += cutoff - moment.distances[row, column]
    people, ids = (sorted({pair[side] for pair in savings}) for side in (0, 1))
    table = np.array([[savings.get((person, track), 0) for track in ids] for person in people])
    rows, columns = linear_sum_assignment(table.reshape(len(people), len(ids)), maximize=True)
    return {people[row]: ids[column] for row, column in zip(rows, columns, strict=True) if table[row, column]}


def lost_people(
    moments: Sequence[Instant], tracks: TrackTable, truth: Truth, distance: float = LOSS_DISTANCE
) -> set[int]:
    """Those whose own track is absent, or farther than a distance, for 5 s on end (Yılmaz, section 5.2).

    Only the time in which a person is scored counts.
    """
    own = own_tracks(moments, tracks, truth, distance)
    times = np.unique(truth.times)
    step = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    astray: Counter[int] = Counter()
    lost = set()
    for moment in moments:
        for person, distances in zip(truth.ids[moment.people].tolist(), moment.distances, strict=True):
            near = person in own and (distances[tracks.ids[moment.tracks] == own[person]] <= distance).any()
            astray[person] = 0 if near else astray[person] + 1
            if astray[person] * step >= LOSS_TIME - 1e-6:
                lost.add(person)
    return lost
