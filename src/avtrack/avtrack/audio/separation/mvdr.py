"""Minimum-variance distortionless beams that learn the other talkers and the noise."""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.separation.masks import SpatialMasks

POOL = 2  # neighbouring bins that share a covariance, which halves the cost

_LOADING = 1e-3  # of the mean power: bounds the gain on sensor noise and on errors of the steering
_MIN_LOADING = 0.5  # for the first word, when R holds nothing else. A frame of noise adds about 30.
_MIN_TARGET = 0.03  # of a bin's power


class Mvdr:
    """w = R⁻¹a / aᴴR⁻¹a, with one covariance R for each talker.

    A bin enters R weighted by the probability that it is not the talker's, over the talker's power in it. So
    the talker's own voice hardly enters, and a beam that is steered a little off does not cancel it. Loud
    frames count for more, as they are what is heard of an interferer.

    keep: the share of R that is carried from one block to the next.
    """

    def __init__(self, keep: float) -> None:
        self._keep = np.float32(keep)
        self._energy: NDArray = np.zeros(1, np.float32)
        self._blocks = np.float32(0)
        self._covariances: dict[int, NDArray] = {}

    def weights(self, ids: list[int], spectra: NDArray, steering: NDArray, shares: SpatialMasks) -> NDArray:
        """(bins, talkers, microphones), like the steering. spectra: (bins, microphones, frames)."""
        bins, count, _ = spectra.shape
        power = (np.abs(spectra) ** 2).mean(axis=1)[:, None]
        target = shares.probabilities * shares.powers + _MIN_TARGET * power + np.float32(1e-20)
        self._energy = self._keep * self._energy + power.mean(axis=2, keepdims=True)
        self._blocks = self._keep * self._blocks + 1
        loudness = power * self._blocks / (self._energy + np.float32(1e-20))
        emphasis = _pooled((1 - shares.probabilities) * np.sqrt(loudness) / target)
        pooled = _pooled(spectra)
        transposed = np.ascontiguousarray(pooled.conj().transpose(0, 2, 1))
        weights = np.empty_like(steering)
        known, self._covariances = self._covariances, {}
        for index, track in enumerate(ids):
            covariance = (pooled * emphasis[:, index, None]) @ transposed
            if track in known:
                known[track] *= self._keep
                covariance += known[track]
            self._covariances[track] = covariance
            loaded = covariance.astype(complex)
            diagonal = loaded.reshape(len(loaded), -1)[:, :: count + 1]
            diagonal += _LOADING * diagonal.real.mean(axis=1, keepdims=True) + _MIN_LOADING
            solved = np.linalg.solve(loaded, _pooled(steering[:, index, :, None]))
            weights[:, index] = solved.transpose(0, 2, 1).reshape(bins, count)
        return weights / ((weights * steering.conj()).real.sum(axis=2, keepdims=True) + 1e-30)


def _pooled(values: NDArray) -> NDArray:
    """From (bins, rows, columns) to (bins / POOL, rows, POOL * columns)."""
    bins, rows, columns = values.shape
    grouped = values.reshape(bins // POOL, POOL, rows, columns).transpose(0, 2, 1, 3)
    return grouped.reshape(bins // POOL, rows, POOL * columns)
