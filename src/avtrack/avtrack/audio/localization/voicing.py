"""Speech or not: the test that the sector localizer puts to each active sector."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

_PITCHES = np.geomspace(80, 400, 96)  # Hz
_HARMONIC_BAND = 2000.0  # Hz
_VOICED = 0.7  # noise stays below this similarity to a comb
_BANDS = 6
_CHANGING = 2.5  # dB: the standard deviation of a spectrum's shape over a word or two
_MEMORY = 1.0  # s


class SpeechTest:
    """A sound is speech if it has lately been voiced, or has kept changing its timbre."""

    def __init__(self, frequencies: NDArray) -> None:
        self._low = frequencies < max(_HARMONIC_BAND, frequencies[0] + 500)
        low = frequencies[self._low]
        envelope = np.linalg.qr(np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(low)), 4))[0]
        self._detail = np.eye(len(low)) - envelope @ envelope.T
        combs = np.cos(2 * np.pi * low / _PITCHES[:, None]) @ self._detail
        self._combs = combs / np.linalg.norm(combs, axis=1, keepdims=True)
        self._edges = np.unique((len(frequencies) * np.linspace(0, 1, _BANDS + 1)[:-1] ** 1.5).astype(int))
        self._heard: deque[tuple[float, int, bool, NDArray]] = deque()

    def reset(self) -> None:
        """Forget all earlier blocks."""
        self._heard.clear()

    def update(self, time: float, sector: int, power: NDArray) -> None:
        """Note the power (bins,) of a block in which this sector is active."""
        while self._heard and abs(time - self._heard[0][0]) > _MEMORY:
            self._heard.popleft()
        detail = self._detail @ np.log(power[self._low] + 1e-30)
        voiced = (self._combs @ detail).max() > _VOICED * np.linalg.norm(detail)
        levels = 10 * np.log10(np.add.reduceat(power, self._edges) + 1e-30)
        self._heard.append((time, sector, bool(voiced), levels - levels.mean()))

    def is_speech(self, sectors: NDArray) -> bool:
        """Of the sound in these sectors, given as a mask. At least one of them must have been heard."""
        voiced, shapes = zip(*(entry[2:] for entry in self._heard if sectors[entry[1]]), strict=True)
        return any(voiced) or bool(np.var(shapes, axis=0).mean() > _CHANGING**2)
