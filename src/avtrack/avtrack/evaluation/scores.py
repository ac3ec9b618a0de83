"""Recall, precision, error, switches, speaking and OSPA."""

import math
from dataclasses import dataclass

from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from avtrack.core.types import Truth
from avtrack.evaluation.matching import MATCH_DISTANCE, instants, match
from avtrack.evaluation.table import TrackTable

OSPA_CUTOFF = 1.0  # metres


@dataclass(frozen=True)
class Scores:
    """The scores of 3D tracks against truth. A score with nothing to be computed from is NaN.

    Attributes:
        recall: The share of the scored truth rows that are matched.
        precision: The share of the counted track rows that are matched.
        error: The mean distance of the matches, in metres.
        switches: How often a person is matched to another id than at their last match.
        speaking: The share of the matches in which track and truth agree on who speaks.
        ospa: The mean OSPA distance, in metres.
        matches: The number of scored truth rows with a track.
        misses: The number of scored truth rows without one.
        false_tracks: The number of counted track rows without a match.
    """

    recall: float
    precision: float
    error: float
    switches: int
    speaking: float
    ospa: float
    matches: int
    misses: int
    false_tracks: int


def ratio(part: float, whole: float) -> float:
    """`part` divided by `whole`, or NaN if `whole` is 0."""
    return float(part / whole) if whole else math.nan


def ospa(distances: NDArray, cutoff: float = OSPA_CUTOFF) -> float:
    """The OSPA distance of order 1 (Schuhmacher, Vo and Vo, 2008) between sets, from distances (m, n)."""
    if not max(distances.shape):
        return 0.0
    capped = distances.clip(max=cutoff)
    unpaired = max(distances.shape) - min(distances.shape)
    return float(capped[linear_sum_assignment(capped)].sum() + cutoff * unpaired) / max(distances.shape)


def score(tracks: TrackTable, truth: Truth) -> Scores:
    """Match tracks with truth at each truth time, and count."""
    matches = false_tracks = switches = agreements = times = 0
    error = total_ospa = 0.0
    last_match: dict[object, object] = {}
    for instant in instants(tracks, truth):
        rows, columns = match(instant.distances, instant.distances <= MATCH_DISTANCE)
        people, found, counted = instant.people[rows], instant.tracks[columns], instant.counted(columns)
        matches += len(rows)
        false_tracks += int(counted.sum()) - len(rows)
        error += instant.distances[rows, columns].sum()
        for person, track in zip(truth.ids[people].tolist(), tracks.ids[found].tolist(), strict=True):
            switches += last_match.get(person, track) != track
            last_match[person] = track
        if tracks.speaking is not None and truth.speaking is not None:
            agreements += int(((tracks.speaking[found] >= 0.5) == truth.speaking[people]).sum())
        if len(instant.people) or counted.any():
            total_ospa += ospa(instant.distances[:, counted])
            times += 1
    scored = int(truth.scored.sum())
    judged = 0 if tracks.speaking is None or truth.speaking is None else matches
    return Scores(
        recall=ratio(matches, scored),
        precision=ratio(matches, matches + false_tracks),
        error=ratio(error, matches),
        switches=switches,
        speaking=ratio(agreements, judged),
        ospa=ratio(total_ospa, times),
        matches=matches,
        misses=scored - matches,
        false_tracks=false_tracks,
    )
