"""Plain SRP-PHAT with region zeroing and stochastic region contraction, as Izhar et al.'s section 2.1 has it.

Every bin counts alike, no source is cancelled, and one threshold tells sources from noise.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fclusterdata

from avtrack.audio.localization.correlation import Correlator
from avtrack.audio.localization.method import Block, LocalizerContext, Peak
from avtrack.audio.localization.settings import LocalizerSettings

KEPT_SHARE = 0.045  # the paper's 4500 of 100,000 points
ZEROED_RADIUS, CLUSTER_DISTANCE = 0.5, 1.2  # metres: l and d
ALL_PAIRS = 120  # those of the paper's 16 microphones
POSITION_STD, ANGLE_STD = 0.2, 0.09  # m and rad: the paper gives a source no covariance
_ROUNDS, _TRIALS, _SURVIVORS = 6, 100, 10  # of the contraction


class SrpSrc:
    """Steps 1 to 5 of the paper. The response is the mean coherence of the pairs, from -1 to 1."""

    def __init__(self, settings: LocalizerSettings, context: LocalizerContext) -> None:
        self._settings, self._context, self._space = settings, context, context.space
        self._random = np.random.default_rng(context.seed)
        self._correlator = Correlator(self._space.microphones, context.frequencies, self._random, ALL_PAIRS)
        self._points = self._space.resolve_mirror(self._space.scatter(settings.points))
        self._steering = self._correlator.steering(self._points)
        self.reset()

    def reset(self) -> None:
        """Forget the highest response so far."""
        self._highest = 0.0

    def power_map(self, block: Block) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the response (n,) at each."""
        return self._points + self._space.centre, self._steering @ self._correlations(block).ravel()

    def locate(self, block: Block) -> list[Peak]:
        """The block's sources, strongest first. A score is the response over the highest one so far."""
        correlations = self._correlations(block)
        stored = self._zero_regions(self._steering @ correlations.ravel())
        labels = np.zeros(1)
        if len(stored) > 1:
            labels = fclusterdata(stored, CLUSTER_DISTANCE, "distance", method="single")
        # The stored points are in order of response, so each cluster's first is its best.
        firsts = np.sort(np.unique(labels, return_index=True)[1])[: self._settings.max_sources]
        found = sorted((self._contract(correlations, stored[first]) for first in firsts), key=lambda p: -p[1])
        self._highest = max(self._highest, found[0][1])
        return [self._peak(point, power) for point, power in found if power > self._settings.noise_level]

    def _correlations(self, block: Block) -> NDArray:
        """Eqs. 1 and 4, scaled so that their sum in eq. 3 is a mean."""
        correlator = self._correlator
        cross = correlator.cross_spectra(block.phasors, np.ones_like(block.weights))
        pairs = int((block.live[correlator.first] & block.live[correlator.second]).sum())
        return correlator.to_lags(cross.real, cross.imag) / np.float32(max(pairs, 1) * block.weights.size)

    def _zero_regions(self, response: NDArray) -> NDArray:
        """Steps 1 and 2: of the highest points, those (k, 3) that have no higher one near."""
        count = max(1, round(KEPT_SHARE * len(response)))
        kept = np.argpartition(-response, count - 1)[:count]
        points, stored = self._points[kept[np.argsort(-response[kept])]], []
        while len(points):
            stored.append(points[0])
            points = points[np.square(points - points[0]).sum(axis=1) > ZEROED_RADIUS**2]
        return np.array(stored)

    def _contract(self, correlations: NDArray, start: NDArray) -> tuple[NDArray, float]:
        """Step 4: draw points in a box, and shrink the box to the best of them. Gives the peak (3,)."""
        low, high, best = start - ZEROED_RADIUS, start + ZEROED_RADIUS, start[None]
        for _ in range(_ROUNDS):
            points = np.vstack([best, self._space.project(self._random.uniform(low, high, (_TRIALS, 3)))])
            response = self._correlator.response(correlations, points)
            best = self._space.resolve_mirror(points[np.argsort(-response)[:_SURVIVORS]])
            low, high = best.min(axis=0), best.max(axis=0)
        return best[0], float(response.max())

    def _peak(self, point: NDArray, power: float) -> Peak:
        score = power / self._highest
        if not self._space.ranging:
            return self._context.peak_toward(point, ANGLE_STD, score, power)
        return Peak(point + self._space.centre, POSITION_STD**2 * np.eye(3), score, power)
