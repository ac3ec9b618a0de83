"""Moves a beam from a track's position to the place nearby that the voice is heard from.

A large array resolves a few centimetres, which is less than the error of a track or of a rig.
"""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND
from avtrack.audio.separation.steering import path_differences, phasors

REACH = 0.3  # m from the track

_BAND = (400.0, 4400.0)  # Hz
_WIDTH = 8  # bins that share a covariance: what is left of a delay after steering is short
_PRIOR = 0.1  # the share of its power that a place must gain to be worth the whole reach
_RESOLVED = 0.02  # m, root mean square: a smaller change of the paths over the reach does no harm
_LOADING = 0.02  # for other sources that the array cannot tell apart
_MIN_NORM = 0.5  # of a wave: what little is left of one beside another source is not trusted
_MIN_EVIDENCE = 30.0  # bins
_STEPS = np.vstack([np.zeros(3), *(size * np.eye(3) for size in (0.015, -0.015, 0.04, -0.04, 0.1, -0.1))])


class Focus:
    """Climbs the steered response power, with the phase transform, of the bins that may be one talker's.

    The bins are aligned to the track before they are summed, so what is learnt moves with the talker.

    Attributes:
        offset: (3,) From the track to the voice, in metres in the array's frame.
    """

    def __init__(self, microphones: NDArray, frequencies: NDArray) -> None:
        first, end = np.searchsorted(frequencies, _BAND)
        self._band = slice(first, first + (end - first) // _WIDTH * _WIDTH)
        self._wavenumbers = (2 * np.pi / SPEED_OF_SOUND * frequencies[self._band]).astype(np.float32)
        self._middles = self._wavenumbers.reshape(-1, _WIDTH).mean(axis=1)
        self._microphones = microphones
        self._covariance = np.zeros((len(self._middles), len(microphones), len(microphones)), np.complex64)
        self._evidence = 0.0
        self.offset: NDArray = np.zeros(3)

    def update(
        self, point: NDArray, others: NDArray, spectra: NDArray, weights: NDArray, keep: float
    ) -> float:
        """Learn from spectra (bins, microphones, frames), with weights (frames, bins) within 0..1.

        point: (3,), the track in the array's frame. others: (n, microphones), the other sources' paths.
        keep: the share of the past that is kept.

        Returns:
            The power at the old offset, as a share of that at the new one.
        """
        paths = path_differences(point + np.vstack([np.zeros(3), REACH * np.eye(3)]), self._microphones)
        if not len(self._middles) or (paths[1:] - paths[0]).std(axis=1).max() < _RESOLVED:
            self.offset = np.zeros(3)
            return 1.0
        heard, weights = spectra[self._band], weights[:, self._band]
        aligned = heard * (np.sqrt(weights.T)[:, None] / (np.abs(heard) + np.float32(1e-20)))
        aligned *= phasors(self._wavenumbers, -paths[0])[..., None]
        bands, count, _ = self._covariance.shape
        aligned = aligned.reshape(bands, _WIDTH, count, -1).transpose(0, 2, 1, 3).reshape(bands, count, -1)
        self._covariance = keep * self._covariance + aligned @ aligned.conj().transpose(0, 2, 1)
        self._evidence = keep * self._evidence + float(weights.sum())
        if self._evidence < _MIN_EVIDENCE:
            return 1.0
        # The steps are along the line of sight and across it, as range is much the less certain.
        axes = np.linalg.svd((point - self._microphones.mean(axis=0))[None])[2]
        offsets = np.vstack([self.offset + _STEPS @ axes, np.zeros(3)])
        waves = phasors(self._middles, path_differences(point + offsets, self._microphones) - paths[0])
        # What the other sources explain counts for nothing, or a loud neighbour would draw the beam.
        rivals = phasors(self._middles, others - paths[0])
        adjoint = rivals.conj().transpose(0, 2, 1)
        overlaps = rivals @ adjoint + np.float32(_LOADING * count) * np.eye(len(others), dtype=np.float32)
        waves -= waves @ adjoint @ np.linalg.solve(overlaps, rivals)
        powers = np.einsum("bcm,bcm->bc", (waves.conj() @ self._covariance).view("f"), waves.conj().view("f"))
        norms = np.einsum("bcm,bcm->bc", waves.view("f"), waves.view("f"))
        powers = (powers / (norms + _MIN_NORM * count)).sum(axis=0)
        reached = np.square(offsets / REACH).sum(axis=1)
        best = np.argmax(powers * (1 - _PRIOR * reached) * (reached <= 1))
        self.offset = offsets[best]
        return float(powers[0] / powers[best]) if powers[best] > 0 else 1.0
