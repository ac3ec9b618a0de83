"""Where a frame has changed in a way that the known people do not explain."""

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window

CELLS = 64  # along the longer side
MIN_CHANGE = 10  # grey levels
MIN_CELLS = 8
INTERVAL = 0.07  # seconds between the frames that are compared, whatever the frame rate
MARGIN = 4  # cells around the change

Box = tuple[complex, complex]
"""The top left and bottom right corners, as u + iv."""


def contains(box: Box | None, point: complex) -> bool:
    if box is None:
        return False
    return box[0].real <= point.real <= box[1].real and box[0].imag <= point.imag <= box[1].imag


class Motion:
    def __init__(self) -> None:
        self._time = -np.inf
        self._before: NDArray | None = None

    def unexplained(self, time: float, pixels: NDArray, heads: list[Head]) -> Box | None:
        """A box around the change, or None."""
        if time - self._time < INTERVAL:
            return None
        window = Window.whole(pixels, CELLS)
        now = cv2.cvtColor(window.cut(pixels), cv2.COLOR_BGR2GRAY)
        before, self._before, self._time = self._before, now, time
        if before is None:
            return None
        changed = (cv2.absdiff(now, before) > MIN_CHANGE).astype(np.uint8)
        for head in heads:
            body = (head.centre + _BODY * head.size * head.down / 1j - window.origin) / window.step
            cv2.fillConvexPoly(changed, np.column_stack([body.real, body.imag]).round().astype(np.int32), 0)
        count, _, blobs, _ = cv2.connectedComponentsWithStats(changed)
        blobs = blobs[1:count][blobs[1:count, 4] >= 3]
        if blobs[:, 4].sum() < MIN_CELLS:
            return None
        first = complex(*(blobs[:, :2].min(axis=0) - MARGIN))
        last = complex(*((blobs[:, :2] + blobs[:, 2:4]).max(axis=0) + MARGIN))
        return window.origin + window.step * first, window.origin + window.step * last


# What a walking person sweeps, in head sizes from the head's centre.
_BODY = np.array([-1 - 1j, 1 - 1j, 1.7 + 1.5j, 2.2 + 8j, -2.2 + 8j, -1.7 + 1.5j])
