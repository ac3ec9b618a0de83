"""A minimum-variance distortionless beam that learns the other sources and the noise."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import cposv

POOL = 2  # neighbouring bins that share a covariance, which halves the cost

_LOADING = 5e-4  # of the mean power: bounds the gain on sensor noise and on errors of the steering
_MIN_LOADING = 0.5  # for the first word, when R holds nothing else. A frame of noise adds about 30.
FEW = 8  # microphones: for more, a call of LAPACK for each bin costs less than NumPy's double precision


class Mvdr:
    """w = R⁻¹a / aᴴR⁻¹a, for one source, whose own sound the caller keeps out of the covariance R."""

    def __init__(self, bins: int, microphones: int) -> None:
        self._covariance = np.zeros((bins // POOL, microphones, microphones), np.complex64)

    def learn(self, spectra: NDArray, emphasis: NDArray, keep: float) -> None:
        """Add spectra (bins, microphones, frames), weighted by emphasis (frames, bins), to `keep` of R."""
        pooled = _pooled(spectra * np.sqrt(emphasis.T)[:, None])
        self._covariance *= np.float32(keep)
        self._covariance += pooled @ pooled.conj().transpose(0, 2, 1)

    def weights(self, steering: NDArray) -> NDArray:
        """(bins, microphones), like the steering."""
        bins, count = steering.shape
        loaded = self._covariance.copy()
        diagonal = loaded.reshape(len(loaded), -1)[:, :: count + 1]
        diagonal += _LOADING * diagonal.real.mean(axis=1, keepdims=True) + _MIN_LOADING
        solved = steering.reshape(-1, POOL, count)
        if count <= FEW:
            solved = np.linalg.solve(loaded, solved.transpose(0, 2, 1)).transpose(0, 2, 1)
        else:
            # LAPACK reads the memory of R as its conjugate, and works in place.
            solved = np.conj(solved, order="C")
            for matrix, columns in zip(loaded.transpose(0, 2, 1), solved.transpose(0, 2, 1), strict=True):
                cposv(matrix, columns, 1, 1, 1)
            solved = solved.conj()
        weights = solved.reshape(bins, count)
        responses = np.einsum("bm,bm->b", weights.view(np.float32), steering.view(np.float32))
        return weights * (1 / (responses[:, None] + np.float32(1e-30)))


def _pooled(values: NDArray) -> NDArray:
    """From (bins, rows, columns) to (bins / POOL, rows, POOL * columns)."""
    bins, rows, columns = values.shape
    grouped = values.reshape(bins // POOL, POOL, rows, columns).transpose(0, 2, 1, 3)
    return grouped.reshape(bins // POOL, rows, POOL * columns)
