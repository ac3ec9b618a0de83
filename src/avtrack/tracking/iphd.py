"""3DAV-IPHD: an iterated-corrector particle PHD filter for sound and vision.

M. A. Mohd Izhar, M. Volino, A. Hilton and P. J. B. Jackson, "Tracking sound sources for object-based spatial
audio in 3D audio-visual production". docs/tracking.md lists where this departs from the paper.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from avtrack.rig.geometry import Geometry
from avtrack.settings import Settings, setting
from avtrack.stamped import VISUAL, Array, Sources, Tracks
from avtrack.tracking.identities import Identities
from avtrack.tracking.motion import Motion
from avtrack.tracking.phd import cluster, correct
from avtrack.tracking.resampling import systematic_resample
from avtrack.tracking.scan import Scan, unit

PAPER_STEP = 0.04  # seconds: the step for which the paper gives its survival probability
MOST_SOURCES = 64  # of one sensor in one step, the most reliable first: bounds the work
_BIRTH_SPEED = np.array([0.5, 0.5, 0.1])  # m/s
_LOST_SPEED = 0.5  # m/s
_WIDEST_BIRTH = 0.4  # radians, and log range
_SAME_TALKER = np.cos(np.radians(20))


@dataclass(frozen=True)
class IphdSettings(Settings):
    section: ClassVar[str] = "iphd"

    visual_detection_probability: float = setting(0.7, "The paper's P_D^v.", minimum=0.01, maximum=1)
    audio_detection_probability: float = setting(0.45, "The paper's P_D^a.", minimum=0.01, maximum=1)
    survival_probability: float = setting(0.98, "The paper's P_S, for 0.04 s.", minimum=0.01, maximum=1)
    visual_clutter: float = setting(0.02, "The paper's λ^v.", minimum=0, maximum=100)
    audio_clutter: float = setting(0.02, "The paper's λ^a.", minimum=0, maximum=100)
    visual_deviation: float = setting(0.05, "The paper's α^v.", "m", minimum=0.001, maximum=2)
    audio_deviation: float = setting(0.1, "The paper's α^a.", "m", minimum=0.001, maximum=2)
    birth_variance: float = setting(0.005, "The paper's Σ.", "m²", minimum=0, maximum=4)
    birth_intensity: float = setting(0.001, "The paper's ν: births in a step.", minimum=1e-9, maximum=10)
    particles: int = setting(200, "The paper's M_p, for each target.", minimum=10, maximum=100_000)
    birth_particles: int = setting(100, "The paper's M_b, for each source.", minimum=1, maximum=100_000)
    threshold: float = setting(
        0.25, "The paper's ξ: the weight that makes a target.", minimum=0.01, maximum=2
    )
    acceleration: float = setting(2.0, "The density of the paper's Q.", "m²/s³", minimum=0.001, maximum=1000)
    separation: float = setting(
        0.3, "Clusters nearer than this are one target.", "m", minimum=0.01, maximum=5
    )
    hold: float = setting(
        0.4, "How long a sound source is repeated into a silence.", "s", minimum=0, maximum=5
    )
    memory: float = setting(5.0, "How long a lost id can be given back.", "s", minimum=0.1, maximum=3600)


@dataclass(frozen=True, eq=False)
class _Observation:
    """One source, placed: a scan and an index for sound, or a position and covariance for vision."""

    time: float
    sensors: tuple[str, ...]
    reliability: float
    position: Array
    covariance: Array
    scan: Scan | None = None
    index: int = 0


class IphdFilter:
    """The paper's algorithm 1, then ID association."""

    def __init__(
        self, geometry: Geometry, settings: IphdSettings, random: np.random.Generator, ids: Iterator[int]
    ) -> None:
        self.geometry, self.settings, self.random = geometry, settings, random
        self.identities = Identities(ids)
        self.particles, self.weights = np.zeros((0, 6)), np.zeros(0)
        self._time: float | None = None
        self._observed: dict[str, list[_Observation]] = {}
        self._centres = np.zeros((0, 3))

    def update(self, sources: Sources) -> None:
        if sources.sensor == VISUAL:
            fresh = _seen(sources)
        else:
            scan = Scan.of_array(sources, self.geometry)
            fresh = _heard(scan)
            # The paper interpolates over short silences, which needs the future. Holding does not.
            fresh += [
                held
                for held in self._observed.get(sources.sensor, [])
                if not (scan.directions @ unit(held.position - scan.origins[0]) > _SAME_TALKER).any()
            ]
        self._observed[sources.sensor] = sorted(fresh, key=lambda entry: -entry.reliability)[:MOST_SOURCES]

    def step(self, time: float) -> Tracks:
        settings = self.settings
        seen = self._observed.pop(VISUAL, None)
        for array, held in self._observed.items():
            self._observed[array] = [entry for entry in held if time - entry.time <= settings.hold + 0.15]
        heard = [entry for held in self._observed.values() for entry in held]
        observations = heard + (seen or [])

        self._predict(time)
        self._give_birth(observations)
        # The sensor with the lower detection probability goes first.
        for held in self._observed.values():
            self._correct(held, settings.audio_detection_probability, settings.audio_clutter)
        if seen is not None:
            self._correct(seen, settings.visual_detection_probability, settings.visual_clutter)
        self._resample()
        return self._extract(time, heard, seen or [])

    def _predict(self, time: float) -> None:
        """Eq. 7."""
        interval = PAPER_STEP if self._time is None else time - self._time
        self._time = time
        acceleration = self.settings.acceleration
        transition, noise = Motion((acceleration, acceleration / 5), (5.0, 1.0)).over(interval)
        root = np.linalg.cholesky(noise + 1e-12 * np.eye(6))
        self.particles = (
            self.particles @ transition.T + self.random.standard_normal(self.particles.shape) @ root.T
        )
        self.weights = self.weights * self.settings.survival_probability ** (interval / PAPER_STEP)

    def _give_birth(self, observations: list[_Observation]) -> None:
        count = self.settings.birth_particles
        born = self.random.standard_normal((len(observations), count, 6))
        born[..., 3:] *= _BIRTH_SPEED
        for group, observation in zip(born, observations, strict=True):
            variances, axes = np.linalg.eigh(observation.covariance)
            widest = (
                np.inf
                if observation.scan is None
                else _WIDEST_BIRTH * observation.scan.ranges[observation.index]
            )
            deviations = np.sqrt(np.clip(variances, 0, widest**2) + self.settings.birth_variance)
            group[:, :3] = observation.position + (group[:, :3] * deviations) @ axes.T
        total = len(observations) * count
        self.particles = np.concatenate([self.particles, born.reshape(-1, 6)])
        self.weights = np.concatenate(
            [self.weights, np.full(total, self.settings.birth_intensity / max(total, 1))]
        )

    def _correct(self, observations: list[_Observation], detection: float, clutter: float) -> None:
        """Eqs. 8 to 13. Eq. 10 sums over its own modality, and is even where all sources are fully reliable."""
        doubts = np.array([1 - entry.reliability for entry in observations]) + 1e-3
        likelihood = np.array([self._likelihood(entry, self.particles[:, :3]) for entry in observations])
        likelihood = likelihood.reshape(len(observations), len(self.weights))
        self.weights, _ = correct(self.weights, likelihood, detection, clutter * doubts / doubts.sum())

    def _likelihood(self, observation: _Observation, points: Array) -> Array:
        """Eq. 11, widened where the source's own covariance is wider."""
        scan, index = observation.scan, observation.index
        if scan is None:
            deviation = self.settings.visual_deviation / observation.reliability
            offsets, spread = points - observation.position, observation.covariance
        else:
            deviation = self.settings.audio_deviation / observation.reliability
            offsets = scan.coordinates(points, index) * scan.ranges[index]
            spread = scan.noise[index] * scan.ranges[index] ** 2
        weighted = offsets @ np.linalg.inv(spread + deviation**2 * np.eye(3))
        return np.exp(-0.5 * np.einsum("ni,ni->n", weighted, offsets)) / (np.sqrt(2 * np.pi) * deviation)

    def _resample(self) -> None:
        mass = self.weights.sum()
        count = round(mass * (self.settings.particles + self.settings.birth_particles))
        self.particles = self.particles[systematic_resample(self.weights, count, self.random)]
        self.weights = np.full(count, mass / max(count, 1))

    def _extract(self, time: float, heard: list[_Observation], seen: list[_Observation]) -> Tracks:
        seeds = np.array([*self._centres, *(entry.position for entry in seen + heard)]).reshape(-1, 3)
        members = cluster(self.particles[:, :3], self.weights, seeds, self.settings.separation)
        masses = members @ self.weights
        means = (members * self.weights) @ self.particles / masses[:, None]
        self._centres = means[:, :3]
        kept = masses > self.settings.threshold
        if not kept.any():
            return Tracks(time)
        masses, means, members = masses[kept], means[kept], members[kept]
        offsets = [self.particles[member] - mean for member, mean in zip(members, means, strict=True)]
        covariances = np.array([offset.T @ offset / len(offset) + 1e-6 * np.eye(6) for offset in offsets])
        support: list[set[str]] = [set() for _ in means]
        speaking = np.zeros(len(means))
        for entry in heard + seen:
            likelihood = self._likelihood(entry, means[:, :3])
            if likelihood.max() > 0.05:
                support[likelihood.argmax()].update(entry.sensors)
                speaking[likelihood.argmax()] += entry.scan is not None
        return Tracks(
            time,
            self.identities.label(
                time, means[:, :3], 2 * self.settings.separation, _LOST_SPEED, self.settings.memory
            ),
            means[:, :3],
            means[:, 3:],
            covariances[:, :3, :3],
            np.minimum(masses, 1),
            np.minimum(speaking, 1),
            tuple(tuple(sorted(sensors)) for sensors in support),
            covariances,
        )


def _reliabilities(sources: Sources) -> Array:
    return np.clip(sources.scores, 0.05, 1)


def _heard(scan: Scan) -> list[_Observation]:
    sources, pose = scan.parts[0], scan.poses[0]
    placed = zip(pose.apply(sources.positions), pose.rotate_covariances(sources.covariances), strict=True)
    return [
        _Observation(sources.time, (sources.sensor,), reliability, position, covariance, scan, index)
        for index, (reliability, (position, covariance)) in enumerate(
            zip(_reliabilities(sources), placed, strict=True)
        )
    ]


def _seen(sources: Sources) -> list[_Observation]:
    """The triangulated sources. As in the paper a lone ray is none, unless there is only one camera."""
    cameras: list[tuple[str, ...]] = [() for _ in range(len(sources))]
    for view in sources.views:
        for owner in () if view.owners is None else view.owners:
            cameras[owner] += (view.sensor,)
    rows = zip(cameras, _reliabilities(sources), sources.positions, sources.covariances, strict=True)
    return [
        _Observation(sources.time, names, reliability, position, covariance)
        for names, reliability, position, covariance in rows
        if len(names) != 1 or len(sources.views) == 1 or np.trace(covariance) < 0.1**2
    ]
