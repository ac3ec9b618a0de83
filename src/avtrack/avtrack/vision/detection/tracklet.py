"""One head from frame to frame, between the times that a model finds it."""

import math
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window

TEMPLATE, SEARCH = 21, 57  # pixels, with a head 18 high: it may stray by its own size between frames
HEAD_PIXELS = 18
SURE = 0.7  # a score
SIZE_DRIFT = 0.2  # relative, in one second


class Tracklet:
    """likeness: of its template to this frame. doubted: whether the models missed it at their last look.

    Stamps: `found` by a model, last `faced` by YuNet and `posed` by MoveNet, and `proven` to be no furniture,
    by a high score or by moving its own size.
    """

    def __init__(self, time: float, pixels: NDArray, head: Head) -> None:
        self.head = head
        self.found = self.faced = self.proven = self._time = time
        self._anchor = head.centre
        self.posed = -math.inf
        self.similarity = 1.0
        self.doubted = False
        self._velocity = 0j
        self._size_variance = head.size_error**2
        self._template = self._cut(pixels, head.centre, TEMPLATE)

    def advance(self, time: float, pixels: NDArray) -> None:
        """Move to where the head's last picture fits this frame best."""
        elapsed, self._time = time - self._time, time
        self._size_variance += SIZE_DRIFT**2 * elapsed
        shift = self._velocity * min(elapsed, 0.2)
        search = self._cut(pixels, self.head.centre + shift, SEARCH)
        fits = cv2.matchTemplate(search, self._template, cv2.TM_CCOEFF_NORMED)
        row, column = divmod(int((fits - _REMOTENESS).argmax()), len(fits))
        self.similarity = float(fits[row, column])
        if self.similarity > 0.5:
            peak = complex(_refined(fits[row], column), _refined(fits[:, column], row))
            shift += (peak - len(fits) // 2 * (1 + 1j)) * self.head.size / HEAD_PIXELS
            self._velocity += 0.5 * (shift / elapsed - self._velocity)
        self.head = self.head.moved(shift)

    def correct(self, pixels: NDArray, head: Head) -> None:
        """Take a model's head in this frame. Sizes are noisy and change slowly, so they are filtered."""
        gain = self._size_variance / (self._size_variance + head.size_error**2)
        self._size_variance *= 1 - gain
        self.head = replace(head, size=self.head.size * (head.size / self.head.size) ** gain)
        self.found, self.similarity, self.doubted = self._time, 1.0, False
        if head.score >= SURE or abs(head.centre - self._anchor) > head.size:
            self.proven, self._anchor = self._time, head.centre
        self._template = self._cut(pixels, head.centre, TEMPLATE)

    def reported(self) -> Head:
        """The head, less sure the longer it has gone on its template alone."""
        age = self._time - self.found
        deviation = math.hypot(self.head.deviation, 0.3 * age * self.head.size)
        return replace(
            self.head, deviation=deviation, score=self.head.score * self.similarity * math.exp(-age)
        )

    def _cut(self, pixels: NDArray, centre: complex, side: int) -> NDArray:
        window = Window.around(centre, self.head.size / HEAD_PIXELS, side, side)
        return cv2.cvtColor(window.cut(pixels), cv2.COLOR_BGR2GRAY)


def _refined(values: NDArray, index: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    if not 0 < index < len(values) - 1:
        return index
    before, peak, after = values[index - 1 : index + 2].tolist()
    curvature = 2 * peak - before - after
    return index + min(max((after - before) / (2 * curvature), -0.5), 0.5) if curvature > 0 else index


# Of two places that fit about as well, such as two people's heads, the nearer wins.
_OFFSETS = np.linspace(-1, 1, SEARCH - TEMPLATE + 1, dtype=np.float32)
_REMOTENESS = 0.15 * (_OFFSETS**2 + _OFFSETS[:, None] ** 2)
