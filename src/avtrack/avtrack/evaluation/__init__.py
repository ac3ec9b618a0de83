"""Scores of tracks against truth."""

from avtrack.evaluation.scores import Scores, score
from avtrack.evaluation.table import TrackTable

__all__ = ["Scores", "TrackTable", "score"]
