"""3DAV-IPHD: an iterated-corrector particle PHD filter for sound and vision.

M. A. Mohd Izhar, M. Volino, A. Hilton and P. J. B. Jackson, "Tracking sound sources for object-based spatial
audio in 3D audio-visual production". docs/tracking.md lists where this departs from the paper.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from avtrack.core.settings import Settings, setting
from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.components.id_association import IdAssociator
from avtrack.tracking.components.motion import Motion
from avtrack.tracking.components.observations import Observations
from avtrack.tracking.components.phd import cluster, correct
from avtrack.tracking.components.resampling import systematic_resample

PAPER_STEP = 0.04  # seconds: the step for which the paper gives its survival probability
_BIRTH_SPEED = np.array([0.5, 0.5, 0.1])  # m/s
_IDENTITY = np.eye(3)
_LOST_SPEED = 0.5  # m/s
_BLOCK_DELAY = 0.15  # seconds for which an array's newest block stands, even with no hold
_SUPPORTING = 0.05  # the likelihood above which a source counts as a track's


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


class IphdFilter:
    """The paper's algorithm 1, then ID association."""

    def __init__(
        self, rig_state: RigState, settings: IphdSettings, random: np.random.Generator, ids: Iterator[int]
    ) -> None:
        self.rig_state, self.settings, self.random = rig_state, settings, random
        self.identities = IdAssociator(ids)
        self.particles, self.weights = np.zeros((0, 6)), np.zeros(0)
        self._time: float | None = None
        self._seen: Observations | None = None
        self._heard: dict[str, Observations] = {}
        self._centres = np.zeros((0, 3))

    def update(self, sources: Measurements) -> None:
        if sources.sensor == VISUAL:
            self._seen = Observations.seen(sources, self.settings.visual_deviation)
            return
        heard = Observations.heard(sources, self.rig_state, self.settings.audio_deviation)
        # The paper interpolates over short silences, which needs the future. Holding does not.
        held = self._heard.get(sources.sensor)
        self._heard[sources.sensor] = heard if held is None else heard.with_others_of(held)

    def step(self, time: float) -> Tracks:
        settings = self.settings
        oldest = time - settings.hold - _BLOCK_DELAY
        self._heard = {array: held.since(oldest) for array, held in self._heard.items()}
        seen, self._seen = self._seen, None
        sensed = [entry for entry in (*self._heard.values(), seen) if entry]

        self._predict(time)
        for observations in sensed:
            self._give_birth(observations, settings.birth_intensity / sum(map(len, sensed)))
        # The sensor with the lower detection probability goes first.
        for heard in self._heard.values():
            self._correct(heard, settings.audio_detection_probability, settings.audio_clutter)
        if seen is not None:
            self._correct(seen, settings.visual_detection_probability, settings.visual_clutter)
        self._resample()
        return self._extract(time, sensed)

    def _predict(self, time: float) -> None:
        """Eq. 7."""
        interval = PAPER_STEP if self._time is None else time - self._time
        self._time = time
        acceleration = self.settings.acceleration
        motion = Motion((acceleration, acceleration / 5), (5.0, 1.0))
        self.particles = motion.draw(self.particles, interval, self.random)
        self.weights = self.weights * self.settings.survival_probability ** (interval / PAPER_STEP)

    def _give_birth(self, observations: Observations, intensity: float) -> None:
        count = self.settings.birth_particles
        born = self.random.standard_normal((len(observations), count, 6))
        roots = np.linalg.cholesky(observations.spreads + (self.settings.birth_variance + 1e-9) * _IDENTITY)
        born[..., :3] = observations.positions[:, None] + born[..., :3] @ roots.transpose(0, 2, 1)
        born[..., 3:] *= _BIRTH_SPEED
        self.particles = np.concatenate([self.particles, born.reshape(-1, 6)])
        self.weights = np.concatenate([self.weights, np.full(len(observations) * count, intensity / count)])

    def _correct(self, observations: Observations, detection: float, clutter: float) -> None:
        """Eqs. 8 to 13. Eq. 10 sums over its own modality, and is even where all are fully reliable."""
        doubts = 1.001 - observations.reliabilities
        likelihood = observations.likelihood(self.particles[:, :3])
        self.weights, _ = correct(self.weights, likelihood, detection, clutter * doubts / doubts.sum())

    def _resample(self) -> None:
        mass = self.weights.sum()
        count = round(mass * (self.settings.particles + self.settings.birth_particles))
        self.particles = self.particles.take(systematic_resample(self.weights, count, self.random), axis=0)
        self.weights = np.full(count, mass / max(count, 1))

    def _extract(self, time: float, sensed: list[Observations]) -> Tracks:
        settings = self.settings
        seeds = np.concatenate([self._centres, *(observations.positions for observations in sensed)])
        points = np.ascontiguousarray(self.particles[:, :3])
        members = cluster(points, self.weights, seeds, settings.separation)
        shares = members * self.weights
        masses = shares.sum(axis=1)
        means = shares @ self.particles / masses[:, None]
        self._centres = means[:, :3]
        kept = masses > settings.threshold
        if not kept.any():
            return Tracks(time)
        masses, means, members = masses[kept], means[kept], members[kept]
        offsets = [
            points.compress(member, axis=0) - mean for member, mean in zip(members, means[:, :3], strict=True)
        ]
        covariances = np.array([offset.T @ offset / len(offset) for offset in offsets]) + 1e-6 * _IDENTITY
        support: list[set[str]] = [set() for _ in means]
        speaking = np.zeros(len(means))
        for observations in sensed:
            likelihood = observations.likelihood(means[:, :3])
            for sensors, best, track in zip(
                observations.sensors, likelihood.max(1), likelihood.argmax(1), strict=True
            ):
                if best > _SUPPORTING:
                    support[track].update(sensors)
                    speaking[track] += observations.origins is not None
        return Tracks(
            time,
            self.identities.label(time, means[:, :3], 2 * settings.separation, _LOST_SPEED, settings.memory),
            means[:, :3],
            means[:, 3:],
            covariances,
            np.minimum(masses, 1),
            np.minimum(speaking, 1),
            tuple(tuple(sorted(sensors)) for sensors in support),
        )
