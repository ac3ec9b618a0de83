"""The detector: one camera's frames in, heads out."""

import math
from collections.abc import Iterable

import numpy as np

from avtrack.core.errors import InputError
from avtrack.core.types import HeadDetections, Image
from avtrack.vision.detection.appearance import Appearances
from avtrack.vision.detection.depth import head_depths
from avtrack.vision.detection.head import Head
from avtrack.vision.detection.settings import DetectorSettings
from avtrack.vision.detection.shedding import STEPS, Sheds
from avtrack.vision.detection.stillness import StillnessMonitor
from avtrack.vision.detection.upright import Upright


class Detector:
    """Finds the heads in the frames of one camera, on the calling thread.

    Under load, raise `shedding`, and push only the frames that it `wants`.
    """

    MAX_SHEDDING = len(STEPS) - 1

    def __init__(self, settings: DetectorSettings) -> None:
        self._name = settings.name
        self._method = settings.plugin.build(settings.plugin_settings)
        self._shedding, self._time = 0, -math.inf
        self._appearances = Appearances()
        # What a marker or another plug-in stands for may well be a thing that never moves.
        watched = isinstance(self._method, Upright) and settings.still_time
        self._stillness = StillnessMonitor(settings.still_time) if watched else None

    @property
    def shedding(self) -> int:
        """How much work is left out, from 0 to `MAX_SHEDDING`. A value beyond these is taken as the nearer.

        The first steps search for new people less often, and the later ones also skip frames.
        """
        return self._shedding

    @shedding.setter
    def shedding(self, step: int) -> None:
        self._shedding = min(max(step, 0), self.MAX_SHEDDING)
        if isinstance(self._method, Sheds):
            self._method.shed(STEPS[self._shedding])

    @property
    def shed(self) -> str:
        """What is left out at this step, in words."""
        return STEPS[self._shedding].description

    def wants(self, time: float) -> bool:
        """Whether to decode and push the frame of this stamp. A skipped frame must give no message."""
        return not STEPS[self._shedding].skips(time, self._time)

    def push(self, image: Image) -> HeadDetections:
        """The heads in the camera's next frame, with their appearance, and their depth if it has any.

        Raises:
            InputError: The detection method returned something other than valid heads.
        """
        self._time = image.time
        height, width = image.pixels.shape[:2]
        heads = self._checked(self._method.detect(image))
        downs = np.array([head.down for head in heads]).reshape(-1, 2)
        # The default is no measurement. In a frame that was turned, it is along an axis or a diagonal.
        downs[(downs.prod(axis=1) == 0) | (abs(downs[:, 0]) == abs(downs[:, 1]))] = np.nan
        still = self._stillness.push(image.time, image.pixels, heads) if self._stillness else None
        return HeadDetections(
            time=image.time,
            sensor=image.sensor,
            size=(width, height),
            points=np.array([head.mouth for head in heads]).reshape(-1, 2),
            deviations=np.array([head.mouth_std for head in heads]),
            boxes=np.array([(*head.centre.tolist(), head.size, head.size) for head in heads]).reshape(-1, 4),
            scores=np.array([head.score for head in heads]),
            depths=None if image.depth is None else head_depths(image.depth, (width, height), heads),
            appearances=self._appearances.push(image.time, image.pixels, heads),
            downs=downs,
            still=still if still is not None and still.any() else None,
        )

    def _checked(self, returned: object) -> list[Head]:
        if not isinstance(returned, Iterable):
            raise InputError(
                f"The detector {self._name} returned {type(returned).__name__}. It must return a list of "
                "Head, which is empty if it sees nobody."
            )
        heads = list(returned)
        for head in heads:
            if fault := _fault(head):
                raise InputError(f"The detector {self._name} returned {fault}.")
        return heads


def _fault(head: object) -> str | None:
    if not isinstance(head, Head):
        return f"a list that holds {type(head).__name__}. Each item must be a Head"
    for name in ("mouth", "centre", "down"):
        if not all(map(math.isfinite, point := getattr(head, name).tolist())):
            return f"a Head whose {name} is {point}. It must be finite"
    for name in ("size", "mouth_std"):
        if not 0 < (length := getattr(head, name)) < math.inf:
            return f"a Head whose {name} is {length}. It must be a finite number of pixels above 0"
    if not 0 <= head.score <= 1:
        return f"a Head whose score is {head.score}. It must be from 0 to 1"
    return None
