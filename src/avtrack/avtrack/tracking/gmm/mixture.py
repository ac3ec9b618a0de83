"""Gaussian mixtures, and the three approximations that keep a Bayes filter within them (Gebru et al.)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.spatial.distance import cdist

from avtrack.tracking.components.gaussian import log_gaussians

NEIGHBOUR = 4  # k of the k-nearest-neighbour bandwidth
_ITERATIONS = 20
_SETTLED = 0.1  # nats of message length


@dataclass(frozen=True, eq=False)
class Mixture:
    """A Gaussian mixture with weights (k,), means (k, d) and covariances (k, d, d)."""

    weights: NDArray
    means: NDArray
    covariances: NDArray

    @property
    def mean(self) -> NDArray:
        """(d,) The mean of the whole mixture."""
        return self.weights @ self.means / self.weights.sum()

    def density(self, points: NDArray) -> NDArray:
        """The density (n,) at points (n, d)."""
        return self.weights @ np.exp(log_gaussians(points, self.means, self.covariances))

    def sample(self, count: int, random: np.random.Generator) -> NDArray:
        """Random points (count, d) from the mixture."""
        chosen = random.choice(len(self.weights), count, p=self.weights / self.weights.sum())
        noise = random.standard_normal((count, self.means.shape[1], 1))
        return self.means[chosen] + (np.linalg.cholesky(self.covariances)[chosen] @ noise)[..., 0]


def unscented(prior: Mixture, move: Callable[[NDArray], NDArray], noise: NDArray) -> Mixture:
    """Eqs. 9 and 10, with the sigma points passed through `move`, which maps states (..., d) to states."""
    size = prior.means.shape[1]
    spread = max(3, size)  # D + λ: 3 matches a Gaussian's fourth moments
    roots = np.linalg.cholesky(spread * prior.covariances).transpose(0, 2, 1)
    points = move(prior.means[:, None] + np.concatenate([np.zeros_like(roots[:, :1]), -roots, roots], axis=1))
    weights = np.append(1 - size / spread, np.full(2 * size, 0.5 / spread))
    means = weights @ points
    errors = points - means[:, None]
    return Mixture(prior.weights, means, (weights * errors.transpose(0, 2, 1)) @ errors + noise)


def interpolate(points: NDArray, values: NDArray) -> Mixture:
    """Eqs. 12 to 15: the Gaussian kernels at points (m, d) that best give values (m,). Most weigh nothing."""
    size = points.shape[1]
    neighbour = min(NEIGHBOUR, len(points) - 1)
    widths = np.partition(cdist(points, points, "sqeuclidean"), neighbour, axis=1)[:, neighbour] + 1e-9
    design = np.exp(-cdist(points, points, "sqeuclidean") / (2 * widths))
    try:
        heights = nnls(design, values, maxiter=30 * len(points))[0]
    except (RuntimeError, np.linalg.LinAlgError):  # it did not converge, so smooth in place of interpolating
        heights = values / design.sum(axis=1)
    kept = heights > 0
    weights = heights * (math.tau * widths) ** (size / 2)
    return Mixture(weights[kept], points[kept], widths[kept, None, None] * np.eye(size))


def product(first: Mixture, second: Mixture) -> Mixture:
    """The normalised product of two mixtures, with a component for each pair (eqs. 16 to 19)."""
    size = first.means.shape[1]
    sums = first.covariances[:, None] + second.covariances
    inverses, apart = np.linalg.inv(sums), (second.means - first.means[:, None])[..., None]
    squared = (apart * (inverses @ apart)).sum(axis=(2, 3))
    logs = (
        np.log(first.weights)[:, None] + np.log(second.weights) - (squared + np.linalg.slogdet(sums)[1]) / 2
    )
    weights = np.exp(logs - logs.max()).ravel()
    gains = first.covariances[:, None] @ inverses
    means = first.means[:, None] + (gains @ apart)[..., 0]
    covariances = (gains @ second.covariances).reshape(-1, size, size)
    symmetric = (covariances + covariances.transpose(0, 2, 1)) / 2
    return Mixture(weights / weights.sum(), means.reshape(-1, size), symmetric)


def reduce(mixture: Mixture, max_components: int | None, evidence: float) -> Mixture:
    """Weighted EM over the components, with the number of clusters that gives the shortest message.

    evidence: how many observations the mixture stands for. A cluster that cannot pay for its parameters dies
    in the M step. Once EM settles, the lightest is removed and it runs again, down to one cluster.
    With no `max_components`, it starts from as many clusters as the evidence could pay for.
    """
    parameters = _parameters(mixture.means.shape[1])
    fit = _seeds(mixture, max_components or int(2 * evidence / parameters))
    best, shortest = fit, math.inf
    while True:
        fit, length = _settle(mixture, fit, evidence)
        # A cluster that is dying has a negative length, and among many there is nearly always one.
        dying = max_components is None and evidence * fit.weights.min() < parameters
        if length <= shortest and not dying:
            best, shortest = fit, length
        if len(fit.weights) == 1:
            return best
        kept = np.argsort(fit.weights)[1:]
        fit = Mixture(fit.weights[kept] / fit.weights[kept].sum(), fit.means[kept], fit.covariances[kept])


def _parameters(size: int) -> float:
    """How many numbers describe one Gaussian of this dimension."""
    return size + size * (size + 1) / 2


def _seeds(mixture: Mixture, max_components: int) -> Mixture:
    """Heavy components that lie far from each other."""
    chosen = [int(mixture.weights.argmax())]
    while len(chosen) < max_components:
        merit = mixture.weights * cdist(mixture.means[chosen], mixture.means, "sqeuclidean").min(axis=0)
        if not merit.any():
            break
        chosen.append(int(merit.argmax()))
    return Mixture(np.full(len(chosen), 1 / len(chosen)), mixture.means[chosen], mixture.covariances[chosen])


def _settle(data: Mixture, fit: Mixture, evidence: float) -> tuple[Mixture, float]:
    size = data.means.shape[1]
    parameters = _parameters(size)
    own = data.covariances.reshape(len(data.weights), -1)
    length = math.inf
    for iteration in range(_ITERATIONS):
        # E step. Each datum is a whole Gaussian, so its own spread counts against a narrow cluster.
        spread = np.linalg.inv(fit.covariances).reshape(len(fit.weights), -1) @ own.T
        logs = (
            np.log(fit.weights)[:, None] + log_gaussians(data.means, fit.means, fit.covariances) - spread / 2
        )
        totals = np.logaddexp.reduce(logs, axis=0)
        cost = parameters / 2 * np.log(evidence * fit.weights / 12).sum()
        cost += len(fit.weights) / 2 * (math.log(evidence / 12) + parameters + 1)
        before, length = length, float(cost - evidence * data.weights @ totals)
        if abs(before - length) < _SETTLED or iteration == _ITERATIONS - 1:
            break
        # M step.
        shares = np.exp(logs - totals) * data.weights
        masses = shares.sum(axis=1)
        support = evidence * masses - parameters / 2
        alive = (support > 0) | (masses == masses.max())
        shares, support = shares[alive] / masses[alive, None], support[alive].clip(min=1e-9)
        means = shares @ data.means
        errors = data.means - means[:, None]
        scatter = (shares[..., None] * errors).transpose(0, 2, 1) @ errors
        fit = Mixture(support / support.sum(), means, scatter + (shares @ own).reshape(-1, size, size))
    return fit, length
