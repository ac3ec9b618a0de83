"""Stone Soup's two PHD filters, as trackers that take the same sources as ours.

Both correct once for each sensor's message, with each source's own covariance, and give birth at the sources
of the message before. Stone Soup extracts no states from particles, so ours are used, outside the timed part.
"""

import time
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.predictor.particle import SMCPHDPredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.sampler.particle import ParticleSampler
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.multihypothesis import MultipleHypothesis
from stonesoup.types.state import ParticleState, TaggedWeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater
from stonesoup.updater.particle import SMCPHDUpdater
from stonesoup.updater.pointprocess import PHDUpdater

from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState
from avtrack.tracking.components.phd import cluster

EPOCH = datetime(2000, 1, 1)
POSITION = [0, 2, 4]


@dataclass(frozen=True)
class Tuning:
    detection: float = 0.7
    audio_detection: float = 0.1  # 0 leaves sound out
    clutter: float = 0.01  # in a cubic metre
    birth: float = 0.001  # for each source
    acceleration: float = 1.0
    widening: float = 0.03  # metres, added to each source's deviation
    threshold: float = 0.25
    merging: float = 16.0  # the mixture's squared Mahalanobis distance
    particles: int = 2000


class _Peer:
    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        densities = tuning.acceleration * np.array([1, 1, 0.1])
        self.transition = CombinedLinearGaussianTransitionModel([ConstantVelocity(q) for q in densities])
        self.births: list[tuple[NDArray, NDArray]] = []
        self.seconds = 0.0

    def run(self, rig: Rig, measurements: list[Measurements]) -> list[Tracks]:
        rig_state, steps = RigState(rig), []
        for sources in sorted(measurements, key=lambda entry: (entry.time, entry.sensor == VISUAL)):
            seen = sources.sensor == VISUAL
            if not seen and not self.tuning.audio_detection:
                continue
            positions, covariances = sources.positions, sources.covariances
            if not seen:
                pose = rig_state.pose(sources.sensor, sources.time)
                positions, covariances = pose.apply(positions), pose.rotate_covariances(covariances)
            covariances = covariances + self.tuning.widening**2 * np.eye(3)
            stamp = EPOCH + timedelta(seconds=sources.time)
            detections = [
                Detection(position, stamp, measurement_model=LinearGaussian(6, POSITION, covariance))
                for position, covariance in zip(positions, covariances, strict=True)
            ]
            start = time.process_time()
            self.update(stamp, detections, self.tuning.detection if seen else self.tuning.audio_detection)
            self.seconds += time.process_time() - start
            self.births = [
                _birth(p, c) for p, c in zip(positions, covariances, strict=True) if np.trace(c) < 1
            ]
            if seen:
                steps.append(_tracks(sources.time, self.states(positions)))
        return steps

    def update(self, stamp: datetime, detections: list[Detection], detection: float) -> None:
        raise NotImplementedError

    def states(self, measured: NDArray) -> NDArray:
        raise NotImplementedError


def _birth(position: NDArray, covariance: NDArray) -> tuple[NDArray, NDArray]:
    mean, spread = np.zeros(6), np.diag([0, 0.5, 0, 0.5, 0, 0.02])
    mean[POSITION], spread[np.ix_(POSITION, POSITION)] = position, covariance
    return mean, spread


def _tracks(stamp: float, positions: NDArray) -> Tracks:
    count = len(positions)
    zeros = np.zeros(count)
    return Tracks(
        stamp, np.arange(count) + 1, positions, 0 * positions, np.zeros((count, 3, 3)), zeros, zeros
    )


class MixturePhd(_Peer):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.kalman = KalmanUpdater(LinearGaussian(6, POSITION, np.eye(3)))
        gated = DistanceHypothesiser(KalmanPredictor(self.transition), self.kalman, Mahalanobis(), 5)
        self.hypothesiser = GaussianMixtureHypothesiser(gated, order_by_detection=True)
        self.reducer = GaussianMixtureReducer(
            prune_threshold=tuning.birth, merge_threshold=tuning.merging, max_number_components=30
        )
        self.components: list[TaggedWeightedGaussianState] = []

    def update(self, stamp: datetime, detections: list[Detection], detection: float) -> None:
        born = [
            TaggedWeightedGaussianState(mean, spread, weight=self.tuning.birth, tag="birth", timestamp=stamp)
            for mean, spread in self.births
        ]
        hypotheses = self.hypothesiser.hypothesise(self.components + born, set(detections), stamp)
        updater = PHDUpdater(self.kalman, self.tuning.clutter, prob_detection=detection, prob_survival=0.999)
        self.components = list(self.reducer.reduce(list(updater.update(hypotheses))))

    def states(self, measured: NDArray) -> NDArray:
        kept = [entry for entry in self.components if entry.weight > self.tuning.threshold]
        return np.array([np.ravel(entry.mean)[POSITION] for entry in kept]).reshape(-1, 3)


class ParticlePhd(_Peer):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        np.random.seed(0)  # noqa: NPY002 - Stone Soup draws from the global generator
        self.random = np.random.default_rng(0)
        self.predictor = SMCPHDPredictor(
            transition_model=self.transition,
            death_probability=0.03,
            birth_probability=0.25,
            birth_rate=tuning.birth,
            birth_sampler=ParticleSampler(
                distribution_func=self._draw, params={"num_samples": 1}, ndim_state=6
            ),
        )
        self.state: ParticleState | None = None
        self.centres = np.zeros((0, 3))

    def _draw(self, num_samples: int) -> NDArray:
        births = self.births or [(np.zeros(6), 100 * np.eye(6))]
        share = -(-num_samples // len(births))
        drawn = [
            mean + self.random.standard_normal((share, 6)) @ np.linalg.cholesky(c).T for mean, c in births
        ]
        return np.concatenate(drawn)[:num_samples]

    def update(self, stamp: datetime, detections: list[Detection], detection: float) -> None:
        count = self.tuning.particles
        if self.state is None:
            weights = np.full(count, np.log(1e-9))
            self.state = ParticleState(StateVectors(self._draw(count).T), log_weight=weights, timestamp=stamp)
        prediction = (
            self.state if stamp == self.state.timestamp else self.predictor.predict(self.state, stamp)
        )
        updater = SMCPHDUpdater(
            measurement_model=None,
            resampler=SystematicResampler(),
            prob_detect=detection,
            clutter_intensity=self.tuning.clutter,
            num_samples=count,
        )
        measurements = [MissedDetection(timestamp=stamp), *detections]
        updated = updater.update(
            MultipleHypothesis([SingleHypothesis(prediction, entry) for entry in measurements])
        )
        self.state = ParticleState(updated.state_vector, log_weight=updated.log_weight, timestamp=stamp)

    def states(self, measured: NDArray) -> NDArray:
        assert self.state is not None
        points, weights = np.asarray(self.state.state_vector)[POSITION].T, np.exp(self.state.log_weight)
        shares = cluster(points, weights, np.concatenate([self.centres, measured]), 0.3) * weights
        masses = shares.sum(axis=1)
        self.centres = shares @ points / masses[:, None]
        return self.centres[masses > self.tuning.threshold]
