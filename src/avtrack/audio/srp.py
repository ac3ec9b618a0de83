"""SRP-PHAT for an unknown number of sources (Izhar et al., section 2.1)."""

import numpy as np
import scipy.ndimage

from avtrack.audio.correlation import Correlator
from avtrack.audio.finder import Block, Peak
from avtrack.audio.space import SearchSpace, unit
from avtrack.audio.uncertainty import Uncertainty
from avtrack.stamped import Array

_KEPT = 48  # of the random points, the highest
_REGIONS = 3
_ZEROED = 2.5  # cells
_ROUNDS = (1.3, 0.7, 0.35, 0.17)  # the region's radius in cells, as it contracts
_TRIALS = 32
_LEAST_WEIGHT = 6.0  # bins' worth
_EXPLAINED = (0.15, 0.5)  # the coherence with a source over which a bin goes from kept to removed


class SrpFinder:
    """Finds the highest peak, takes its sound out of the block, and looks again until only noise is left."""

    def __init__(
        self,
        space: SearchSpace,
        frequencies: Array,
        random: np.random.Generator,
        *,
        points: int,
        threshold: float,
        max_sources: int,
    ) -> None:
        self._space, self._threshold, self._max_sources = space, threshold, max_sources
        self._correlator = Correlator(space.microphones, frequencies, random)
        self._uncertainty = Uncertainty(space)
        self._points, cell = space.sample(points)
        self._shapes = space.cell_shapes(self._points, cell)
        self._metrics = np.linalg.inv(self._shapes)
        self._steering = self._correlator.steering(self._points)
        self._pooling = 2 * int(cell / 0.02 * 0.01 / self._correlator.step) + 1 if cell > 0.02 else 1
        shape = (len(_ROUNDS), _TRIALS)
        self._trials = unit(random.normal(size=(*shape, 3))) * random.random((*shape, 1)) ** (1 / 2)
        self._trials[:, 0] = 0  # the best point so far stays in the running
        self._trials *= np.array(_ROUNDS)[:, None, None]

    def find(self, block: Block) -> list[Peak]:
        phasors, weights = block.phasors, block.weights
        count = phasors.shape[1]
        pairs = len(self._correlator.first)
        peaks: list[Peak] = []
        while weights.sum() > _LEAST_WEIGHT:
            correlations = self._correlate(phasors, weights)
            coarse = self._coarse(correlations)
            point, height = self._contract(correlations, self._regions(coarse))
            norm = np.sqrt(np.vdot(weights, weights) * pairs / 2)
            evidence = height / norm / np.sqrt(count / 4)
            power = height / pairs / weights.sum()
            point = self._space.settle(point)
            if evidence < self._threshold * (1.5 if peaks else 1):
                break
            score = 1 - self._threshold / evidence
            peaks.append(Peak(*self._uncertainty.describe(point, 0.006 + 0.01 * (1 - score)), score, power))
            if len(peaks) == self._max_sources:
                break
            arrival = self._correlator.arrival(point)
            beam = (phasors * arrival.conj()).sum(axis=1) / count
            coherence = (np.abs(beam) ** 2 * count - 1) / (count - 1)
            weights = weights * np.clip((_EXPLAINED[1] - coherence) / (_EXPLAINED[1] - _EXPLAINED[0]), 0, 1)
            phasors = phasors - beam[:, None] * arrival
        return peaks

    def power_map(self, block: Block) -> tuple[Array, Array]:
        correlations = self._correlate(block.phasors, block.weights)
        scale = len(correlations) * max(block.weights.sum(), _LEAST_WEIGHT)
        points = np.array([self._space.settle(point) for point in self._points])
        return points + self._space.centre, self._steering @ correlations.ravel() / scale

    def _correlate(self, phasors: Array, weights: Array) -> Array:
        return self._correlator.correlate(
            self._correlator.cross_spectra(phasors, weights), weights.sum(axis=0)
        )

    def _coarse(self, correlations: Array) -> Array:
        """The response at the random points. Where they lie far apart, each takes the best lags of its cell."""
        if self._pooling > 1:
            correlations = scipy.ndimage.maximum_filter1d(correlations, self._pooling)
        return self._steering @ correlations.ravel()

    def _regions(self, coarse: Array) -> list[int]:
        """Region zeroing: the highest points, each of which removes its neighbours."""
        kept = np.argpartition(coarse, -_KEPT)[-_KEPT:] if len(coarse) > _KEPT else np.arange(len(coarse))
        kept = kept[np.argsort(-coarse[kept])]
        regions: list[int] = []
        while len(kept) and len(regions) < _REGIONS:
            regions.append(kept[0])
            offsets = (self._points[kept] - self._points[kept[0]]) @ self._metrics[kept[0]]
            kept = kept[np.einsum("ni,ni->n", offsets, offsets) > _ZEROED**2]
        return regions

    def _contract(self, correlations: Array, regions: list[int]) -> tuple[Array, float]:
        """Stochastic region contraction: the best point, and its response. The first round picks the region."""
        centres, shapes = self._points[regions, None], self._shapes[regions]
        for trials in self._trials:
            points = self._space.confine((centres + trials @ shapes).reshape(-1, 3))
            response = self._correlator.response(correlations, points)
            best = response.argmax()
            centres, shapes = points[best], shapes[best // _TRIALS][None]
        return centres, float(response[best])
