"""Sector-based detection and localization (Lathoud's SAM-SPARSE-MEAN, as Yılmaz uses it, section 2.1)."""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.method import MIN_WEIGHT, Block, Peak
from avtrack.audio.localization.search import Candidate, Search
from avtrack.audio.localization.voicing import SpeechTest

SECTORS = 18

_POINTS_PER_SECTOR = 64
_CHANCE_MARGIN = 3.0  # an active sector wins this many times an even share of the bins
_MIDPOINT_EVIDENCE = 2.0  # the evidence that scores 0.5


class SectorLocalizer:
    """Gives each bin to the sector of azimuth that fits it best, then searches the sectors that win many.

    A source is reported only if the sound in its sector, and those beside it, is speech.
    """

    def __init__(self, search: Search, frequencies: NDArray, min_score: float, max_sources: int) -> None:
        self._search, self._min_score, self._max_sources = search, min_score, max_sources
        self._speech = SpeechTest(frequencies)
        self._sectors = _sector_of(search.space.resolve_mirror(search.points))
        correlator = search.correlator
        means = np.zeros((SECTORS, len(correlator.first), len(frequencies)), np.complex64)
        for sector, mean in enumerate(means):
            members = search.points[self._sectors == sector]
            members = members[:: len(members) // _POINTS_PER_SECTOR + 1]
            for point in members:
                arrival = correlator.arrival(point)
                mean += arrival[correlator.first].conj() * arrival[correlator.second] / len(members)
        self._means = np.ascontiguousarray(means.transpose(2, 1, 0))
        self._empty = np.bincount(self._sectors, minlength=SECTORS) == 0

    def reset(self) -> None:
        """Forget all earlier blocks."""
        self._speech.reset()

    def power_map(self, block: Block) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the response (n,) at each."""
        return self._search.power_map(block)

    def locate(self, block: Block) -> list[Peak]:
        """The block's sources, strongest first."""
        if block.weights.sum() <= MIN_WEIGHT:
            return []
        search, weights = self._search, block.weights
        winners = self._winners(block)
        activeness = np.bincount(winners.ravel(), block.weights.ravel(), SECTORS)
        active = activeness > _CHANCE_MARGIN * activeness.sum() / SECTORS
        active &= (activeness >= np.roll(activeness, 1)) & (activeness > np.roll(activeness, -1))
        peaks: list[Peak] = []
        found: tuple[Candidate, ...] = ()
        for sector in sorted(np.flatnonzero(active), key=lambda sector: -activeness[sector]):
            near = np.zeros(SECTORS, bool)
            near[(sector + np.arange(-1, 2)) % SECTORS] = True
            self._speech.update(block.time, int(sector), block.power.sum(axis=0))
            if weights.sum() <= MIN_WEIGHT or not self._speech.is_speech(near):
                continue
            # Bins chosen for pointing one way would make a peak of any noise, so the search takes all.
            correlations = search.correlate(block, weights, found)
            coarse_response = np.where(near[self._sectors], search.coarse_response(correlations), -np.inf)
            candidate = search.refine(block, weights, correlations, coarse_response)
            odds = (max(candidate.evidence, 0) / (_MIDPOINT_EVIDENCE * (1 + len(peaks)))) ** 2.5
            repeated = any(search.space.same_talker(candidate.point, other.point) for other in found)
            if odds / (1 + odds) >= self._min_score and not repeated:
                peaks.append(search.peak(candidate, odds / (1 + odds)))
                found += (candidate,)
                weights = candidate.unexplained(weights)
        return peaks[: self._max_sources]

    def _winners(self, block: Block) -> NDArray:
        """(frames, bins) The sector whose mean phase differences are nearest each bin's."""
        correlator = self._search.correlator
        phasors = block.phasors.transpose(2, 0, 1)
        observed = phasors[..., correlator.first] * phasors[..., correlator.second].conj()
        closeness = (observed @ self._means).real
        closeness[..., self._empty] = -np.inf
        return closeness.argmax(axis=2).T


def _sector_of(points: NDArray) -> NDArray:
    return np.round(np.arctan2(points[:, 1], points[:, 0]) * SECTORS / (2 * np.pi)).astype(int) % SECTORS
