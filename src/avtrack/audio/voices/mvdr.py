"""Minimum-variance distortionless beams that learn the other talkers and the noise."""

import numpy as np

from avtrack.audio.voices.ownership import Shares
from avtrack.stamped import Array

_LOADING = 1.5e-3  # of the mean power: bounds the gain on sensor noise and on errors of the steering
_LEAST_TARGET = 0.03  # of a bin's power


class Mvdr:
    """w = R⁻¹a / aᴴR⁻¹a, with one covariance R for each talker.

    A bin enters R weighted by the probability that it is not the talker's, over the talker's power in it. So
    the talker's own voice hardly enters, and a beam that is steered a little off does not cancel it.
    keep: the share of R that is carried from one block to the next.
    """

    def __init__(self, keep: float) -> None:
        self._keep = np.float32(keep)
        self._covariances: dict[int, Array] = {}

    def weights(self, ids: list[int], spectra: Array, steering: Array, shares: Shares) -> Array:
        """(bins, talkers, microphones), like the steering. spectra: (bins, microphones, frames)."""
        bins, count, _ = spectra.shape
        power = (np.abs(spectra) ** 2).mean(axis=1)[:, None]
        target = shares.probabilities * shares.powers + _LEAST_TARGET * power + np.float32(1e-20)
        emphasis = (1 - shares.probabilities) / target
        transposed = np.ascontiguousarray(spectra.conj().transpose(0, 2, 1))
        weights = np.empty_like(steering)
        known, self._covariances = self._covariances, {}
        for index, track in enumerate(ids):
            covariance = (spectra * emphasis[:, index, None]) @ transposed
            if track in known:
                known[track] *= self._keep
                covariance += known[track]
            self._covariances[track] = covariance
            loaded = covariance.astype(complex)
            diagonal = loaded.reshape(bins, -1)[:, :: count + 1]
            diagonal += _LOADING * diagonal.real.mean(axis=1, keepdims=True) + 1e-6
            weights[:, index] = np.linalg.solve(loaded, steering[:, index, :, None])[..., 0]
        return weights / ((weights * steering.conj()).real.sum(axis=2, keepdims=True) + 1e-30)
