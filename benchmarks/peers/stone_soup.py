"""Stone Soup's two PHD filters, as trackers that take the same sources as ours.

Both correct once for each message, with each source's own covariance. Births are at the sources of the same
sensor's message before, so a block of sound between two frames does not discard those of the heads. A source
with no range gives a birth along its ray. Stone Soup extracts no states from particles, so ours are used,
outside the timed part.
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
GATE, SURVIVAL, MAX_COMPONENTS = 5, 0.999, 30
MAX_BIRTH_STD = 1.0  # metres, along a ray
_NO_BIRTHS = np.zeros((0, 6)), np.zeros((0, 6, 6))


@dataclass(frozen=True)
class Tuning:
    detection: float = 0.7
    clutter: float = 0.1  # in a cubic metre
    birth: float = 0.001  # for each source
    audio_detection: float = 0.03  # 0 leaves sound out
    audio_clutter: float = 0.1
    audio_birth: float = 0.001
    acceleration: float = 0.3
    vertical_acceleration: float = 0.03
    inflation: float = 1.0  # of each head's covariance
    audio_inflation: float = 1.0
    pruning: float = 0.001  # the mixture's least weight
    merging: float = 16.0  # the mixture's squared Mahalanobis distance
    particles: int = 2000


class Peer:
    def __init__(self, tuning: Tuning) -> None:
        self.tuning = tuning
        densities = (tuning.acceleration, tuning.acceleration, tuning.vertical_acceleration)
        self.transition = CombinedLinearGaussianTransitionModel([ConstantVelocity(q) for q in densities])
        self.births = _NO_BIRTHS
        self.seconds = 0.0

    def run(self, rig: Rig, measurements: list[Measurements]) -> list[tuple[float, NDArray, NDArray]]:
        """The time, the candidates' positions (n, 3) and their weights (n,) after each frame."""
        rig_state, tuning, births, steps = RigState(rig), self.tuning, {}, []
        for sources in sorted(measurements, key=lambda entry: (entry.time, entry.sensor == VISUAL)):
            seen = sources.sensor == VISUAL
            if seen:
                model = tuning.detection, tuning.clutter, tuning.birth
                positions, covariances = sources.positions, tuning.inflation * sources.covariances
            elif tuning.audio_detection:
                model = tuning.audio_detection, tuning.audio_clutter, tuning.audio_birth
                pose = rig_state.pose(sources.sensor, sources.time)
                positions = pose.apply(sources.positions)
                covariances = tuning.audio_inflation * pose.rotate_covariances(sources.covariances)
            else:
                continue
            stamp = EPOCH + timedelta(seconds=sources.time)
            detections = self.detections(stamp, positions, covariances)
            self.births = births.get(sources.sensor, _NO_BIRTHS)
            start = time.process_time()
            self.update(stamp, detections, *model)
            self.seconds += time.process_time() - start
            births[sources.sensor] = _births(positions, covariances)
            if seen:
                steps.append((sources.time, *self.states(positions)))
        return steps

    def detections(self, stamp: datetime, positions: NDArray, covariances: NDArray) -> list:
        return [
            Detection(position, stamp, measurement_model=LinearGaussian(6, POSITION, covariance))
            for position, covariance in zip(positions, covariances, strict=True)
        ]

    def update(self, stamp: datetime, detections: list, detection: float, clutter: float, birth: float):
        raise NotImplementedError

    def states(self, measured: NDArray) -> tuple[NDArray, NDArray]:
        raise NotImplementedError


def extracted(steps: list[tuple[float, NDArray, NDArray]], threshold: float) -> list[Tracks]:
    """The candidates above a weight. This does not feed back, so one run serves every threshold."""
    return [_tracks(stamp, positions[weights > threshold]) for stamp, positions, weights in steps]


def _births(positions: NDArray, covariances: NDArray) -> tuple[NDArray, NDArray]:
    variances, axes = np.linalg.eigh(covariances)
    means = np.zeros((len(positions), 6))
    spreads = np.tile(np.diag([0, 0.5, 0, 0.5, 0, 0.02]), (len(positions), 1, 1))
    means[:, POSITION] = positions
    spreads[:, ::2, ::2] = axes * variances.clip(max=MAX_BIRTH_STD**2)[:, None] @ axes.transpose(0, 2, 1)
    return means, spreads


def _tracks(stamp: float, positions: NDArray) -> Tracks:
    count = len(positions)
    zeros = np.zeros(count)
    return Tracks(
        stamp, np.arange(count) + 1, positions, 0 * positions, np.zeros((count, 3, 3)), zeros, zeros
    )


class MixturePhd(Peer):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.kalman = KalmanUpdater(LinearGaussian(6, POSITION, np.eye(3)))
        gated = DistanceHypothesiser(KalmanPredictor(self.transition), self.kalman, Mahalanobis(), GATE)
        self.hypothesiser = GaussianMixtureHypothesiser(gated, order_by_detection=True)
        self.reducer = GaussianMixtureReducer(
            prune_threshold=tuning.pruning,
            merge_threshold=tuning.merging,
            max_number_components=MAX_COMPONENTS,
        )
        self.components: list[TaggedWeightedGaussianState] = []

    def update(self, stamp: datetime, detections: list, detection: float, clutter: float, birth: float):
        born = [
            TaggedWeightedGaussianState(mean, spread, weight=birth, tag="birth", timestamp=stamp)
            for mean, spread in zip(*self.births, strict=True)
        ]
        hypotheses = self.hypothesiser.hypothesise(self.components + born, set(detections), stamp)
        updater = PHDUpdater(self.kalman, clutter, prob_detection=detection, prob_survival=SURVIVAL)
        self.components = list(self.reducer.reduce(list(updater.update(hypotheses))))

    def states(self, measured: NDArray) -> tuple[NDArray, NDArray]:
        positions = np.array([np.ravel(entry.mean)[POSITION] for entry in self.components]).reshape(-1, 3)
        return positions, np.array([float(entry.weight) for entry in self.components])


class ParticlePhd(Peer):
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
        births = list(zip(*self.births, strict=True)) or [(np.zeros(6), 100 * np.eye(6))]
        share = -(-num_samples // len(births))
        drawn = [
            mean + self.random.standard_normal((share, 6)) @ np.linalg.cholesky(c).T for mean, c in births
        ]
        return np.concatenate(drawn)[:num_samples]

    def update(self, stamp: datetime, detections: list, detection: float, clutter: float, birth: float):
        count, self.predictor.birth_rate = self.tuning.particles, birth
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
            clutter_intensity=clutter,
            num_samples=count,
        )
        measurements = [MissedDetection(timestamp=stamp), *detections]
        updated = updater.update(
            MultipleHypothesis([SingleHypothesis(prediction, entry) for entry in measurements])
        )
        self.state = ParticleState(updated.state_vector, log_weight=updated.log_weight, timestamp=stamp)

    def states(self, measured: NDArray) -> tuple[NDArray, NDArray]:
        assert self.state is not None
        points, weights = np.asarray(self.state.state_vector)[POSITION].T, np.exp(self.state.log_weight)
        shares = cluster(points, weights, np.concatenate([self.centres, measured]), 0.3) * weights
        masses = shares.sum(axis=1)
        self.centres = shares @ points / masses[:, None]
        return self.centres, masses
