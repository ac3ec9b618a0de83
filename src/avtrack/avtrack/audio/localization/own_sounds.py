"""Taking a robot's own sounds out of what the localizer hears."""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND
from avtrack.audio.localization.correlation import distances
from avtrack.core.geometry import unit

_MIN_FREQUENCY = 1000.0  # Hz: below it a small array hears every direction alike
_SOUNDING = 0.75  # the mean match of a frame's new sound, above which the place is sounding
_OWN_BIN = (0.6, 0.85)  # the match over which a bin goes from kept to removed
_HOLD = 0.5  # s
_FAR = 3.0  # m: a talker there, in the same direction, must match less well
_ECHO_TIME = 0.1  # s in which the power of its reverberation falls to 1/e
_ECHO_LEVEL = 0.1  # of that reverberation, relative to the direct sound


class OwnSounds:
    """Weighs down the bins that hold sound from places close to the array, or its reverberation.

    A bin's match with a place is the share of its power along that place's near-field steering vector. That
    has levels as well as delays, so it differs even from a far talker in the same direction. Nothing is
    removed while the places are silent.

    Args:
        microphones: (microphones, 3), in metres in the array's frame.
        places: (places, 3), the same.
        frequencies: (bins,), in Hz.
        step: The seconds between frames.
    """

    def __init__(self, microphones: NDArray, places: NDArray, frequencies: NDArray, step: float) -> None:
        self.places, centre = places, microphones.mean(axis=0)
        beyond = centre + _FAR * unit(places - centre)
        paths = distances(np.vstack([places, beyond]), microphones).clip(min=0.01)[..., None]
        steering = np.exp(2j * np.pi * frequencies * paths / SPEED_OF_SOUND) / paths
        self._steering = (steering / np.linalg.norm(steering, axis=1, keepdims=True)).astype(np.complex64)
        self._telling = frequencies >= min(_MIN_FREQUENCY, float(np.median(frequencies)))
        self._step, self._silent = step, np.full(len(places), np.inf)
        self._echo = np.zeros(len(frequencies), np.float32)

    @property
    def sounding(self) -> NDArray:
        """(places,) Which have sounded lately."""
        return self._silent < _HOLD

    def push(self, spectra: NDArray, weights: NDArray) -> NDArray:
        """A frame's weights (bins,) without its own sounds. spectra: (microphones, bins)."""
        power = np.square(np.abs(spectra)).sum(axis=0) + np.float32(1e-30)
        matches, far = np.split(np.square(np.abs((self._steering * spectra).sum(axis=1))) / power, 2)
        telling = weights * self._telling
        sounding = matches @ telling > np.maximum(_SOUNDING * (telling.sum() + 1), far @ telling)
        self._silent = np.where(sounding, 0, self._silent + self._step)
        match = matches[self.sounding].max(axis=0, initial=0)
        own = ((match - _OWN_BIN[0]) / (_OWN_BIN[1] - _OWN_BIN[0])).clip(0, 1)
        self._echo = np.maximum(self._echo * np.float32(np.exp(-self._step / _ECHO_TIME)), own * power)
        return np.asarray(
            weights * (1 - own) * (1 - _ECHO_LEVEL * self._echo / power).clip(min=0), np.float32
        )
