"""Scores by name, for people and for programs."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict

from avtrack.core.types import Truth
from avtrack.evaluation.clear_mot import clear_mot
from avtrack.evaluation.outliers import outlier_rate
from avtrack.evaluation.scores import Scores, score
from avtrack.evaluation.spherical import spherical_scores
from avtrack.evaluation.table import TrackTable

_SHARE, _LENGTH, _COUNT = "{:.3f}", "{:.3f} m", "{:.0f}"
_LAYOUTS = dict.fromkeys(("error", "ospa", "motp"), _LENGTH)
_LAYOUTS |= dict.fromkeys(("switches", "matches", "misses", "false_tracks", "fragmentations"), _COUNT)


def all_figures(tracks: TrackTable, truth: Truth) -> dict[str, float]:
    """Every score of 3D tracks by name, with distances in metres. An undefined score is NaN."""
    scores = score(tracks, truth)
    outliers = {"outlier_rate": outlier_rate(scores, truth)}
    return asdict(scores) | outliers | spherical_scores(tracks, truth) | clear_mot(tracks, truth)


def as_json(figures: Mapping[str, float]) -> str:
    """The figures as a JSON object. JSON has no NaN, so an undefined figure is null."""
    return json.dumps({name: value if math.isfinite(value) else None for name, value in figures.items()})


def as_text(figures: Mapping[str, float] | Scores) -> str:
    """The figures as text, one to a line."""
    named = asdict(figures) if isinstance(figures, Scores) else figures
    width = max(map(len, named))
    return "\n".join(
        f"{name:{width}}  {_LAYOUTS.get(name, _SHARE).format(value) if math.isfinite(value) else 'undefined'}"
        for name, value in named.items()
    )
