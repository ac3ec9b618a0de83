"""Distances between two sets of points, from the distances (m, n) between their members."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment, linprog

from avtrack.evaluation.scores import ospa

_MAX_COPIES = 120


def ospa_of_order(distances: NDArray, cutoff: float, order: float) -> float:
    """OSPA (Schuhmacher, Vo and Vo, 2008) from distances (m, n), in the unit of those and of the cutoff."""
    return float(ospa(distances**order, cutoff**order) ** (1 / order))


def omat(distances: NDArray, order: float) -> float:
    """The optimal mass transfer distance (Hoffman and Mahler, 2004), from distances (m, n).

    It is in the unit of the distances, and is NaN if either set is empty.
    """
    rows, columns = distances.shape
    if not rows or not columns:
        return math.nan
    copies = math.lcm(rows, columns)
    if copies <= _MAX_COPIES:
        # With each point split into equal shares, the transport is an assignment.
        costs = (distances**order).repeat(copies // rows, axis=0).repeat(copies // columns, axis=1)
        return float(costs[linear_sum_assignment(costs)].mean() ** (1 / order))
    sums = np.vstack([np.kron(np.eye(rows), np.ones(columns)), np.tile(np.eye(columns), rows)])
    masses = np.append(np.full(rows, 1 / rows), np.full(columns, 1 / columns))
    return float(linprog((distances**order).ravel(), A_eq=sums, b_eq=masses).fun ** (1 / order))
