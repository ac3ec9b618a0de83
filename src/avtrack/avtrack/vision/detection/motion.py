"""Where a frame has changed in a way that the known people do not explain."""

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window, axes

CELLS = 64  # along the longer side
MIN_CHANGE = 10  # grey levels
MIN_CELLS = 8
INTERVAL = 0.07  # seconds between the frames that are compared, whatever the frame rate
MARGIN = 4  # cells around the change

# What a walking person sweeps, in head sizes rightward and downward from the head's centre.
_BODY = np.array([(-1, -1), (1, -1), (1.7, 1.5), (2.2, 8), (-2.2, 8), (-1.7, 1.5)])


def contains(box: NDArray | None, point: NDArray) -> bool:
    """Whether there is a box (2, 2), given by its top left and bottom right corners, around the point."""
    return box is not None and bool(((box[0] <= point) & (point <= box[1])).all())


class MotionDetector:
    """Finds motion in one camera's frames by frame differencing, at a low resolution."""

    def __init__(self) -> None:
        self._time = -np.inf
        self._before: NDArray | None = None

    def unexplained(self, time: float, pixels: NDArray, heads: list[Head]) -> NDArray | None:
        """The corners (2, 2) in pixels of a box around the change away from these people, or None."""
        if time - self._time < INTERVAL:
            return None
        window = Window.whole(pixels, CELLS)
        now = cv2.cvtColor(window.crop(pixels), cv2.COLOR_BGR2GRAY)
        before, self._before, self._time = self._before, now, time
        if before is None:
            return None
        changed = (cv2.absdiff(now, before) > MIN_CHANGE).astype(np.uint8)
        for head in heads:
            body = (head.centre + head.size * _BODY @ axes(head.down) - window.origin) / window.step
            cv2.fillConvexPoly(changed, body.round().astype(np.int32), 0)
        count, _, blobs, _ = cv2.connectedComponentsWithStats(changed)
        blobs = blobs[1:count][blobs[1:count, 4] >= 3]
        if blobs[:, 4].sum() < MIN_CELLS:
            return None
        first = blobs[:, :2].min(axis=0) - MARGIN
        last = (blobs[:, :2] + blobs[:, 2:4]).max(axis=0) + MARGIN
        return window.to_image(np.array([first, last]))
