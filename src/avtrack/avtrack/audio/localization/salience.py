"""Which time-frequency bins hold a talker's direct sound, and not steady noise or the room's echo."""

import numpy as np
from numpy.typing import NDArray

_SMOOTHING = 0.06  # s
_STRETCHES = 6
_MINIMUM_BIAS = 1.5  # the mean of steady noise over the minimum of its smoothed power
_NOISE_MARGIN = 1.6
_ECHO_MEMORY = 0.06  # s
_ECHO_MARGIN = 0.6
_DYNAMIC_RANGE = 1e-7  # below this share of the loudest bin lies only the window's leakage
_SIGNIFICANT_SNR = (2.2, 3.0)  # a band's power over the noise, from no weight to full weight
_BAND = np.full(9, 1 / 9, np.float32)
_NEIGHBOURS = np.array([1, 2, 3, 2, 1], np.float32) / 9


def significance(excess: NDArray) -> NDArray:
    """(bins,) How surely, within 0..1, a band holds more than steady noise. excess: (frames, bins).

    The noise of one machine swells and fades at all microphones together, so single bins often stand above
    its mean, and all point at the machine. A band over a whole block hardly ever does.
    """
    band = np.convolve(excess.sum(axis=0), _BAND, "same") / len(excess)
    return np.minimum(
        np.maximum((band - _SIGNIFICANT_SNR[0]) / (_SIGNIFICANT_SNR[1] - _SIGNIFICANT_SNR[0]), 0), 1
    )


class Salience:
    """Weighs each bin by the share of its power that is new.

    Steady noise is the least power that a frequency has had lately (minimum statistics). Speech pauses at
    every frequency within a second or two, so a talker is never learnt, however long they stay in one place.
    step: the seconds between frames. memory: the seconds after which an unchanging sound counts as noise.
    """

    def __init__(self, bins: int, step: float, memory: float) -> None:
        self._smoothing = min(1.0, step / _SMOOTHING)
        self._echo_gain = min(1.0, step / _ECHO_MEMORY)
        self._stretch = max(1, round(memory / step / _STRETCHES))
        self._minima = np.full((_STRETCHES, bins), np.inf, np.float32)
        self._least = np.full(bins, np.inf, np.float32)
        self._smoothed = np.zeros(bins, np.float32)
        self._echo = np.zeros(bins, np.float32)
        self._coverage = np.convolve(np.ones(bins, np.float32), _NEIGHBOURS, "same")
        self._frames = 0

    def push(self, power: NDArray) -> tuple[NDArray, NDArray]:
        """For a frame's power (bins,): each bin's weight within 0..1, and its power over the steady noise."""
        loudest = power.max()
        if loudest < 1e-20:  # digital silence says nothing of the room's noise
            return np.zeros_like(power), np.zeros_like(power)
        spread = np.convolve(power, _NEIGHBOURS, "same") / self._coverage
        self._frames += 1
        self._smoothed += max(self._smoothing, 1 / self._frames) * (spread - self._smoothed)
        noise = _MINIMUM_BIAS * self._follow_minimum()
        steady = _NOISE_MARGIN * noise + _DYNAMIC_RANGE * loudest
        weights = 1 - np.maximum(
            steady / (spread + 1e-30), (noise + _ECHO_MARGIN * self._echo) / (power + 1e-30)
        )
        self._echo += self._echo_gain * (power - self._echo)
        return np.maximum(weights, 0), spread / (noise + 1e-30)

    def _follow_minimum(self) -> NDArray:
        if self._frames * self._smoothing < 1:  # too few frames for their minimum to mean anything
            return self._smoothed
        stretch, place = divmod(self._frames, self._stretch)
        current = self._minima[stretch % _STRETCHES]
        if place == 0:
            current[:] = np.inf
            self._least = self._minima.min(axis=0)
        np.minimum(current, self._smoothed, out=current)
        return np.minimum(self._least, current)
