"""CLEAR MOT (Bernardin and Stiefelhagen, 2008) and IDF1 (Ristani et al., 2016), by motmetrics."""

import math

import numpy as np

from avtrack.core.types import Truth
from avtrack.evaluation.matching import MATCH_DISTANCE, instants, match
from avtrack.evaluation.table import TrackTable

_NAMES = {"mota": "mota", "motp": "motp", "idf1": "idf1", "num_fragmentations": "fragmentations"}


def clear_mot(tracks: TrackTable, truth: Truth) -> dict[str, float]:
    """mota, motp (in metres), idf1 and fragmentations, over the rows and tracks that `score` counts."""
    if not truth.scored.any():
        return dict.fromkeys(_NAMES.values(), math.nan)
    import motmetrics  # which imports pandas

    accumulator = motmetrics.MOTAccumulator(auto_id=True)
    for instant in instants(tracks, truth):
        near = instant.distances <= MATCH_DISTANCE
        counted = instant.counted(match(instant.distances, near)[1])
        distances = np.where(near, instant.distances, np.nan)[:, counted]
        accumulator.update(truth.ids[instant.people], tracks.ids[instant.tracks[counted]], distances)
    figures = motmetrics.metrics.create().compute(accumulator, metrics=list(_NAMES), return_dataframe=False)
    return {ours: np.asarray(figures[theirs]).item() for theirs, ours in _NAMES.items()}
