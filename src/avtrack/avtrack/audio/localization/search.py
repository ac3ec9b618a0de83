"""The highest peak of the steered response: random points, region zeroing and region contraction."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.correlation import Correlator, pool
from avtrack.audio.localization.method import MIN_WEIGHT, Block, Peak
from avtrack.audio.localization.space import SearchSpace
from avtrack.audio.localization.uncertainty import Uncertainty, path_error
from avtrack.core.geometry import unit

_KEPT = 48  # of the random points, the highest
_REGIONS = 3
_ZEROED = 2.5  # cells
_FIRST_RADIUS = 1.3  # cells
_CONTRACTION = 0.5
_TRIALS = 32
_SHARP = 0.02  # m of path: points closer than this cannot miss a peak between them
_EXPLAINED = (0.15, 0.5)  # the coherence with a source over which a bin goes from kept to removed
_DAMPING = 0.004


@dataclass(frozen=True, eq=False)
class Candidate:
    """A peak of the steered response, before anything is decided about it.

    Attributes:
        point: (3,), in metres about the array's centre.
        arrival: (microphones, bins), the steering vector of that point.
        coherence: (frames, bins), each bin's mean coherence over the pairs when steered there.
        power: The weighted mean of the coherence.
        evidence: The power times the root of the number of bins behind it. Chance gives about 1.
        wavenumber: The root mean square of those bins' wavenumbers, in rad/m.
    """

    point: NDArray
    arrival: NDArray
    coherence: NDArray
    power: float
    evidence: float
    wavenumber: float

    def unexplained(self, weights: NDArray) -> NDArray:
        """The weights (frames, bins), less those of the bins that hold this source's sound."""
        kept = (_EXPLAINED[1] - self.coherence) * (1 / (_EXPLAINED[1] - _EXPLAINED[0]))
        return weights * np.minimum(np.maximum(kept, 0), 1)


