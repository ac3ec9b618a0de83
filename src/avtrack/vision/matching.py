"""Which heads in different views are the same person.

Every pair of rays that nearly meet proposes a point. Points that three or more views support are taken best
first; the remaining pairs are settled together, as an assignment. Costs are in units of chi-square.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from avtrack.rig.model import Volume
from avtrack.stamped import Array
from avtrack.vision.rays import SIZE_SPREAD, Rays, intersect

GATE = 16.0  # the most that a pair, or one view of a point, may cost
MOST_RAYS = 768  # that are matched: the best of each view
MOST_PROPOSALS = 1024
NEAREST = 0.1  # metres from a camera
VOLUME_MARGIN = 0.3  # metres
OUTSIDE_COST = 8.0  # below the gate: a bystander is better placed outside the volume than split into rays
SCALE_DEVIATION = 2 * SIZE_SPREAD  # wide enough for a child
UNLIKE_COST = 10.0  # of appearances with nothing in common: below the gate, as front and back may differ


def match(rays: Rays, volume: Volume | None) -> tuple[Array, Array]:
    """Sets (m, views) of two or more rays, with -1 for a view that has none, and their rough points."""
    views = int(rays.views.max(initial=0)) + 1
    if len(rays) > MOST_RAYS:
        rows = _best_of_each_view(rays)
        members, points = match(rays.select(rows), volume)
        return np.where(members >= 0, rows[members], -1), points
    unlike = _unlike(rays)
    pairs, costs, points = _pairs(rays, unlike, volume)
    members, found = np.zeros((0, views), int), np.zeros((0, 3))
    if views > 2 and len(pairs) > 2:
        best = _most_promising(pairs, costs)
        members, found = _take_best(*_supported(rays, unlike, pairs[best], points[best]), len(rays))
        taken = np.zeros(len(rays) + 1, bool)
        taken[members] = True
        free = ~taken[pairs].any(axis=1)
        pairs, costs, points = pairs[free], costs[free], points[free]
    chosen = _assign(pairs, costs)
    couples = np.full((len(chosen), views), -1)
    couples[np.arange(len(chosen))[:, None], rays.views[pairs[chosen]]] = pairs[chosen]
    return np.concatenate([members, couples]), np.concatenate([found, points[chosen]])


def _best_of_each_view(rays: Rays) -> Array:
    order = np.lexsort((-rays.scores, rays.views))
    ranks = np.arange(len(rays)) - np.searchsorted(rays.views, rays.views)
    return np.sort(order[np.argsort(ranks, kind="stable")[:MOST_RAYS]])


def _unlike(rays: Rays) -> Array:
    """(n, n) The cost of two appearances, from their Bhattacharyya coefficient."""
    known = rays.looks.any(axis=1)
    return UNLIKE_COST * (1 - rays.looks @ rays.looks.T) ** 2 * (known[:, None] & known)


def _range_costs(rays: Rays, ranges: Array, rows: Array) -> tuple[Array, Array]:
    """The cost of ranges (m, 2) along pairs of rays, and the log of the head's size over the usual one."""
    misfits = np.log(np.maximum(ranges, NEAREST) / rays.ranges[rows])
    weights = rays.range_errors[rows] ** -2
    shared = weights * rays.sized[rows]
    pull = (shared * misfits).sum(axis=1)
    scales = pull / (shared.sum(axis=1) + SCALE_DEVIATION**-2)
    return (weights * misfits**2).sum(axis=1) - pull * scales, scales


def _pairs(rays: Rays, unlike: Array, volume: Volume | None) -> tuple[Array, Array, Array]:
    """The pairs (p, 2) of rays that could be one head, their costs (p,) and their points (p, 3)."""
    # Two heads whose own ranges put them far apart need no closer look.
    ends = rays.origins + rays.ranges[:, None] * rays.directions
    reach = 0.6 * rays.ranges + 4 * np.sqrt(rays.along())
    centred = ends - ends[:1]
    squares = (centred**2).sum(axis=1)
    near = squares[:, None] + squares - 2 * centred @ centred.T < (reach[:, None] + reach) ** 2 / 2
    pairs = np.argwhere(near & (rays.views[:, None] < rays.views))

    # The two ranges that bring the rays closest, each held weakly to its own estimate.
    origins, directions, own = rays.origins[pairs], rays.directions[pairs], rays.ranges[pairs]
    cosines = (directions[:, 0] * directions[:, 1]).sum(axis=1, keepdims=True)
    holds = rays.across(own, pairs).sum(axis=1, keepdims=True) / rays.along()[pairs] / 2
    pulls = ((origins[:, ::-1] - origins) * directions).sum(axis=2) + holds * own
    determinants = (1 + holds).prod(axis=1, keepdims=True) - cosines**2
    ranges = (pulls * (1 + holds[:, ::-1]) + cosines * pulls[:, ::-1]) / determinants

    closest = origins + ranges[:, :, None] * directions
    variances = rays.across(ranges, pairs)
    total = variances.sum(axis=1)
    gaps = closest[:, 1] - closest[:, 0]
    points = closest[:, 0] + gaps * (variances[:, 0] / total)[:, None]
    costs = (gaps**2).sum(axis=1) / total + _range_costs(rays, ranges, pairs)[0]
    costs += unlike[pairs[:, 0], pairs[:, 1]]
    if volume is not None:
        costs += OUTSIDE_COST * ~volume.contains(points, VOLUME_MARGIN)
    valid = (costs < GATE) & (ranges > NEAREST).all(axis=1)
    pairs = pairs[valid]
    return pairs, costs[valid] + _doubt(rays)[pairs].sum(axis=1), points[valid]


