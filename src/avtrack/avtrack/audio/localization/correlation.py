"""Cross-correlations of microphone pairs, and their sum along a point's delays: the steered response."""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND

_ALL_PAIRS = 48
_PAIRS_PER_MICROPHONE = 3
_MIN_LAGS = 100  # to either side: a small array resolves far less than a wavelength
_DIFFUSE_REMOVED = 0.5
_LAG_STEP = 0.008  # m: a sixth of the shortest wavelength


def distances(points: NDArray, microphones: NDArray) -> NDArray:
    """(points, microphones) in metres."""
    return _distances(points, _expansion(microphones))


def _expansion(microphones: NDArray) -> tuple[NDArray, NDArray]:
    """The terms that give squared distances from a point's coordinates and their squares."""
    return np.concatenate([-2 * microphones.T, np.ones((3, len(microphones)))]), (microphones**2).sum(axis=1)


def _distances(points: NDArray, expansion: tuple[NDArray, NDArray]) -> NDArray:
    squared = np.concatenate([points, points * points], axis=1) @ expansion[0]
    squared += expansion[1] + 1e-9  # rounding must not take a point on a microphone below zero
    return np.sqrt(squared, out=squared)


def choose_pairs(
    count: int, random: np.random.Generator, all_pairs: int = _ALL_PAIRS
) -> tuple[NDArray, NDArray]:
    """Every pair of up to 10 microphones. Beyond, a few for each, so that work grows with their number."""
    first, second = np.triu_indices(count, 1)
    if len(first) <= all_pairs:
        return first, second
    order = random.permutation(count)
    shifts = range(1, max(_PAIRS_PER_MICROPHONE, _ALL_PAIRS // count) + 1)
    return np.tile(order, len(shifts)), np.concatenate([np.roll(order, shift) for shift in shifts])


def pool(correlations: NDArray, reach: int) -> NDArray:
    """Each lag's maximum over `reach` lags to either side."""
    pooled, covered = correlations.copy(), 0
    while covered < reach:
        shift = min(covered + 1, reach - covered)
        before = pooled.copy()
        np.maximum(pooled[:, shift:], before[:, :-shift], out=pooled[:, shift:])
        np.maximum(pooled[:, :-shift], before[:, shift:], out=pooled[:, :-shift])
        covered += shift
    return pooled


class Correlator:
    """GCC (Izhar et al., eq. 1) at only those lags that the array allows, and the SRP of eq. 3.

    Lags are path differences in metres. microphones: (n, 3) about their centre. frequencies: (bins,).
    all_pairs: the most pairs of which every one is used.
    """

    def __init__(
        self,
        microphones: NDArray,
        frequencies: NDArray,
        random: np.random.Generator,
        all_pairs: int = _ALL_PAIRS,
    ) -> None:
        self.microphones = microphones
        self._expansion = _expansion(microphones)
        self.first, self.second = choose_pairs(len(microphones), random, all_pairs)
        self.wavenumbers = (2 * np.pi * frequencies / SPEED_OF_SOUND).astype(np.float32)
        spacings = np.linalg.norm(microphones[self.first] - microphones[self.second], axis=1)
        self.step = min(_LAG_STEP, spacings.max() / _MIN_LAGS)
        self._reach = int(spacings.max() / self.step) + 2
        phases = np.outer(self.wavenumbers, self.step * np.arange(self._reach + 1))
        self._cosines, self._sines = np.cos(phases).astype(np.float32), np.sin(phases).astype(np.float32)
        self.diffuse = np.sinc(np.outer(spacings, self.wavenumbers) / np.pi).astype(np.float32)
        self._diffuse_energy = (self.diffuse**2).sum(axis=0)

        pairs = np.arange(len(spacings))
        self._differences = np.zeros((len(microphones), len(pairs)), np.float32)
        self._differences[self.first, pairs] = 1 / self.step
        self._differences[self.second, pairs] = -1 / self.step
        self._zero_lags = (pairs * (2 * self._reach + 1) + self._reach + 0.5).astype(np.float32)
        self._ones = np.ones(len(pairs), np.float32)

    def cross_spectra(self, phasors: NDArray, weights: NDArray) -> NDArray:
        """(pairs, bins), a sum over frames. phasors: (frames, microphones, bins). weights: (frames, bins)."""
        cross = np.zeros(self.diffuse.shape, np.complex64)
        for weighted, conjugate in zip(
            phasors * weights.astype(np.complex64)[:, None], phasors.conj(), strict=True
        ):
            product = weighted.take(self.first, axis=0)
            product *= conjugate.take(self.second, axis=0)
            cross += product
        return cross

    def correlate(self, cross: NDArray, weights: NDArray) -> NDArray:
        """(pairs, lags), less what a diffuse field explains. weights: (bins,), summed over the frames.

        Reverberation is coherent between close microphones, and would pull every source toward zero lag.
        """
        real = np.ascontiguousarray(cross.real)
        share = np.vdot(real, self.diffuse) / (weights @ self._diffuse_energy + 1e-9)
        real -= self.diffuse * (np.float32(_DIFFUSE_REMOVED * min(max(share, 0), 1)) * weights)
        return self.to_lags(real, cross.imag)

    def to_lags(self, real: NDArray, imaginary: NDArray) -> NDArray:
        """(pairs, lags) The inverse transform of cross spectra, from their two parts (pairs, bins)."""
        even, odd = np.ascontiguousarray(real) @ self._cosines, np.ascontiguousarray(imaginary) @ self._sines
        correlations = np.empty((len(real), 2 * self._reach + 1), np.float32)
        np.subtract(even, odd, out=correlations[:, self._reach :])
        np.add(even, odd, out=correlations[:, self._reach :: -1])
        return correlations

    def _places(self, points: NDArray) -> NDArray:
        lags = _distances(points, self._expansion).astype(np.float32) @ self._differences
        lags += self._zero_lags
        return lags.astype(np.intp)

    def response(self, correlations: NDArray, points: NDArray) -> NDArray:
        """(n,) The sum over the pairs, at points (n, 3)."""
        return correlations.take(self._places(points), mode="clip") @ self._ones

    def steering(self, points: NDArray) -> scipy.sparse.csr_matrix:
        """The matrix that takes flattened correlations to `response` at fixed points."""
        places = self._places(points).astype(np.int32)
        rows = np.arange(0, places.size + 1, places.shape[1], dtype=np.int32)
        shape = (len(points), places.shape[1] * (2 * self._reach + 1))
        return scipy.sparse.csr_matrix((np.ones(places.size, np.float32), places.ravel(), rows), shape)

    def arrival(self, point: NDArray) -> NDArray:
        """(microphones, bins) The phasors of a sound from this point."""
        paths = _distances(point[None], self._expansion).T
        phases = (paths[0] - paths).astype(np.float32) * self.wavenumbers
        phasors = np.empty(phases.shape, np.complex64)
        phasors.real, phasors.imag = np.cos(phases), np.sin(phases)
        return phasors
