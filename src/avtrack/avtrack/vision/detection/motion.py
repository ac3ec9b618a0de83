"""Where a frame has changed in a way that the known people do not explain."""

from collections import deque

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window, axes

CELLS = 64  # along the longer side
MIN_CHANGE = 10  # grey levels
MIN_CELLS = 8
INTERVAL = 0.07  # seconds between the frames that are compared, whatever the frame rate
MAX_RESTING = 0.93  # the correlation of a bust with itself two comparisons before
MARGIN = 4  # cells around the change

# What a walking person sweeps, in head sizes rightward and downward from the head's centre.
_BODY = np.array([(-1, -1), (1, -1), (1.7, 1.5), (2.2, 8), (-2.2, 8), (-1.7, 1.5)])
_BUST = np.array([(-1, -1), (1, -1), (1.2, 1.5), (-1.2, 1.5)])
_SQUARE = np.ones((3, 3), np.uint8)


class MotionDetector:
    """Finds motion in one camera's frames by frame differencing, at a low resolution.

    It keeps the last three frames that it compared, without copying them.
    """

    def __init__(self) -> None:
        self._time = -np.inf
        self._before: NDArray | None = None
        self._frames: deque[NDArray] = deque(maxlen=3)
        self._changed: NDArray | None = None  # in the latest frame, if it was compared

    def unexplained(self, time: float, pixels: NDArray, heads: list[Head]) -> NDArray | None:
        """The corners (2, 2) in pixels of a box around the change away from these people, or None."""
        self._changed = None
        if time - self._time < INTERVAL:
            return None
        self._frames.append(pixels)
        window = Window.whole(pixels, CELLS)
        now = cv2.cvtColor(window.crop(pixels), cv2.COLOR_BGR2GRAY)
        before, self._before, self._time = self._before, now, time
        if before is None:
            return None
        self._changed = (cv2.absdiff(now, before) > MIN_CHANGE).astype(np.uint8)
        changed = _cleared(self._changed, window, [(head, _BODY) for head in heads])
        count, _, blobs, _ = cv2.connectedComponentsWithStats(changed)
        blobs = blobs[1:count][blobs[1:count, 4] >= 3]
        if blobs[:, 4].sum() < MIN_CELLS:
            return None
        first = blobs[:, :2].min(axis=0) - MARGIN
        last = (blobs[:, :2] + blobs[:, 2:4]).max(axis=0) + MARGIN
        return window.to_image(np.array([first, last]))

    def in_front(self, pixels: NDArray, standing: list[Head], walking: list[Head]) -> NDArray | None:
        """The box (2, 2) of something as large as a person that moves across a standing person's body.

        Call it after `unexplained`, which takes such motion for that person's own.
        """
        if self._changed is None or not standing:
            return None
        window = Window.whole(pixels, CELLS)
        outlines = [(head, _BUST) for head in standing] + [(head, _BODY) for head in walking]
        changed = cv2.morphologyEx(_cleared(self._changed, window, outlines), cv2.MORPH_CLOSE, _SQUARE)
        count, _, blobs, _ = cv2.connectedComponentsWithStats(changed)
        if count < 2:
            return None
        blob = blobs[1 + blobs[1:, 4].argmax()]
        box = window.to_image(np.array([blob[:2], blob[:2] + blob[2:4]]) - 0.5)
        (left, top), (right, bottom) = box.tolist()
        for head in standing:
            u, v = head.centre.tolist()
            across = left - head.size < u < right + head.size and v < top < v + 6 * head.size
            if across and min(right - left, bottom - top) > 2 * head.size:
                return box
        return None

    def has_moved(self, pixels: NDArray, head: Head) -> bool:
        """Whether a head and its shoulders have just moved. A shadow that passes over them hardly counts."""
        if not self._frames:
            return False
        # The window is kept within the image, whose edge never moves.
        centre = head.centre + np.array([0, head.size / 2])
        centre = centre.clip(head.size, np.array(pixels.shape[1::-1]) - head.size)
        window = Window.around(centre, head.size / 12, 24, 24)
        before, now = (cv2.cvtColor(window.crop(f), cv2.COLOR_BGR2GRAY) for f in (self._frames[0], pixels))
        return bool(cv2.matchTemplate(now, before, cv2.TM_CCOEFF_NORMED)[0, 0] < MAX_RESTING)


def _cleared(changed: NDArray, window: Window, outlines: list[tuple[Head, NDArray]]) -> NDArray:
    """A copy of the mask without each head's outline (k, 2), which is in head sizes."""
    changed = changed.copy()
    for head, outline in outlines:
        corners = (head.centre + head.size * outline @ axes(head.down) - window.origin) / window.step
        cv2.fillConvexPoly(changed, corners.round().astype(np.int32), 0)
    return changed
