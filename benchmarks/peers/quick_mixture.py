"""Stone Soup's GM-PHD again, on arrays. It is far quicker, so a search can afford many scenes.

It gates, updates and prunes as Stone Soup does, but merges in one step, not pair by pair. No figure that is
reported comes from it.
"""

from datetime import datetime

import numpy as np
from numpy.typing import NDArray
from peers.stone_soup import GATE, MAX_COMPONENTS, POSITION, SURVIVAL, Peer, Tuning


class QuickMixturePhd(Peer):
    def __init__(self, tuning: Tuning) -> None:
        super().__init__(tuning)
        self.weights, self.means, self.covariances = np.zeros(0), np.zeros((0, 6)), np.zeros((0, 6, 6))
        self.stamp: datetime | None = None
        self.models: dict[object, tuple[NDArray, NDArray]] = {}

    def detections(self, stamp: datetime, positions: NDArray, covariances: NDArray) -> tuple:
        return positions, covariances

    def update(self, stamp: datetime, detections: tuple, detection: float, clutter: float, birth: float):
        interval, self.stamp = stamp - (self.stamp or stamp), stamp
        if interval not in self.models:
            parts = self.transition.matrix, self.transition.covar
            self.models[interval] = tuple(np.asarray(part(time_interval=interval)) for part in parts)
        (transition, noise), (points, errors), old = self.models[interval], detections, len(self.weights)
        weights = SURVIVAL * np.append(self.weights, np.full(len(self.births[0]), birth))
        means = np.concatenate([self.means @ transition.T, self.births[0]])
        covariances = np.concatenate([transition @ self.covariances @ transition.T + noise, self.births[1]])

        offsets, spreads = points[:, None] - means[:, ::2], errors[:, None] + covariances[:, ::2, ::2]
        inverses = np.linalg.inv(spreads)
        squares = np.einsum("mni,mnij,mnj->mn", offsets, inverses, offsets)
        densities = (squares < GATE**2) * np.exp(-squares / 2) / np.sqrt(np.linalg.det(2 * np.pi * spreads))
        shares = detection * weights * densities
        shares /= clutter + shares.sum(axis=1, keepdims=True)
        pairs = _, columns = shares.nonzero()
        gains = covariances[columns][:, :, ::2] @ inverses[pairs]
        self._reduce(
            np.append(shares[pairs], (1 - detection) * weights[:old]),
            np.concatenate([means[columns] + (gains @ offsets[pairs][..., None])[..., 0], means[:old]]),
            np.concatenate([covariances[columns] - gains @ covariances[columns][:, ::2], covariances[:old]]),
        )

    def _reduce(self, weights: NDArray, means: NDArray, covariances: NDArray) -> None:
        kept = np.argsort(-weights)[: np.count_nonzero(weights >= self.tuning.pruning)]
        weights = weights[kept] + (weights.sum() - weights[kept].sum()) / max(len(kept), 1)
        means, covariances = means[kept], covariances[kept]
        offsets = means - means[:, None]
        near = (
            np.einsum("abi,bij,abj->ab", offsets, np.linalg.inv(covariances), offsets) < self.tuning.merging
        )
        left, groups = np.ones(len(kept), bool), []
        for index in range(len(kept)):
            if left[index]:
                groups.append(near[index] & left)
                left &= ~near[index]
        shares = np.reshape(groups, (len(groups), len(kept)))[:MAX_COMPONENTS] * weights
        totals = shares.sum(axis=1)
        shares /= totals[:, None]
        self.weights, self.means = totals.clip(max=1), shares @ means
        moments = (covariances + means[:, :, None] * means[:, None]).reshape(-1, 36)
        merged = (shares @ moments).reshape(-1, 6, 6) - self.means[:, :, None] * self.means[:, None]
        self.covariances = (merged + merged.transpose(0, 2, 1)) / 2

    def states(self, measured: NDArray) -> tuple[NDArray, NDArray]:
        return self.means[:, POSITION], self.weights
