"""Carrying particles from a prior to its posterior in pseudo time (Y. Liu et al., Algorithm 2)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.gaussian import log_gaussians

_MIN_VARIANCE = 0.1  # px² and px²/s², for particles that are all copies of one


@dataclass(frozen=True, eq=False)
class LinearGaussianUpdate:
    """A prior's mean (d,) and covariance P (d, d), and a measurement z (m,) with noise R (m, m)."""

    mean: NDArray
    covariance: NDArray
    measurement: NDArray
    noise: NDArray

    @classmethod
    def of(
        cls, states: NDArray, weights: NDArray, measurement: NDArray, noise: NDArray
    ) -> "LinearGaussianUpdate":
        """With the prior that weighted particles stand for (eqs. 16 to 18)."""
        shares = weights / weights.sum()
        mean = shares @ states
        covariance = (shares * (states - mean).T) @ (states - mean) + _MIN_VARIANCE * np.eye(len(mean))
        return cls(mean=mean, covariance=covariance, measurement=measurement, noise=noise)

    @property
    def observation(self) -> NDArray:
        """H (m, d): the measurement is of the state's first dimensions."""
        return np.eye(len(self.measurement), len(self.mean))


@dataclass(frozen=True, eq=False)
class Flow:
    """dx = (A x + b) dλ + dw at each step of pseudo time, where dw has covariance Q dλ.

    Attributes:
        slopes: (steps, d, d) A.
        offsets: (steps, d) b.
        diffusions: (steps, d, d) Q, or None for no diffusion.
    """

    slopes: NDArray
    offsets: NDArray
    diffusions: NDArray | None = None


class FlowEquation(Protocol):
    """One kind of particle flow."""

    def __call__(self, update: LinearGaussianUpdate, steps: int) -> Flow:
        """The flow that takes the prior to the posterior in this many steps of pseudo time."""


def migrate(
    states: NDArray, update: LinearGaussianUpdate, flow: Flow, random: np.random.Generator
) -> tuple[NDArray, NDArray]:
    """The states (n, d) at λ = 1, and the factor (n,) by which each weight goes on standing for the prior.

    Each step of eq. 25 is affine and the same for all particles, so the steps are composed first and the
    particles move once. The factor, eqs. 20 and 23, is the prior over the density that it flows into.
    """
    steps, size = flow.offsets.shape
    moves, shifts = np.eye(size) + flow.slopes / steps, flow.offsets[..., None] / steps
    spreads = np.zeros_like(moves) if flow.diffusions is None else flow.diffusions / steps
    while len(moves) > 1:
        paired = len(moves) // 2 * 2
        first, second = slice(0, paired, 2), slice(1, paired, 2)
        later = moves[second]
        shifts = np.concatenate([later @ shifts[first] + shifts[second], shifts[paired:]])
        spreads = np.concatenate(
            [later @ spreads[first] @ later.transpose(0, 2, 1) + spreads[second], spreads[paired:]]
        )
        moves = np.concatenate([later @ moves[first], moves[paired:]])
    move, shift, spread = moves[0], shifts[0, :, 0], spreads[0]
    moved = states @ move.T + shift
    if flow.diffusions is not None:
        variances, axes = np.linalg.eigh(spread)
        moved += (random.standard_normal(states.shape) * np.sqrt(variances.clip(min=0))) @ axes.T
    means = np.array([update.mean, move @ update.mean + shift])
    covariances = np.array([update.covariance, move @ update.covariance @ move.T + spread])
    prior, proposal = log_gaussians(moved, means, covariances)
    return moved, np.exp(np.minimum(prior - proposal, 50))
