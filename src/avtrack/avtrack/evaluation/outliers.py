"""The measures that count or weigh the tracks that are far from everyone."""

import numpy as np

from avtrack.core.types import Truth
from avtrack.evaluation.matching import IGNORE_DISTANCE, instants, match
from avtrack.evaluation.scores import Scores, ratio
from avtrack.evaluation.table import TrackTable


def outlier_rate(scores: Scores, truth: Truth) -> float:
    """Unmatched tracks for each truth time (Q. Liu et al., table II)."""
    return ratio(scores.false_tracks, len(np.unique(truth.times)))


def pair_error(tracks: TrackTable, truth: Truth) -> float:
    """The mean distance of the one-to-one pairs, however far, as Yılmaz reports it.

    A track that may be an unscored person's is paired only where it is also near a scored one.
    """
    distances: list[float] = []
    for instant in instants(tracks, truth):
        allowed = ~instant.excusable | (instant.distances <= IGNORE_DISTANCE)
        distances += instant.distances[match(instant.distances, allowed)].tolist()
    return ratio(sum(distances), len(distances))
