"""The Bernoulli components of the labelled multi-Bernoulli filter, as one table of arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from avtrack.tracking.lmb.constants import BIRTH_VELOCITY_STD

# A state is position, velocity, and sensor biases in standard deviations, which no averaging removes.
STATE_SIZE = 11
SIZE_BIAS = slice(6, 8)  # a large head looks nearer in every frame, and a turned one for a while
REVERBERATION_BIAS = slice(8, 11)  # reflections move a talker the same way while they stay in one place


@dataclass(eq=False)
class LmbState:
    """One row for each track, tentative or confirmed. Indexing selects rows, and + joins two tables.

    Attributes:
        labels: (n,) The ids, 0 until a track is confirmed.
        log_odds: (n,) The log odds of existence.
        means: (n, STATE_SIZE) Position in m, velocity in m/s, and the biases.
        covariances: (n, STATE_SIZE, STATE_SIZE) Of the means.
        speaking: (n,) The probability that the person speaks.
        detectability: (n, sensors) The probability that a camera's detector can find the head as it is posed.
        supported: (n, sensors) When each sensor last measured the track, in seconds.
        fresh: (n, sensors) Whether that was since the last step.
        visibility: (n,) The probability that some camera has lately had a line of sight to the head.
        born: (n,) The time of birth, in seconds.
        appearances: (n, k) Fading sums of colour signatures.
        heights: (n,) The running mean of z, in metres.
        speech: (n,) The evidence that the track's sound is speech, as a bounded cumulative sum.
        voices: (n,) Objects: a voice descriptor that has come since the last step, or None.
    """

    labels: NDArray
    log_odds: NDArray
    means: NDArray
    covariances: NDArray
    speaking: NDArray
    detectability: NDArray
    supported: NDArray
    fresh: NDArray
    visibility: NDArray
    born: NDArray
    appearances: NDArray
    heights: NDArray
    speech: NDArray
    voices: NDArray

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: NDArray) -> LmbState:
        return LmbState(*(column[rows] for column in vars(self).values()))

    def __add__(self, other: LmbState) -> LmbState:
        width = max(self.appearances.shape[1], other.appearances.shape[1])
        self.fit_appearances(width)
        other.fit_appearances(width)
        return LmbState(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def fit_appearances(self, width: int) -> None:
        """Histograms of another length cannot be compared, so they start again."""
        if self.appearances.shape[1] != width:
            self.appearances = np.zeros((len(self), width))

    def note_support(self, rows: NDArray | int, columns: NDArray | list[int], time: float) -> None:
        """Record that the sensors in `columns` measured the tracks in `rows` at this time."""
        self.supported[rows, columns], self.fresh[rows, columns] = time, True

    @classmethod
    def newborn(
        cls, time: float, positions: NDArray, position_covariances: NDArray, sensors: int
    ) -> LmbState:
        """Tentative tracks at positions (n, 3) with covariances (n, 3, 3), and a velocity of zero mean."""
        count = len(positions)
        means = np.zeros((count, STATE_SIZE))
        means[:, :3] = positions
        level, vertical = BIRTH_VELOCITY_STD
        covariances = np.tile(
            np.diag([0, 0, 0, level**2, level**2, vertical**2, 1, 1, 1, 1, 1]), (count, 1, 1)
        )
        covariances[:, :3, :3] = position_covariances
        return cls(
            labels=np.zeros(count, int),
            log_odds=np.zeros(count),
            means=means,
            covariances=covariances,
            speaking=np.full(count, 0.1),
            detectability=np.full((count, sensors), 0.8),
            supported=np.full((count, sensors), -np.inf),
            fresh=np.zeros((count, sensors), bool),
            visibility=np.zeros(count),
            born=np.full(count, time),
            appearances=np.zeros((count, 0)),
            heights=means[:, 2].copy(),
            speech=np.zeros(count),
            voices=np.full(count, None),
        )

    @property
    def existence(self) -> NDArray:
        """(n,) The probabilities of existence."""
        return expit(self.log_odds)

    @property
    def positions(self) -> NDArray:
        """(n, 3) The mouths in the rig's frame, in metres. It is a view of `means`."""
        return self.means[:, :3]

    @property
    def variances(self) -> NDArray:
        """(n,) The trace of each position's covariance, in m²."""
        return self.covariances[:, :3, :3].trace(0, 1, 2)

    @property
    def last_supported(self) -> NDArray:
        """(n,) When each track was last measured, or else born, in seconds."""
        return np.maximum(self.born, self.supported.max(axis=1, initial=-np.inf))
