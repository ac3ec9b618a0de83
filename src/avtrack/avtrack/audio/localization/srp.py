"""SRP-PHAT for an unknown number of sources (Izhar et al., section 2.1)."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.method import MIN_WEIGHT, Block, Peak
from avtrack.audio.localization.search import Candidate, Search

_SUPPORT_RADIUS = 0.25
_MEMORY = 1.0  # s
_HISTORY_BLOCKS = 100
_SECOND_TALKER_SUPPORT = 3.0  # the support of other places that suggests a second talker
_OVERLAP_HOLD = 0.5  # s
_LOOK_EVERY = 3  # blocks, for a second source while there is no sign of one
_CLUTTER_QUANTILE = 0.4
_CLUTTER_RATE = 0.04
_CLUTTER_RANGE = (0.6, 2.0)
_MIN_SECOND_PEAK = 1.3  # times the clutter level


class SrpPhat:
    """Finds the highest peak, takes its sound out of the block, and looks again until only clutter is left.

    clutter: the evidence that this room's echoes and noise usually leave after the strongest source.
    """

    def __init__(self, search: Search, min_score: float, max_sources: int) -> None:
        self._search, self._min_score, self._max_sources = search, min_score, max_sources
        self.reset()

    def reset(self) -> None:
        """Forget all earlier blocks."""
        self.clutter = 1.0
        self._bearings = np.zeros((_HISTORY_BLOCKS, 3))  # of the strongest peak in each of the latest blocks
        self._shares = np.zeros(_HISTORY_BLOCKS)  # how far each stood above the clutter, fading with age
        self._time = self._last_overlap = -math.inf
        self._blocks = 0

    def power_map(self, block: Block) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the response (n,) at each."""
        return self._search.power_map(block)

    def locate(self, block: Block) -> list[Peak]:
        """The block's sources, strongest first."""
        search, weights = self._search, block.weights
        self._shares *= math.exp(-abs(block.time - self._time) / _MEMORY)
        self._time, self._blocks = block.time, self._blocks + 1
        found: tuple[Candidate, ...] = ()
        peaks: list[Peak] = []
        while len(peaks) < self._max_sources and weights.sum() > MIN_WEIGHT:
            correlations = search.correlate(block, weights, found)
            coarse_response = search.coarse_response(correlations)
            highest = float(coarse_response.max())
            if len(found) == 1:
                self._learn_clutter(highest)
            if found and highest < _MIN_SECOND_PEAK * self.clutter:
                break
            candidate = search.refine(block, weights, correlations, coarse_response)
            if not any(search.space.same_talker(candidate.point, other.point) for other in found):
                score = self._score(candidate, leading=not found)
                if score < self._min_score:
                    break
                peaks.append(search.peak(candidate, score))
            elif len(found) > len(peaks):
                break
            found += (candidate,)
            if len(peaks) > 1:
                self._last_overlap = block.time
            if block.time - self._last_overlap > _OVERLAP_HOLD and self._blocks % _LOOK_EVERY:
                break
            weights = candidate.unexplained(weights)
        return peaks

    def _learn_clutter(self, evidence: float) -> None:
        step = _CLUTTER_RATE * (_CLUTTER_QUANTILE - (evidence < self.clutter))
        self.clutter = min(max(self.clutter + step, _CLUTTER_RANGE[0]), _CLUTTER_RANGE[1])

    def _score(self, candidate: Candidate, leading: bool) -> float:
        """The chance that a peak is a talker.

        An echo is as steady as its talker, but is hardly ever the strongest peak, while people who talk over
        each other take turns at that. So a peak counts for more where the strongest ones have lately been.
        """
        bearing = self._search.space.bearing(candidate.point)
        support = float(self._shares @ (((self._bearings - bearing) ** 2).sum(axis=1) < _SUPPORT_RADIUS**2))
        if leading and self._shares.sum() - support > _SECOND_TALKER_SUPPORT:
            self._last_overlap = self._time
        prominence = max(candidate.evidence / self.clutter, 1e-3)
        if leading and prominence > 1:
            faintest = self._shares.argmin()
            self._bearings[faintest], self._shares[faintest] = bearing, prominence - 1
        odds = (prominence / (2.6 if leading else 3.4)) ** 2.5 * (1 + support) ** 0.9
        return odds / (1 + odds)
