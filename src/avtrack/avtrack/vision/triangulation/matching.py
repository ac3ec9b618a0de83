"""Which heads in different views are the same person.

Every pair of rays that nearly meet proposes a point. Points that three or more views support are taken best
first; the remaining pairs are settled together, as an assignment. Costs are in units of chi-square.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from avtrack.rig.model import Volume
from avtrack.vision.triangulation.pairs import GATE, NEAREST, appearance_costs, possible_pairs, range_costs
from avtrack.vision.triangulation.rays import Meetings, Rays, intersect

MAX_RAYS = 768  # that are matched: the best of each view
MAX_PROPOSALS = 1024


def match(rays: Rays, volume: Volume | None) -> Meetings:
    """Sets that hold each ray once, alone if it matches no other, and where they meet."""
    views = int(rays.views[-1]) + 1
    if views == 1:
        return intersect(rays, np.arange(len(rays))[:, None], rays.ends())
    if len(rays) > MAX_RAYS:
        rows = _best_of_each_view(rays)
        members, points, _ = match(rays.select(rows), volume)
        return _with_singles(rays, np.where(members >= 0, rows[members], -1), points)
    unlike = appearance_costs(rays)
    pairs, costs, points = possible_pairs(rays, unlike, volume)
    if (meetings := _unambiguous(rays, pairs, points)) is not None:
        return meetings
    costs += _doubt(rays)[pairs].sum(axis=1)
    members, found = np.zeros((0, views), int), np.zeros((0, 3))
    if views > 2 and len(pairs) > 2:
        best = _most_promising(pairs, costs, min(3 * len(rays), MAX_PROPOSALS))
        members, found = _take_best(*_supported(rays, unlike, pairs[best], points[best]), len(rays))
        free = _free(rays, members)[pairs].all(axis=1)
        pairs, costs, points = pairs[free], costs[free], points[free]
    chosen = _assign(pairs, costs)
    couples = np.full((len(chosen), views), -1)
    couples[np.arange(len(chosen))[:, None], rays.views[pairs[chosen]]] = pairs[chosen]
    return _with_singles(rays, np.concatenate([members, couples]), np.concatenate([found, points[chosen]]))


def _unambiguous(rays: Rays, pairs: NDArray, points: NDArray) -> Meetings | None:
    """The usual case, done quickly: each ray pairs with all the rays of one point, and with no others."""
    linked = np.eye(len(rays), dtype=bool)
    linked[pairs[:, 0], pairs[:, 1]] = linked[pairs[:, 1], pairs[:, 0]] = True
    leaders = linked.argmax(axis=1)
    if (linked != (leaders[:, None] == leaders)).any():
        return None
    leading = leaders == np.arange(len(rays))
    owners = (leading.cumsum() - 1)[leaders]
    guesses = rays.ends()[leading]
    guesses[owners[pairs[:, 0]]] = points
    members = np.full((len(guesses), rays.views[-1] + 1), -1)
    members[owners, rays.views] = np.arange(len(rays))
    meetings = intersect(rays, members, guesses)
    # Three rays in one plane cross in pairs even where they share no point.
    offsets = meetings.points[owners] - rays.origins
    ranges = (offsets * rays.directions).sum(axis=1)
    return meetings if ((offsets**2).sum(axis=1) - ranges**2 < GATE * rays.across(ranges)).all() else None


def _free(rays: Rays, members: NDArray) -> NDArray:
    free = np.ones(len(rays) + 1, bool)  # the last place takes the members that are -1
    free[members] = False
    return free[:-1]


def _with_singles(rays: Rays, matched: NDArray, points: NDArray) -> Meetings:
    singles = np.flatnonzero(_free(rays, matched))
    members = np.full((len(singles), matched.shape[1]), -1)
    members[:, 0] = singles
    return intersect(rays, np.concatenate([matched, members]), np.concatenate([points, rays.ends()[singles]]))


def _best_of_each_view(rays: Rays) -> NDArray:
    order = np.lexsort((-rays.scores, rays.views))
    ranks = np.arange(len(rays)) - np.searchsorted(rays.views, rays.views)
    return np.sort(order[np.argsort(ranks, kind="stable")[:MAX_RAYS]])


def _doubt(rays: Rays) -> NDArray:
    """(n,) A cost that lets a sure, sharp head win over a doubtful, vague one. It is not gated."""
    vagueness = np.log(rays.angle_variances / rays.angle_variances.min(initial=np.inf))
    return 2 * (1 - rays.scores) + np.minimum(vagueness, 4) / 2


def _most_promising(pairs: NDArray, costs: NDArray, count: int) -> NDArray:
    """The pairs that propose points: each ray's cheapest first, so that no person goes without one."""
    if len(pairs) <= count:
        return np.arange(len(pairs))
    ends = pairs.ravel()
    order = np.lexsort((np.repeat(costs, 2), ends))
    ranks = np.empty(len(ends), int)
    ranks[order] = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    return np.lexsort((costs, ranks.reshape(-1, 2).min(axis=1)))[:count]


