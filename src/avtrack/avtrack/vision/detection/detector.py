"""The detector: one camera's frames in, heads out."""

import numpy as np

from avtrack.core.types import HeadDetections, Image
from avtrack.vision.detection.appearance import describe
from avtrack.vision.detection.depth import head_depths
from avtrack.vision.detection.settings import DetectorSettings


class Detector:
    """Finds the heads in the frames of one camera, on the calling thread."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._method = settings.plugin.build(settings.plugin_settings)

    def push(self, image: Image) -> HeadDetections:
        height, width = image.pixels.shape[:2]
        heads = list(self._method.detect(image))
        rows = np.array(
            [
                (
                    h.mouth.real,
                    h.mouth.imag,
                    h.centre.real,
                    h.centre.imag,
                    h.size,
                    h.size,
                    h.deviation,
                    h.score,
                )
                for h in heads
            ]
        ).reshape(-1, 8)
        return HeadDetections(
            image.time,
            image.sensor,
            (width, height),
            points=rows[:, :2],
            deviations=rows[:, 6],
            boxes=rows[:, 2:6],
            scores=rows[:, 7],
            depths=None if image.depth is None else head_depths(image.depth, (width, height), heads),
            appearances=describe(image.pixels, heads),
        )
