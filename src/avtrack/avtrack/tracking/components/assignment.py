"""Gated assignment by the Hungarian algorithm."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment


def assign(costs: NDArray, limit: NDArray | float) -> tuple[NDArray, NDArray]:
    """The rows (k,) and columns (k,) of the best one-to-one matching among pairs that cost under the limit.

    The costs are (rows, columns). A row that stays unmatched costs the limit.
    """
    gains = np.minimum(costs - limit, 0)
    rows, columns = linear_sum_assignment(gains)
    kept = gains[rows, columns] < 0
    return rows[kept], columns[kept]
