"""What the eight filters of Yılmaz's thesis share: one bootstrap particle filter for each person.

A variant says how its particles start, move and are weighed. Weights are kept as logarithms, because with
λ = 150 their products underflow.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.image_plane.colour import PALETTES
from avtrack.tracking.components.image_plane.directions import share_out
from avtrack.tracking.components.image_plane.filter import Estimate, Person, effective_sample_size
from avtrack.tracking.components.image_plane.frame import Bearing, Frame
from avtrack.tracking.components.image_plane.motion import frames_root
from avtrack.tracking.components.resampling import systematic_resample

LIKELIHOOD_LAMBDA = 150.0  # λ of eq. 4.2
SCALE_STD = 0.02  # a frame
SCALE_LIMITS = (0.5, 2.0)


@dataclass(frozen=True)
class ParticleSettings(Settings):
    section = "pf"

    particles: int = setting(125, "Particles for each person.", minimum=10, maximum=5000)
    histogram: str = setting("hue", "The colour histogram.", choices=tuple(PALETTES))


def normalised(log_weights: NDArray) -> NDArray:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_mean(log_weights: NDArray) -> float:
    return float(np.logaddexp.reduce(log_weights)) - math.log(len(log_weights))


class ParticleFilter(ABC):
    """One person's particles.

    states: (n, 4) or (n, 6), position and velocity. scales: (n, cameras), of the box in each camera.
    used: the sensors that weighed in at this step.
    """

    def __init__(self, person: Person, frame: Frame, count: int, random: np.random.Generator) -> None:
        self.person, self.random = person, random
        self.cameras = list(person.templates)
        self.states, self.scales = self.start(frame, count), np.ones((count, len(self.cameras)))
        self.used: list[str] = []
        self.effective_sample_size = float(count)

    @abstractmethod
    def start(self, frame: Frame, count: int) -> NDArray:
        """The first states."""

    @abstractmethod
    def propagate(self, frame: Frame) -> NDArray:
        """The states at this frame."""

    @abstractmethod
    def weigh(self, frame: Frame, heard: list[Bearing]) -> NDArray:
        """(n,) Each particle's log weight. heard: this person's bearings, none while they are silent."""

    @abstractmethod
    def estimate(self, frame: Frame, weights: NDArray) -> Estimate:
        """Eq. 4.4."""

    def step(self, frame: Frame, heard: list[Bearing], count: int) -> Estimate:
        self.states = self.propagate(frame)
        drift = SCALE_STD * frames_root(frame.interval) * self.random.standard_normal(self.scales.shape)
        self.scales = (self.scales + drift).clip(*SCALE_LIMITS)
        self.used = []
        log_weights = self.weigh(frame, heard)
        weights = normalised(log_weights)
        self.effective_sample_size = effective_sample_size(weights)
        estimate = self.estimate(frame, weights)
        self.resample(log_weights, count)
        return estimate

    def resample(self, log_weights: NDArray, count: int) -> None:
        kept = systematic_resample(normalised(log_weights), count, self.random)
        self.states, self.scales = self.states[kept], self.scales[kept]


class PerTargetFilters:
    """One variant's filter for each person."""

    def __init__(
        self, variant: type[ParticleFilter], settings: ParticleSettings, random: np.random.Generator
    ) -> None:
        self.settings, self.effective_sample_size = settings, math.nan
        self._variant, self._random = variant, random
        self._filters: dict[Person, ParticleFilter] = {}

    def step(self, frame: Frame, people: Sequence[Person]) -> dict[Person, Estimate]:
        count = self.settings.particles
        self._filters = {
            person: self._filters.get(person) or self._variant(person, frame, count, self._random)
            for person in people
        }
        sounds = share_out(frame.bearings, [person.position for person in people])
        estimates = {
            person: self._filters[person].step(frame, heard, count)
            for person, heard in zip(people, sounds, strict=True)
        }
        sizes = [own.effective_sample_size for own in self._filters.values()]
        self.effective_sample_size = sum(sizes) if sizes else math.nan
        return estimates
