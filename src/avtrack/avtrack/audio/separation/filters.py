"""From one block's spectra and the talkers' places to a filter for each talker."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND
from avtrack.audio.localization.salience import Salience, significance
from avtrack.audio.separation.balance import GainEqualizer
from avtrack.audio.separation.masks import SpatialMaskEstimator
from avtrack.audio.separation.mvdr import POOL, Mvdr
from avtrack.audio.separation.stft import OVERLAP

# The adaptive part costs the cube of the microphones and grows with the band, so both are bounded.
MAX_ADAPTIVE = 24
ADAPTIVE_BAND = 8000.0  # Hz

_POST_FILTER_EXPONENT = 0.75  # of the post-filter: more takes away more of the others, and of the talker too
_MIN_RANGE = 0.15  # m from a mouth to a microphone
_MEMORY = 2.0  # s of sound that the beams adapt to
_NOISE_MEMORY = 2.0  # s
_SPEECH_BAND = (150.0, 4000.0)  # Hz


@dataclass(frozen=True, eq=False)
class Filters:
    """weights: (bins, talkers, microphones). gains: (bins, talkers, frames).

    presence: (talkers,), the share of the speech band that holds new sound from each talker's place.
    """

    weights: NDArray
    gains: NDArray
    presence: NDArray

    def apply(self, spectra: NDArray) -> NDArray:
        """From (bins, microphones, frames) to (bins, talkers, frames)."""
        return self.gains * (self.weights.conj() @ spectra)


class Separation:
    """step: the seconds between blocks. adaptive: MVDR with the post-filter, or else delay-and-sum.

    floor: the post-filter's least gain.
    """

    def __init__(
        self, microphones: NDArray, frequencies: NDArray, step: float, adaptive: bool, floor: float
    ) -> None:
        self._microphones, self._adaptive, self._floor = microphones, adaptive, floor
        self._wavenumbers = (2 * np.pi / SPEED_OF_SOUND * frequencies).astype(np.float32)
        self._bins = int(np.searchsorted(frequencies, ADAPTIVE_BAND, "right")) // POOL * POOL
        self._speech = slice(*np.searchsorted(frequencies, _SPEECH_BAND))
        self._chosen = _spread(microphones, MAX_ADAPTIVE)
        self._equalizer = GainEqualizer(microphones, frequencies, step)
        self._masks = SpatialMaskEstimator(microphones[self._chosen], frequencies[: self._bins])
        self._mvdr = Mvdr(np.exp(-step / _MEMORY))
        self._salience = Salience(self._bins, step / OVERLAP, _NOISE_MEMORY)

    def design(self, ids: list[int], points: NDArray, spectra: NDArray, padded: bool) -> Filters:
        """points: (talkers, 3) in the array's frame. spectra: (bins, microphones, frames).

        padded: the block reaches over an end of the stream, and its zeros would pass for a quiet room.
        """
        balance, low = self._equalizer.gains(spectra), slice(self._bins)
        heard = spectra[low, self._chosen] * balance[self._chosen, None]
        power = (np.abs(heard) ** 2).mean(axis=1) * np.float32(not padded)
        fresh, excess = (np.array(part) for part in zip(*map(self._salience.push, power.T), strict=True))
        steering = self._steering(points, balance > 0)
        weights = steering / max(int(np.count_nonzero(balance)), 1)
        gains = np.ones((len(spectra), len(ids), OVERLAP), np.float32)
        if not ids:
            return Filters(weights, gains, np.zeros(0))

        steering = steering[low][..., self._chosen]
        shares = self._masks.estimate(heard, steering, balance[self._chosen] > 0)
        if self._adaptive:
            adapted = self._mvdr.weights(ids, heard, steering, shares)
            weights[low] = 0
            weights[low, :, self._chosen] = adapted
            gains[low] = self._post_filter(adapted.conj() @ heard, shares.probabilities, excess.T[:, None])
            # Above the adaptive band speech is hiss, which comes and goes with the octave below.
            gains[self._bins :] = gains[self._bins // 2 : self._bins].mean(axis=0)
        evidence = shares.probabilities * (fresh * significance(excess)).T[:, None]
        return Filters(weights * balance, gains, evidence[self._speech].mean(axis=(0, 2)))

    def _steering(self, points: NDArray, usable: NDArray) -> NDArray:
        """(bins, talkers, microphones): spherical waves of mean power 1, timed at the array's centre."""
        distances = np.linalg.norm(points[:, None] - self._microphones, axis=2)
        beyond = distances - np.linalg.norm(points - self._microphones.mean(axis=0), axis=1, keepdims=True)
        levels = usable / np.linalg.norm(points[:, None] - self._equalizer.places, axis=2).clip(
            min=_MIN_RANGE
        )
        levels *= np.sqrt(usable.sum() / ((levels**2).sum(axis=1, keepdims=True) + 1e-30))
        phases = self._wavenumbers[:, None, None] * -beyond.astype(np.float32)
        steering = np.empty(phases.shape, np.complex64)
        steering.real, steering.imag = np.cos(phases), np.sin(phases)
        return steering * levels.astype(np.float32)

    def _post_filter(self, beams: NDArray, probabilities: NDArray, excess: NDArray) -> NDArray:
        """A bin is kept as far as this beam is the loudest in it, it comes from the talker, and it is not
        steady noise. excess: the microphones' power over that noise, or 0 where that is not known.
        """
        power = np.abs(beams) ** 2 + np.float32(1e-30)
        loudest = power / power.sum(axis=1, keepdims=True)
        unsteady = np.where(excess > 0, excess / (1 + excess), 1)
        return np.maximum(loudest * probabilities**_POST_FILTER_EXPONENT * unsteady, np.float32(self._floor))


def _spread(microphones: NDArray, most: int) -> NDArray:
    """The indices of up to `most` microphones, each the furthest from those before it."""
    if len(microphones) <= most:
        return np.arange(len(microphones))
    chosen, gaps = [0], np.full(len(microphones), np.inf)
    while len(chosen) < most:
        gaps = np.minimum(gaps, np.linalg.norm(microphones - microphones[chosen[-1]], axis=1))
        gaps[chosen] = -1
        chosen.append(int(gaps.argmax()))
    return np.sort(chosen)
