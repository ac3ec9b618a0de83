"""Which camera has been knocked: the one whose heads keep missing the people that the others see.

A head is a hit when it shares a source with another camera's. It is a miss when it is left over beside a
source that its camera should have seen and did not, at about that head's range and with about its colours:
those two are one person, who would be tracked twice. A run of misses shows that something is wrong, but not
what, since a knocked camera's rays may still cross one other camera's. So the blame goes to the camera that
fits no other camera well.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths
from avtrack.vision.triangulation.pairs import GATE, possible_pairs
from avtrack.vision.triangulation.rays import Meetings, Rays

MAX_TURN = np.radians(45)  # the largest knock that is recognised
MAX_RANGE_RATIO = 1.4  # between a head's own range and that of its source
MIN_SIMILARITY = 0.4  # the Bhattacharyya coefficient of one person's colours in two views
MIN_SCORE = 0.5  # of a head that counts

# The evidence is a CUSUM in seconds: misses add the time that they last, and hits take that time off.
LEAVE_OUT = 0.15  # about when the tracker would confirm a second track
WARN = 1.5
MAX_EVIDENCE = 3.0
PAIR_HIT = 0.25  # the worth of a hit on one other camera's ray, where there are more cameras
MEMORY = 4.0  # s over which the fit of two cameras is averaged
_MAX_INTERVAL = 0.1  # s for which one group counts
_SHARPER = 0.4  # over many frames a ray's error averages out, and a head's size stays wrong
_CLEARLY = 1.5  # the ratio of misfits at which the blame moves to another camera


class AgreementMonitor:
    """Decides which of these cameras to leave out, and when to take them back.

    Attributes:
        left_out: The evidence, in seconds, against each camera whose heads are not to be used for now.
    """

    def __init__(self, cameras: Sequence[str]) -> None:
        self.left_out: dict[str, float] = {}
        self._cameras = tuple(cameras)
        self._confirmed: set[str] = set()
        self._discord = 0.0  # the evidence that one of the cameras in use is wrong
        self._time: float | None = None
        self._costs: dict[frozenset[str], NDArray] = {}  # of each pair: a weighted sum, and its weight

    @property
    def faults(self) -> dict[str, str]:
        """What to tell the user about each camera that has disagreed for long."""
        return {name: self._message(name) for name in self.left_out if name in self._confirmed}

    def push(
        self,
        time: float,
        names: Sequence[str],
        rays: Rays,
        met: Meetings,
        in_view: Callable[[int, NDArray], NDArray],
    ) -> None:
        """Judge one group.

        names: the camera of each view in `rays`. met: the sources of the cameras that are not left out.
        in_view: whether a view's camera should see each of some points (m, 3).
        """
        interval = 0.0 if self._time is None else min(abs(time - self._time), _MAX_INTERVAL)
        self._time = time
        if not (self._discord or self.left_out) and (met.members >= 0).sum(axis=1).min() > 1:
            return  # the usual case: every head is matched
        verdicts = dict(zip(names, self._verdicts(names, rays, met, in_view), strict=True))
        in_use = [verdict for name, verdict in verdicts.items() if name not in self.left_out]
        change = 1.0 if max(in_use) > 0 else min(in_use)
        self._discord = float(np.clip(self._discord + change * interval, 0, MAX_EVIDENCE))
        for name in [name for name in self.left_out if name in verdicts]:
            self.left_out[name] = min(self.left_out[name] + verdicts[name] * interval, MAX_EVIDENCE)
            if self.left_out[name] > WARN:
                self._confirmed.add(name)
            elif self.left_out[name] <= 0:
                self._take_back(name)
        if self._discord or self.left_out:
            self._note_costs(names, rays, interval)
            self._blame()
        else:
            self._costs.clear()

    def _verdicts(
        self, names: Sequence[str], rays: Rays, met: Meetings, in_view: Callable[[int, NDArray], NDArray]
    ) -> list[float]:
        """For each view: 1 if its misses outweigh its hits, else minus the worth of its best hit, or 0."""
        used = met.members >= 0
        sizes = used.sum(axis=1)
        company = np.zeros(len(rays), int)  # how many other cameras see each head's source
        company[met.members[used]] = np.repeat(sizes - 1, sizes)
        verdicts = []
        for view, name in enumerate(names):
            own = rays.views == view
            witnesses = min(2, len(self._cameras) - len(self.left_out.keys() | {name}))
            heads, misses = np.flatnonzero(own & (company == 0) & (rays.scores >= MIN_SCORE)), 0
            if len(heads):
                sources = np.flatnonzero(~(own[met.members] & used).any(axis=1))
                sources = sources[in_view(view, met.points[sources])]
                meets, beside = _compare(rays, heads, met, sources)
                company[heads] = (meets * sizes[sources]).max(axis=1, initial=0)
                beside = beside[~meets.any(axis=1)][:, ~meets.any(axis=0)]
                misses = min(beside.any(axis=0).sum(), beside.any(axis=1).sum())
            hits = np.where(company[own] >= witnesses, 1.0, PAIR_HIT)[company[own] > 0]
            # Between just two cameras a miss is weaker evidence, so there a tie goes to the hits.
            wrong = misses > 0 and misses + (witnesses > 1) > hits.sum()
            verdicts.append(1.0 if wrong else -float(hits.max(initial=0)))
        return verdicts

    def _note_costs(self, names: Sequence[str], rays: Rays, interval: float) -> None:
        sharper = replace(rays, angle_variances=rays.angle_variances * _SHARPER**2)
        pairs, costs, _ = possible_pairs(sharper, np.zeros((len(rays), len(rays))), None)
        best = np.full((len(rays), len(names)), GATE)  # of each head, with any head of each view
        for own, other in (pairs.T, pairs.T[::-1]):
            np.minimum.at(best, (own, rays.views[other]), costs)
        for sums in self._costs.values():
            sums *= np.exp(-interval / MEMORY)
        for first, second in combinations(range(len(names)), 2):
            cost = min(best[rays.views == first, second].mean(), best[rays.views == second, first].mean())
            sums = self._costs.setdefault(frozenset((names[first], names[second])), np.zeros(2))
            sums += interval * np.array([cost, 1.0])

    def _blame(self) -> None:
        misfits: dict[str, float] = {}
        for pair, (total, weight) in self._costs.items():
            for name in pair if weight > 0 else ():
                misfits[name] = min(misfits.get(name, np.inf), total / weight)
        in_use = [name for name in self._cameras if name not in self.left_out and name in misfits]
        if not in_use:
            return
        # Of equals the later in the rig goes, as the first is commonly the one that fixes the frame.
        worst = max(reversed(in_use), key=misfits.__getitem__)
        cleared = [name for name in self.left_out if _CLEARLY * misfits.get(name, np.inf) < misfits[worst]]
        if cleared:
            self._take_back(cleared[0])
            self.left_out[worst] = LEAVE_OUT
        elif self._discord > LEAVE_OUT and len(self._cameras) - len(self.left_out) > 1:
            self.left_out[worst], self._discord = self._discord, 0.0

    def _take_back(self, name: str) -> None:
        del self.left_out[name]
        self._confirmed.discard(name)

    def _message(self, name: str) -> str:
        others = [other for other in self._cameras if other not in self.left_out]
        cause = f"it or '{others[0]}' has" if len(others) == 1 else "it has"
        return (
            f"Camera '{name}' does not see people where the other cameras do, so {cause} been knocked or has "
            f"a wrong pose or clock. '{name}' is left out until they agree. Put the camera back, or run "
            "`avtrack calibrate --cameras`."
        )


def _compare(rays: Rays, heads: NDArray, met: Meetings, sources: NDArray) -> tuple[NDArray, NDArray]:
    """(heads, sources) Whether each ray passes through each source, and whether it seems to be theirs."""
    offsets = met.points[sources] - rays.origins[heads[0]]
    distances, directions = lengths(offsets), rays.directions[heads]
    along = directions @ offsets.T
    gaps = offsets - along[:, :, None] * directions[:, None]
    covariances = np.linalg.inv(met.information[sources])
    covariances = covariances + rays.across(along.T, heads).T[:, :, None, None] * np.eye(3)
    costs = (gaps * np.linalg.solve(covariances, gaps[..., None])[..., 0]).sum(axis=2)
    members = met.members[sources]
    looks = (rays.looks[members] * (members >= 0)[:, :, None]).max(axis=1)
    unknown = ~(rays.looks[heads].any(axis=1)[:, None] & looks.any(axis=1))
    alike = unknown | (rays.looks[heads] @ looks.T > MIN_SIMILARITY * lengths(looks))
    ranged = np.abs(np.log(distances / rays.ranges[heads, None])) < np.log(MAX_RANGE_RATIO)
    return ranged & (costs < GATE), ranged & alike & (along > np.cos(MAX_TURN) * distances)
