"""When a model scans a frame for new heads, and which part of it."""

import math
from dataclasses import dataclass

from numpy.typing import NDArray

from avtrack.vision.detection.window import Window


@dataclass
class ScanSchedule:
    """Scans follow motion, and pause after it in proportion to their area.

    Attributes:
        pause: The seconds without a scan that follow motion all over the frame.
        interval: The seconds between scans of the whole frame, which find people who keep still.
    """

    pause: float
    interval: float
    _free_at: float = -math.inf
    _whole_at: float = -math.inf

    def window(
        self, time: float, whole: Window, motion: NDArray | None, slower: float = 1.0
    ) -> Window | None:
        """The part of `whole` to scan at this stamp, if any, given the box (2, 2) around any motion.

        Pauses and intervals are longer by the factor `slower`.
        """
        moved = motion is not None and time >= self._free_at
        window = whole.part(motion) if motion is not None and moved else whole
        share = window.width * window.height / (whole.width * whole.height)
        if moved:
            self._free_at = time + slower * self.pause * share
        if time >= self._whole_at or (moved and share > 0.8):
            self._whole_at = time + slower * self.interval
            return whole
        return window if moved else None
