"""What the eight filters of Yılmaz's thesis share: one bootstrap particle filter for each person.

A variant says how its particles start, move and are weighed. Weights are kept as logarithms, because with
λ = 150 their products underflow.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.directions import assign_bearings
from avtrack.tracking.components.image_plane.filter import Estimate, Target, effective_sample_size
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet
from avtrack.tracking.components.image_plane.motion import noise_scale
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.particle_filter.settings import ParticleSettings

LIKELIHOOD_LAMBDA = 150.0  # λ of eq. 4.2
SCALE_STD = 0.02  # a frame
SCALE_LIMITS = (0.5, 2.0)


def normalised(log_weights: NDArray) -> NDArray:
    """The weights (n,) that sum to 1, from their logarithms."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def log_mean(log_weights: NDArray) -> float:
    """The logarithm of the mean weight, from the weights' logarithms (n,)."""
    return float(np.logaddexp.reduce(log_weights)) - math.log(len(log_weights))


class ParticleFilter(ABC):
    """The bootstrap particle filter of one target.

    Attributes:
        states: (n, 4) in pixels or (n, 6) in metres: position, then velocity.
        scales: (n, cameras) The factor on the size of the head's box in each camera.
        used: The sensors that were weighed at this step.
    """

    def __init__(self, target: Target, frame: FrameSet, count: int, random: np.random.Generator) -> None:
        self.target, self.random = target, random
        self.cameras = list(target.templates)
        self.states, self.scales = self.start(frame, count), np.ones((count, len(self.cameras)))
        self.used: list[str] = []
        self.effective_sample_size = float(count)

    @abstractmethod
    def start(self, frame: FrameSet, count: int) -> NDArray:
        """The first states, (count, 4) or (count, 6)."""

    @abstractmethod
    def propagate(self, frame: FrameSet) -> NDArray:
        """The states at this frame."""

    @abstractmethod
    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """Each particle's log weight (n,). The bearings are this target's, and empty while it is silent."""

    @abstractmethod
    def estimate(self, frame: FrameSet, weights: NDArray) -> Estimate:
        """The mean under normalised weights (n,) (eq. 4.4)."""

    def step(self, frame: FrameSet, bearings: list[Bearing], count: int) -> Estimate:
        """Propagate, weigh and estimate, then resample to `count` particles."""
        self.states = self.propagate(frame)
        drift = SCALE_STD * noise_scale(frame.interval) * self.random.standard_normal(self.scales.shape)
        self.scales = (self.scales + drift).clip(*SCALE_LIMITS)
        self.used = []
        log_weights = self.weigh(frame, bearings)
        weights = normalised(log_weights)
        self.effective_sample_size = effective_sample_size(weights)
        estimate = self.estimate(frame, weights)
        self.resample(log_weights, count)
        return estimate

    def resample(self, log_weights: NDArray, count: int) -> None:
        """Draw `count` evenly weighted particles by systematic resampling."""
        kept = systematic_resample(normalised(log_weights), count, self.random)
        self.states, self.scales = self.states[kept], self.scales[kept]


class PerTargetFilters:
    """One variant's filter for each person."""

    def __init__(
        self, variant: type[ParticleFilter], settings: ParticleSettings, random: np.random.Generator
    ) -> None:
        self.settings, self.effective_sample_size = settings, math.nan
        self._variant, self._random = variant, random
        self._filters: dict[Target, ParticleFilter] = {}

    def step(self, frame: FrameSet, targets: Sequence[Target]) -> dict[Target, Estimate]:
        """Advance each target's filter by one frame, with the bearings that are assigned to it."""
        count = self.settings.particles
        self._filters = {
            target: self._filters.get(target) or self._variant(target, frame, count, self._random)
            for target in targets
        }
        sounds = assign_bearings(frame.bearings, [target.position for target in targets])
        estimates = {
            target: self._filters[target].step(frame, bearings, count)
            for target, bearings in zip(targets, sounds, strict=True)
        }
        sizes = [own.effective_sample_size for own in self._filters.values()]
        self.effective_sample_size = sum(sizes) if sizes else math.nan
        return estimates
