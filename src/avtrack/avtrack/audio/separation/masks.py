"""Whose sound each time-frequency bin holds, from the direction that it comes from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND
from avtrack.audio.separation.steering import squared

_UNCORRELATED = 0.015  # the share of the room's sound that differs at random between microphones
_INDEPENDENT = 4  # microphones' worth of evidence in a bin, at most: the model is no better than that
_PRIOR_BAND = (120.0, 4000.0)  # Hz
_MIN_PRIOR = 0.01
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class SpatialMasks:
    """Both are (sources, frames, bins).

    probabilities: that a bin is the talker's; what is left belongs to the room.
    powers: of a fixed superdirective beam on the talker.
    """

    probabilities: NDArray
    powers: NDArray


class SpatialMaskEstimator:
    """A mixture of complex angular central Gaussians, whose components the tracks give.

    The room is a diffuse field of coherence Γ, and a talker is Γ plus a plane or spherical wave a. For M
    microphones, and c = |aᴴΓ⁻¹x|² / (aᴴΓ⁻¹a xᴴΓ⁻¹x), a talker's likelihood over the room's is
    (1 - cM/(1+M))⁻ᴹ / (1+M). The priors are fitted to each frame, so the bins that tell talkers apart settle
    the low ones that cannot.
    """

    def __init__(self, microphones: NDArray, frequencies: NDArray) -> None:
        spacing = np.linalg.norm(microphones[:, None] - microphones, axis=2)
        self._coherence = np.sinc(2 * frequencies[:, None, None] * spacing / SPEED_OF_SOUND)
        self._band = slice(*np.searchsorted(frequencies, _PRIOR_BAND))
        self.use(np.ones(len(microphones), bool))

    def use(self, usable: NDArray) -> None:
        """Leave out the microphones that are not usable (microphones,), whose spectra must be 0."""
        coherence = self._coherence * np.outer(usable, usable) + _UNCORRELATED * np.eye(len(usable))
        # Γ is real, so it whitens real and imaginary parts alike, at half the cost.
        self._inverse = np.linalg.inv(coherence).astype(np.float32)
        self._count = max(int(np.count_nonzero(usable)), 1)

    def norms(self, steering: NDArray) -> NDArray:
        """(bins,) aᴴΓ⁻¹a, for one source's steering (bins, microphones)."""
        parts = np.ascontiguousarray(steering)[..., None].view(np.float32)
        return np.einsum("bmp,bmp->b", self._inverse @ parts, parts) + np.float32(1e-12)

    def estimate(self, spectra: NDArray, steering: NDArray, norms: NDArray) -> SpatialMasks:
        """The masks of one block.

        Args:
            spectra: (bins, microphones, frames), contiguous.
            steering: (sources, bins, microphones).
            norms: (sources, bins).
        """
        parts = spectra.view(np.float32)
        whitened = self._inverse @ parts
        products = (np.ones(spectra.shape[1], np.float32) @ (whitened * parts)).T
        energy = np.abs(products[::2] + products[1::2], order="C") + np.float32(1e-30)
        projections = squared(
            (steering.conj().transpose(1, 0, 2) @ whitened.view(np.complex64)).transpose(1, 2, 0)
        )
        projections /= norms[:, None]
        cosines = np.minimum(projections / energy, 1)

        count = self._count
        evidence = min(count, _INDEPENDENT)
        ratios = (1 - count / (1 + count) * cosines) ** np.float32(-evidence) / (1 + count) ** (
            evidence / count
        )
        likelihoods = np.concatenate([ratios, np.ones_like(energy)[None]])
        priors: NDArray = np.ones((*likelihoods.shape[:2], 1), np.float32)
        for _ in range(_ROUNDS):
            priors = (
                _normalised(likelihoods[..., self._band] * priors).mean(axis=2, keepdims=True) + _MIN_PRIOR
            )
        return SpatialMasks(_normalised(likelihoods * priors)[:-1], projections / norms[:, None])


def _normalised(weights: NDArray) -> NDArray:
    return weights / weights.sum(axis=0)
