"""The possible people of the labelled multi-Bernoulli filter, as one table of arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

# A state is position, velocity, and lasting errors, in standard deviations, that no averaging removes.
STATE = 11
SIZE_BIAS = slice(6, 8)  # a large head looks nearer in every frame, and a turned one for a while
ECHO_BIAS = slice(8, 11)  # a room's reflections move a talker the same way while they stay in one place


@dataclass(eq=False)
class LmbState:
    """One row for each possible person.

    labels: (n,), 0 until confirmed. log_odds: (n,), of existing. means: (n, STATE), and their covariances.
    speaking: (n,) probabilities. exposed: (n, sensors), the probability that the head is in a state that a
    camera's detector can find; misses come in runs, which this remembers.
    supported: (n, sensors), when each sensor last measured it. fresh: (n, sensors), whether that was since
    the last step. watched: (n,), the probability that a camera has a line of sight to it. born: (n,) times.
    appearances: (n, k), sums of signatures. heights: (n,), the usual z.
    """

    labels: NDArray
    log_odds: NDArray
    means: NDArray
    covariances: NDArray
    speaking: NDArray
    exposed: NDArray
    supported: NDArray
    fresh: NDArray
    watched: NDArray
    born: NDArray
    appearances: NDArray
    heights: NDArray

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
        self.supported[rows, columns], self.fresh[rows, columns] = time, True

    @classmethod
    def newborn(cls, time: float, positions: NDArray, spreads: NDArray, sensors: int) -> LmbState:
        """Tentative people at positions (n, 3) with covariances (n, 3, 3), going any way at walking speed."""
        count = len(positions)
        means = np.zeros((count, STATE))
        means[:, :3] = positions
        covariances = np.tile(np.diag([0, 0, 0, 0.7**2, 0.7**2, 0.15**2, 1, 1, 1, 1, 1]), (count, 1, 1))
        covariances[:, :3, :3] = spreads
        return cls(
            labels=np.zeros(count, int),
            log_odds=np.zeros(count),
            means=means,
            covariances=covariances,
            speaking=np.full(count, 0.1),
            exposed=np.full((count, sensors), 0.8),
            supported=np.full((count, sensors), -np.inf),
            fresh=np.zeros((count, sensors), bool),
            watched=np.zeros(count),
            born=np.full(count, time),
            appearances=np.zeros((count, 0)),
            heights=means[:, 2].copy(),
        )

    @property
    def existence(self) -> NDArray:
        return expit(self.log_odds)

    @property
    def positions(self) -> NDArray:
        return self.means[:, :3]

    @property
    def variances(self) -> NDArray:
        """(n,) The sum of the position's variances."""
        return self.covariances[:, :3, :3].trace(0, 1, 2)

    @property
    def last_supported(self) -> NDArray:
        return np.maximum(self.born, self.supported.max(axis=1, initial=-np.inf))
