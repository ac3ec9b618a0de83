"""A detector that takes each round, orange blob for a head, as the simulator draws them."""

from dataclasses import dataclass

import cv2
import numpy as np

from avtrack.plugins import DetectorPlugin, Head, Image, Settings, setting

ORANGE = np.array([0, 140, 60]), np.array([11, 255, 255])  # OpenCV's HSV, from lowest to highest


@dataclass(frozen=True)
class BlobSettings(Settings):
    """The keys are `example_detector.NAME`."""

    section = "example_detector"

    min_area: int = setting(20, "A smaller blob is not a head.", "px²", minimum=1, maximum=1_000_000)


class BlobDetector:
    """Thresholds the colours, and keeps the connected components that are about as wide as they are high."""

    def __init__(self, settings: BlobSettings) -> None:
        self.settings = settings

    def detect(self, image: Image) -> list[Head]:
        """One head for each blob."""
        mask = cv2.inRange(cv2.cvtColor(image.pixels, cv2.COLOR_BGR2HSV), *ORANGE)
        _, _, statistics, centroids = cv2.connectedComponentsWithStats(mask)
        heads = []
        # Component 0 is the background.
        for (_, _, width, height, area), centroid in zip(statistics[1:], centroids[1:], strict=True):
            roundness = min(width, height) / max(width, height)
            if area >= self.settings.min_area and roundness > 0.6:
                heads.append(
                    Head(mouth=centroid, centre=centroid, size=height, mouth_std=1.0, score=roundness)
                )
        return heads


PLUGIN = DetectorPlugin(BlobDetector, settings=BlobSettings)