def _doubt(rays: Rays) -> Array:
    """(n,) A cost that lets a sure, sharp head win over a doubtful, vague one. It is not gated."""
    vagueness = np.log(rays.angle_variances / rays.angle_variances.min(initial=np.inf))
    return 2 * (1 - rays.scores) + np.minimum(vagueness, 4) / 2


def _most_promising(pairs: Array, costs: Array) -> Array:
    """The pairs that propose points: each ray's cheapest first, so that no person goes without one."""
    if len(pairs) <= MOST_PROPOSALS:
        return np.arange(len(pairs))
    ends = pairs.ravel()
    order = np.lexsort((np.repeat(costs, 2), ends))
    ranks = np.empty(len(ends), int)
    ranks[order] = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    return np.lexsort((costs, ranks.reshape(-1, 2).min(axis=1)))[:MOST_PROPOSALS]


def _supported(rays: Rays, unlike: Array, pairs: Array, points: Array) -> tuple[Array, Array, Array]:
    """For each proposal: its best ray in each view or -1, what each gains it, and its refitted point."""
    looks = (unlike[pairs[:, 0]] + unlike[pairs[:, 1]]) / 2
    ranges = ((points[:, None] - rays.origins[pairs]) * rays.directions[pairs]).sum(axis=2)
    scales = _range_costs(rays, ranges, pairs)[1]
    # A point from two rays is itself uncertain, so the first look around it is the wider.
    members, _ = _nearest(rays, points, scales, looks, slack=3.0)
    members[np.arange(len(pairs))[:, None], rays.views[pairs]] = pairs
    points = intersect(rays, members, points)[0]
    return *_nearest(rays, points, scales, looks, slack=1.0), points


def _nearest(rays: Rays, points: Array, scales: Array, looks: Array, slack: float) -> tuple[Array, Array]:
    centred, origins = points - rays.origins[0], rays.origins - rays.origins[0]
    ranges = np.maximum(centred @ rays.directions.T - (origins * rays.directions).sum(axis=1), NEAREST / 2)
    squares = (centred**2).sum(axis=1)[:, None] + (origins**2).sum(axis=1) - 2 * centred @ origins.T
    misfits = np.log(ranges / rays.ranges) - scales[:, None] * rays.sized
    costs = np.abs(squares - ranges**2) / (slack * rays.across(ranges)) + (misfits / rays.range_errors) ** 2
    costs += looks
    gains = np.where(costs < GATE, 1.5 * GATE - costs - _doubt(rays), 0)
    bounds = np.searchsorted(rays.views, np.arange(rays.views[-1] + 2))
    members = np.zeros((len(points), len(bounds) - 1), int)
    for view in np.unique(rays.views):
        members[:, view] = bounds[view] + gains[:, bounds[view] : bounds[view + 1]].argmax(axis=1)
    best = gains[np.arange(len(points))[:, None], members] * (bounds[1:] > bounds[:-1])
    return np.where(best > 0, members, -1), best


def _take_best(members: Array, gains: Array, points: Array, count: int) -> tuple[Array, Array]:
    """The proposals of three views or more, best first, each with the rays that no better one has."""
    free = np.ones(count + 1, bool)
    free[-1] = False
    sets, rows = [], []
    while True:
        available = free[members]
        values = (gains * available).sum(axis=1) * (available.sum(axis=1) > 2)
        best = int(values.argmax())
        if values[best] <= 0:
            return np.array(sets, int).reshape(-1, members.shape[1]), points[rows]
        sets.append(np.where(available[best], members[best], -1))
        rows.append(best)
        free[members[best]] = False


def _assign(pairs: Array, costs: Array) -> Array:
    """The indices of disjoint pairs with about the least total cost: exactly the least for two views."""
    if len(pairs) < 2:
        return np.arange(len(pairs))
    ends, local = np.unique(pairs, return_inverse=True)
    first, second = local.reshape(-1, 2).T
    gains = np.zeros((len(ends), len(ends)))
    gains[first, second] = gains[second, first] = np.maximum(1.25 * GATE - costs, 1e-3)
    partners = linear_sum_assignment(gains, maximize=True)[1]
    # Among three views the assignment may hold cycles, which are broken at their cheapest pairs.
    links = np.flatnonzero((partners[first] == second) | (partners[second] == first))
    chosen, taken = [], set()
    for link in links[np.argsort(costs[links])]:
        if not {first[link], second[link]} & taken:
            chosen.append(link)
            taken |= {first[link], second[link]}
    return np.array(chosen, int)
