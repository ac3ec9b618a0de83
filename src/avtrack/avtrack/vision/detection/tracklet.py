"""One head from frame to frame, between the times that a model finds it."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head, changed
from avtrack.vision.detection.window import Window

TEMPLATE, SEARCH = 21, 57  # pixels, with a head 18 high: it may stray by its own size between frames
HEAD_PIXELS = 18
BODY_WIDTH = 2.5  # head sizes
SIZE_DRIFT = 0.2  # relative, in one second


class Tracklet:
    """A head that template matching carries from one detection to the next. Times are stamps in seconds.

    Attributes:
        head: Where the head is in the latest frame.
        similarity: The normalized cross-correlation of its template with that frame, from -1 to 1.
        missed: Whether the models failed to find it when they last ran on it.
        last_detection_time: When a model last found it.
        last_face_time: When YuNet last ran on it.
        last_pose_time: When MoveNet last ran on it.
    """

    def __init__(self, time: float, pixels: NDArray, head: Head) -> None:
        self.head = head
        self._time = self.last_detection_time = self.last_face_time = time
        self.last_pose_time = -math.inf
        self.similarity = 1.0
        self.missed = False
        self._velocity = np.zeros(2)
        self._size_variance = head.relative_size_std**2
        self._take_template(pixels)

    def predict(self, time: float, pixels: NDArray) -> None:
        """Move to where the head's template matches this frame best."""
        elapsed, self._time = time - self._time, time
        self._size_variance += SIZE_DRIFT**2 * elapsed
        shift = self._velocity * min(elapsed, 0.2)
        search = self._crop(pixels, self.head.centre + shift, SEARCH)
        fits = cv2.matchTemplate(search, self._template, cv2.TM_CCOEFF_NORMED)
        row, column = divmod(int((fits - _DISTANCE_PENALTY).argmax()), len(fits))
        self.similarity = float(fits[row, column])
        if self.similarity > 0.5:
            peak = np.array([_refined(fits[row], column), _refined(fits[:, column], row)])
            shift += (peak - len(fits) // 2) * self._step
            self._velocity += 0.5 * (shift / elapsed - self._velocity)
        self.head = self.head.moved(shift)

    def update(self, pixels: NDArray, head: Head) -> None:
        """Take a model's head in this frame. Sizes are noisy and change slowly, so they are filtered."""
        gain = self._size_variance / (self._size_variance + head.relative_size_std**2)
        self._size_variance *= 1 - gain
        self.head = changed(head, size=self.head.size * (head.size / self.head.size) ** gain)
        self.last_detection_time, self.similarity, self.missed = self._time, 1.0, False
        self._take_template(pixels)

    @property
    def standing(self) -> bool:
        """Whether the head moves by less than its size in a second."""
        return math.hypot(*self._velocity.tolist()) < self.head.size

    def estimate(self) -> Head:
        """The head, less sure the longer it has gone on its template alone."""
        age = self._time - self.last_detection_time
        mouth_std = math.hypot(self.head.mouth_std, 0.3 * age * self.head.size)
        return changed(
            self.head, mouth_std=mouth_std, score=self.head.score * self.similarity * math.exp(-age)
        )

    def _take_template(self, pixels: NDArray) -> None:
        """It is of the head, or of the body's whole width where the head is above the image."""
        size, v = self.head.size, float(self.head.centre[1])
        self._step = size / HEAD_PIXELS * (BODY_WIDTH if v < 0 else 1)
        self._offset = np.array([0, 0.6 * BODY_WIDTH * size - v if v < 0 else 0])
        self._template = self._crop(pixels, self.head.centre, TEMPLATE)

    def _crop(self, pixels: NDArray, centre: NDArray, side: int) -> NDArray:
        window = Window.around(centre + self._offset, self._step, side, side)
        return cv2.cvtColor(window.crop(pixels), cv2.COLOR_BGR2GRAY)


def _refined(values: NDArray, index: int) -> float:
    """The top of the parabola through a peak and its neighbours."""
    if not 0 < index < len(values) - 1:
        return index
    before, peak, after = values[index - 1 : index + 2].tolist()
    curvature = 2 * peak - before - after
    return index + min(max((after - before) / (2 * curvature), -0.5), 0.5) if curvature > 0 else index


# Of two places that fit about as well, such as two people's heads, the nearer wins.
_OFFSETS = np.linspace(-1, 1, SEARCH - TEMPLATE + 1, dtype=np.float32)
_DISTANCE_PENALTY = 0.15 * (_OFFSETS**2 + _OFFSETS[:, None] ** 2)
