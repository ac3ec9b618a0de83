"""Truth and tracks from short lists."""

import numpy as np

from avtrack.core.types import Tracks, Truth
from avtrack.evaluation import TrackTable


def truth_of(rows, unscored=(), speaking=None):
    """rows: time, id, x, y, z, in order of time. unscored: ids."""
    rows = np.array(rows, float).reshape(-1, 5)
    speaking = None if speaking is None else np.array(speaking, bool)
    return Truth(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:], ~np.isin(rows[:, 1], unscored), speaking)


def table_of(rows, speaking=None):
    rows = np.array(rows, float).reshape(-1, 5)
    speaking = None if speaking is None else np.array(speaking, float)
    return TrackTable.from_columns(rows[:, 0], rows[:, 1].astype(int), rows[:, 2:], speaking)


def step_of(time, positions, speaking=(), support=()):
    """positions: by id. speaking: ids. support: the sensors of every track."""
    ids, count = np.array(list(positions), int), len(positions)
    points = np.array(list(positions.values()), float).reshape(-1, 3)
    covariances = np.tile(0.01 * np.eye(3), (count, 1, 1))
    speaks = np.isin(ids, speaking).astype(float)
    return Tracks(time, ids, points, 0 * points, covariances, np.ones(count), speaks, (support,) * count)
