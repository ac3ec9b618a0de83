"""Which two rays could be the same head, and at what cost in units of chi-square."""

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.model import Volume
from avtrack.vision.triangulation.rays import SIZE_SPREAD, Rays

GATE = 16.0  # the most that a pair, or one view of a point, may cost
NEAREST = 0.1  # metres from a camera
VOLUME_MARGIN = 0.3  # metres
OUTSIDE_COST = 8.0  # below the gate: a bystander is better placed outside the volume than split into rays
SCALE_STD = 2 * SIZE_SPREAD  # wide enough for a child
UNLIKE_COST = 10.0  # of appearances with nothing in common: below the gate, as front and back may differ


def appearance_costs(rays: Rays) -> NDArray:
    """(n, n) The cost of two appearances, from their Bhattacharyya coefficient."""
    known = rays.looks.sum(axis=1) > 0
    return UNLIKE_COST * (1 - rays.looks @ rays.looks.T) ** 2 * (known[:, None] & known)


def range_costs(rays: Rays, ranges: NDArray, rows: NDArray) -> tuple[NDArray, NDArray]:
    """The cost of ranges (m, 2) along pairs of rays, and the log of the head's size over the usual one."""
    misfits = np.log(np.maximum(ranges, NEAREST) / rays.ranges[rows])
    weights = rays.range_errors[rows] ** -2
    shared = weights * rays.sized[rows]
    pull = (shared * misfits).sum(axis=1)
    scales = pull / (shared.sum(axis=1) + SCALE_STD**-2)
    return (weights * misfits**2).sum(axis=1) - pull * scales, scales


def possible_pairs(rays: Rays, unlike: NDArray, volume: Volume | None) -> tuple[NDArray, NDArray, NDArray]:
    """The pairs (p, 2) of rays that could be one head, their costs (p,) and their points (p, 3)."""
    # Two heads whose own ranges put them far apart need no closer look.
    ends = rays.ends()
    reach = 0.6 * rays.ranges + 4 * np.sqrt(rays.range_variances)
    centred = ends - ends[:1]
    squares = (centred**2).sum(axis=1)
    near = squares[:, None] + squares - 2 * centred @ centred.T < (reach[:, None] + reach) ** 2 / 2
    pairs = np.argwhere(near & (rays.views[:, None] < rays.views))

    # The two ranges that bring the rays closest, each held weakly to its own estimate.
    origins, directions, own = rays.origins[pairs], rays.directions[pairs], rays.ranges[pairs]
    cosines = (directions[:, 0] * directions[:, 1]).sum(axis=1, keepdims=True)
    holds = rays.across(own, pairs).sum(axis=1, keepdims=True) / rays.range_variances[pairs] / 2
    pulls = ((origins[:, ::-1] - origins) * directions).sum(axis=2) + holds * own
    determinants = (1 + holds).prod(axis=1, keepdims=True) - cosines**2
    ranges = (pulls * (1 + holds[:, ::-1]) + cosines * pulls[:, ::-1]) / determinants

    closest = origins + ranges[:, :, None] * directions
    variances = rays.across(ranges, pairs)
    total = variances.sum(axis=1)
    gaps = closest[:, 1] - closest[:, 0]
    points = closest[:, 0] + gaps * (variances[:, 0] / total)[:, None]
    costs = (gaps**2).sum(axis=1) / total + range_costs(rays, ranges, pairs)[0]
    costs += unlike[pairs[:, 0], pairs[:, 1]]
    if volume is not None:
        costs += OUTSIDE_COST * ~volume.contains(points, VOLUME_MARGIN)
    valid = (costs < GATE) & (ranges > NEAREST).all(axis=1)
    return pairs[valid], costs[valid], points[valid]