def _supported(
    rays: Rays, unlike: NDArray, pairs: NDArray, points: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    """For each proposal: its best ray in each view or -1, what each gains it, and its refitted point."""
    ranges = ((points[:, None] - rays.origins[pairs]) * rays.directions[pairs]).sum(axis=2)
    scales = range_costs(rays, ranges, pairs)[1]
    doubt = _doubt(rays)

    def nearest(points: NDArray, slack: float) -> tuple[NDArray, NDArray]:
        proposal, ray, ranges, costs = _passing(rays, points, slack)
        misfits = np.log(ranges / rays.ranges[ray]) - scales[proposal] * rays.sized[ray]
        costs += (misfits / rays.range_errors[ray]) ** 2 + unlike[pairs[proposal], ray[:, None]].sum(
            axis=1
        ) / 2
        gains = (costs < GATE) * (1.5 * GATE - costs - doubt[ray])
        cells = proposal, rays.views[ray]
        best = np.zeros((len(points), rays.views[-1] + 1))
        np.maximum.at(best, cells, gains)
        won = (gains > 0) & (gains == best[cells])
        members = np.full(best.shape, -1)
        members[proposal[won], rays.views[ray[won]]] = ray[won]
        return members, best

    # A point from two rays is itself uncertain, so the first look around it is the wider.
    members, _ = nearest(points, slack=3.0)
    members[np.arange(len(pairs))[:, None], rays.views[pairs]] = pairs
    points = intersect(rays, members, points).points
    return *nearest(points, slack=1.0), points


def _passing(rays: Rays, points: NDArray, slack: float) -> tuple[NDArray, NDArray, NDArray, NDArray]:
    """Wherever a ray passes a point within the gate: the two indices, the range, and the cost of the miss."""
    centred, origins = points - rays.origins[0], rays.origins - rays.origins[0]
    ranges = centred @ rays.directions.T - (origins * rays.directions).sum(axis=1)
    squares = (centred**2).sum(axis=1)[:, None] + (origins**2).sum(axis=1) - 2 * centred @ origins.T
    costs = (squares - ranges**2) / (slack * rays.across(ranges))
    near = np.nonzero((costs < GATE) & (ranges > NEAREST))
    return near[0], near[1], ranges[near], costs[near]


def _take_best(members: NDArray, gains: NDArray, points: NDArray, count: int) -> tuple[NDArray, NDArray]:
    """The proposals of three views or more, best first, each with the rays that no better one has."""
    free = np.ones(count + 1, bool)
    free[-1] = False
    sets: list[NDArray] = []
    rows: list[int] = []
    while True:
        available = free[members]
        values = (gains * available).sum(axis=1) * (available.sum(axis=1) > 2)
        best = int(values.argmax())
        if values[best] <= 0:
            return np.array(sets, int).reshape(-1, members.shape[1]), points[rows]
        sets.append(np.where(available[best], members[best], -1))
        rows.append(best)
        free[members[best]] = False


def _assign(pairs: NDArray, costs: NDArray) -> NDArray:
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
    chosen: list[int] = []
    taken: set[int] = set()
    for link in links[np.argsort(costs[links])]:
        if not {first[link], second[link]} & taken:
            chosen.append(link)
            taken |= {first[link], second[link]}
    return np.array(chosen, int)
