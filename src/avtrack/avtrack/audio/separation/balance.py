"""Evens out the microphones' gains, and leaves out the broken ones.

An adaptive beam looks for the quietest way to obey its constraint. With a dead microphone, or a difference in
gain that the steering does not know of, that is to cancel the talker.
"""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.health import live_channels
from avtrack.audio.separation.steering import squared

_NEIGHBOURHOOD = 0.25  # m: microphones this close hear a room equally loud
_MEMORY = 5.0  # s
_MAX_POWER_RATIO = 100.0  # times more or less power than the median microphone
_BAND = (150.0, 3000.0)  # Hz


class GainEqualizer:
    """Brings each microphone to the level of its neighbours. `step` is the seconds between blocks.

    Attributes:
        places: (microphones, 3), the middle of each microphone's neighbourhood.
    """

    def __init__(self, microphones: NDArray, frequencies: NDArray, step: float) -> None:
        self._band = slice(*np.searchsorted(frequencies, _BAND))
        self._near = np.linalg.norm(microphones[:, None] - microphones, axis=2) <= _NEIGHBOURHOOD
        self.places = self._near @ microphones / self._near.sum(axis=1, keepdims=True)
        self._keep = np.exp(-step / _MEMORY)
        self._energy = np.zeros(len(microphones))
        self._blocks = np.zeros(len(microphones))

    def gains(self, spectra: NDArray) -> NDArray:
        """(microphones,) for spectra (bins, microphones, frames). A microphone that is left out has 0."""
        power = squared(spectra[self._band]).sum(axis=0).sum(axis=1, dtype=float)
        live = live_channels(power)
        if not live.any():
            return np.ones(len(power), np.float32)
        # Levels are kept relative to each block's median, so that a microphone can drop out and come back.
        typical = np.sort(power[live])[np.count_nonzero(live) // 2]
        self._energy = self._keep * self._energy + power * live
        self._blocks = self._keep * self._blocks + typical * live
        levels = np.where(live, self._energy, 1) / np.where(live, self._blocks, 1)
        usable = live & (levels < _MAX_POWER_RATIO) & (levels > 1 / _MAX_POWER_RATIO)
        neighbours = self._near & usable
        ranked = np.sort(np.where(neighbours, levels, np.inf), axis=1)
        medians = ranked[np.arange(len(levels)), neighbours.sum(axis=1) // 2]
        return np.sqrt(np.where(usable, medians, 0) / levels).astype(np.float32)
