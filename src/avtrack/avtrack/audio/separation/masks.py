"""Whose sound each time-frequency bin holds, from the direction that it comes from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND

_UNCORRELATED = 0.02  # the share of the room's sound that differs at random between microphones
_INDEPENDENT = 4  # microphones' worth of evidence in a bin, at most: the model is no better than that
_PRIOR_BAND = (120.0, 4000.0)  # Hz
_MIN_PRIOR = 0.01
_ROUNDS = 2


@dataclass(frozen=True, eq=False)
class SpatialMasks:
    """Both are (bins, talkers, frames).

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
        self._usable = np.zeros(0, bool)

    def estimate(self, spectra: NDArray, steering: NDArray, usable: NDArray) -> SpatialMasks:
        """The masks of one block.

        Args:
            spectra: (bins, microphones, frames), 0 on a microphone that is not usable.
            steering: (bins, talkers, microphones), likewise.
            usable: (microphones,).
        """
        if not np.array_equal(usable, self._usable):
            coherence = self._coherence * np.outer(usable, usable) + _UNCORRELATED * np.eye(len(usable))
            self._inverse, self._usable = np.linalg.inv(coherence).astype(np.complex64), usable
        whitened = self._inverse @ spectra
        norms = ((steering @ self._inverse) * steering.conj()).real.sum(axis=2)[..., None] + 1e-12
        powers = np.abs(steering.conj() @ whitened / norms) ** 2
        energy = (whitened * spectra.conj()).real.sum(axis=1)[:, None]
        cosines = np.minimum(powers * norms / (np.abs(energy) + 1e-30), 1)

        count = max(int(np.count_nonzero(usable)), 1)
        evidence = min(count, _INDEPENDENT)
        ratios = (1 - count / (1 + count) * cosines) ** -evidence / (1 + count) ** (evidence / count)
        likelihoods = np.concatenate([ratios, np.ones_like(energy)], axis=1)
        priors: NDArray = np.ones(likelihoods.shape[1:], np.float32)
        for _ in range(_ROUNDS):
            priors = _normalised(likelihoods[self._band] * priors).mean(axis=0) + _MIN_PRIOR
        return SpatialMasks(_normalised(likelihoods * priors)[:, :-1], powers)


def _normalised(weights: NDArray) -> NDArray:
    return weights / weights.sum(axis=1, keepdims=True)