class Search:
    """Finds the highest peak of the steered response.

    Attributes:
        points: (n, 3) random points about the centre of the array. They are drawn once, so that the response
            at all of them is one sparse product.
    """

    def __init__(self, space: SearchSpace, frequencies: NDArray, count: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.space = space
        self.correlator = Correlator(space.microphones, frequencies, random)
        self.points, self._cell = space.sample(count)
        self._uncertainty = Uncertainty(space)
        self._shapes = space.cell_shapes(self.points, self._cell)
        self._metrics = np.linalg.inv(self._shapes)
        self._steering = self.correlator.steering(self.points)
        halvings = max(0, math.ceil(math.log2(self._cell / _SHARP)))
        self._regions = _REGIONS * (1 + halvings)
        self._radii = _FIRST_RADIUS * _CONTRACTION ** np.arange(halvings + (3 if space.ranging else 4))
        shape = (len(self._radii), _TRIALS * (2 if halvings else 1))
        self._trials = unit(random.normal(size=(*shape, 3))) * np.sqrt(random.random((*shape, 1)))
        self._trials[:, 0] = 0  # the best point so far stays in the running
        self._trials *= self._radii[:, None, None]

    def correlate(self, block: Block, weights: NDArray, known: tuple[Candidate, ...] = ()) -> NDArray:
        """The block's correlations, scaled so that their steered response is evidence.

        weights: (frames, bins). known: sources whose sound is to be taken out of those bins.
        """
        total = weights.sum(axis=0)
        cross = self.correlator.cross_spectra(block.phasors, weights)
        for source in known:
            share = max(0.0, float(np.vdot(weights, source.coherence) / total.sum()))
            cross -= self.correlator.cross_spectra(source.arrival[None], share * total[None])
        pairs = max(1, int((block.live[self.correlator.first] & block.live[self.correlator.second]).sum()))
        correlations = self.correlator.correlate(cross, total)
        correlations *= 1 / (pairs * math.sqrt(np.vdot(weights, weights) + 1e-9))
        return correlations

    def coarse_response(self, correlations: NDArray) -> NDArray:
        """(n,) The response at each random point."""
        return self._steering @ self._blur(correlations, 1.0).ravel()

    def refine(
        self, block: Block, weights: NDArray, correlations: NDArray, coarse_response: NDArray
    ) -> Candidate:
        """The highest peak, by stochastic region contraction from the best points of the coarse response."""
        point, shape, evidence = self._contract(correlations, self._zero_regions(coarse_response))
        count = int(block.live.sum())
        arrival = self.correlator.arrival(point) * block.live[:, None]
        aligned = block.phasors * arrival.conj()
        beam = aligned.sum(axis=1) * (1 / count)
        strength = beam.real**2 + beam.imag**2
        coherence = (count * strength - 1) / (count - 1)
        if self.space.ranging:
            point = self._newton_step(point, shape, aligned, beam, weights * self.correlator.wavenumbers)
        support = (weights * np.maximum(coherence, 1e-6)).sum(axis=0)
        wavenumber = math.sqrt(support @ self.correlator.wavenumbers**2 / support.sum())
        power = max(0.0, float(np.vdot(weights, coherence) / weights.sum()))
        return Candidate(self.space.resolve_mirror(point), arrival, coherence, power, evidence, wavenumber)

    def peak(self, candidate: Candidate, score: float) -> Peak:
        """The candidate as a source, with a covariance."""
        error = path_error(candidate.evidence, candidate.power, candidate.wavenumber)
        position, covariance = self._uncertainty.describe(candidate.point, error, candidate.power)
        return Peak(position, covariance, score, candidate.power)

    def power_map(self, block: Block) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the response (n,) at each."""
        weights = block.weights
        scale = math.sqrt(np.vdot(weights, weights)) / max(weights.sum(), MIN_WEIGHT)
        return self.space.resolve_mirror(self.points) + self.space.centre, scale * self.coarse_response(
            self.correlate(block, weights)
        )

    def _blur(self, correlations: NDArray, radius: float) -> NDArray:
        """Where points lie too far apart to hit a peak, each takes the best of the lags around it."""
        spacing = radius * self._cell
        return (
            pool(correlations, int(0.5 * spacing / self.correlator.step))
            if spacing > _SHARP
            else correlations
        )

    def _zero_regions(self, coarse_response: NDArray) -> list[int]:
        """The highest points, each of which removes its neighbours."""
        count = min(len(coarse_response), _KEPT * self._regions // _REGIONS)
        kept = np.argpartition(coarse_response, -count)[-count:]
        kept = kept[np.argsort(-coarse_response[kept])]
        kept = kept[np.isfinite(coarse_response[kept])]
        regions = [kept[0]]
        while len(regions) < self._regions:
            offsets = (self.points[kept] - self.points[kept[0]]) @ self._metrics[kept[0]]
            kept = kept[(offsets * offsets).sum(axis=1) > _ZEROED**2]
            if not len(kept):
                break
            regions.append(kept[0])
        return regions

    def _contract(self, correlations: NDArray, regions: list[int]) -> tuple[NDArray, NDArray, float]:
        """The best point, its region's shape and its response. Each round keeps a third of the regions."""
        centres, shapes = self.points[regions], self._shapes[regions]
        for radius, trials in zip(self._radii, self._trials, strict=True):
            points = self.space.project((centres[:, None] + trials @ shapes).reshape(-1, 3))
            response = self.correlator.response(self._blur(correlations, radius / 2), points)
            if len(centres) == 1:
                best = response.argmax(axis=0, keepdims=True)
            else:
                best = response.reshape(len(centres), -1).argmax(axis=1) + np.arange(
                    0, len(points), len(trials)
                )
                order = np.argsort(-response[best])[: max(1, len(centres) // 3)]
                best, shapes = best[order], shapes[order]
            centres = points[best]
        return centres[0], shapes[0], float(response[best[0]])

    def _newton_step(
        self, point: NDArray, shape: NDArray, aligned: NDArray, beam: NDArray, pull: NDArray
    ) -> NDArray:
        """One Newton step on the phases of all microphones: range turns on less than one step of lag."""
        pull = beam.conj() * pull
        curvature = np.vdot(beam.conj() * self.correlator.wavenumbers, pull).real + 1e-9
        paths = (aligned @ pull[..., None]).sum(axis=0)[:, 0].imag / -curvature
        slopes = self.space.slopes(point) @ shape.T
        damping = _DAMPING * len(paths) * min(self._cell, _SHARP) ** 2
        step = np.linalg.solve(slopes.T @ slopes + damping * np.eye(3), paths @ slopes)
        return self.space.project((point + step @ shape / max(1.0, math.sqrt(step @ step) / 2))[None])[0]
