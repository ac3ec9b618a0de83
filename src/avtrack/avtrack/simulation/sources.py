"""What a localizer would report, without any samples. Errors are drawn from the covariances that it gives."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD, Measurements
from avtrack.rig.model import MicrophoneArray
from avtrack.simulation.heads import shuffled_groups
from avtrack.simulation.scene import DetectionErrors
from avtrack.simulation.world import generator

BLOCK = 0.1  # seconds
RANGING_APERTURE = 0.5  # metres: a smaller array gives directions only
_MASKING = 0.75  # what each further talker leaves of the chance to hear one
_UNOBSERVED_ELEVATION = 1.0  # radians of deviation


class SourceSensor:
    """One array with its localizer."""

    def __init__(self, array: MicrophoneArray, errors: DetectionErrors, seed: int) -> None:
        self.array, self.errors = array, errors
        self.random = generator(seed, "sources", array.name)
        spread = array.microphones - array.centre
        self.aperture = 2 * np.linalg.norm(spread, axis=1).max(initial=0)
        self.elevates = len(spread) > 2 and np.linalg.matrix_rank(spread, tol=1e-3) > 1

    def listen(self, times: NDArray, local: NDArray, speaking: NDArray) -> Iterator[Measurements]:
        """local: (times, people, 3) in the array's frame. speaking: (times, people)."""
        random = self.random
        chance = (1 - self.errors.source_miss) * _MASKING ** (speaking.sum(axis=1, keepdims=True) - 1.0)
        blocks, _ = heard = np.nonzero(speaking & (random.random(speaking.shape) < chance))
        false = np.repeat(np.arange(len(times)), random.poisson(self.errors.source_clutter, len(times)))
        x, y, z = (local[heard] - self.array.centre).T
        true = np.column_stack(
            [np.arctan2(y, x), np.arctan2(z, np.hypot(x, y)), np.sqrt(x * x + y * y + z * z)]
        )
        anywhere = random.uniform([-np.pi, -0.2, 0.7], [np.pi, 0.9, 4.0], (len(false), 3))
        positions, covariances = self._measure(np.concatenate([true, anywhere]))
        scores = np.append(random.beta(5, 2, len(blocks)), random.beta(2, 4, len(false)))
        groups = shuffled_groups(np.append(blocks, false), len(times), random)
        for time, rows in zip(times.tolist(), groups, strict=True):
            yield Measurements(
                time, self.array.name, positions[rows], covariances[rows], scores[rows], 0.4 * scores[rows]
            )

    def _measure(self, true: NDArray) -> tuple[NDArray, NDArray]:
        """Rows of azimuth, elevation and range, to noisy positions (n, 3) and their covariances."""
        count, angle = len(true), self.errors.source_deviation
        noise = self.random.standard_normal((count, 3))
        azimuth = true[:, 0] + angle * noise[:, 0] / np.cos(true[:, 1]).clip(min=0.1)
        elevation = true[:, 1] + 2 * angle * noise[:, 1] if self.elevates else np.zeros(count)
        if self.aperture >= RANGING_APERTURE:
            # Range comes from the wavefront's curvature: its relative error goes as range over aperture.
            relative = (angle * true[:, 2] / self.aperture).clip(max=0.3)
            distance = true[:, 2] * np.exp(relative * noise[:, 2])
            along = relative * distance
        else:
            distance, along = np.full(count, UNOBSERVED_RANGE), np.full(count, UNOBSERVED_RANGE_STD)
        left = np.column_stack([-np.sin(azimuth), np.cos(azimuth), np.zeros(count)])
        level = np.cos(elevation)
        out = np.column_stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        upward = 2 * angle if self.elevates else _UNOBSERVED_ELEVATION
        axes = np.stack([out, left, np.cross(out, left)], axis=2)
        axes *= np.column_stack([along, angle * distance, upward * distance])[:, None, :]
        return self.array.centre + distance[:, None] * out, axes @ axes.transpose(0, 2, 1)
