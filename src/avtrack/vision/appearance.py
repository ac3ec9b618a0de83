"""What a person wears, as a small histogram that changes little with the light or the camera."""

import cv2
import numpy as np

from avtrack.stamped import Array
from avtrack.vision.head import Head
from avtrack.vision.window import Window

HUES, GREYS = 12, 6
BINS = 2 * HUES + GREYS


def describe(pixels: Array, heads: list[Head]) -> Array:
    """(n, BINS) uint8 that sum to about 255: all 0 where the chest is outside the image."""
    histograms = np.zeros((len(heads), BINS), np.uint8)
    height, width = pixels.shape[:2]
    for histogram, head in zip(histograms, heads, strict=True):
        window = Window.around(head.centre + 1.5j * head.size, head.size / 10, 10, 12)
        points = window.to_image(_GRID)
        inside = (
            (points.real >= 0) & (points.real <= width - 1) & (points.imag >= 0) & (points.imag <= height - 1)
        )
        if inside.mean() > 0.3:
            colours = cv2.cvtColor(window.cut(pixels), cv2.COLOR_BGR2HSV)[inside].astype(int)
            hue, saturation, value = colours.T
            bins = np.where(
                saturation > 60, hue * HUES // 180 + HUES * (value > 128), 2 * HUES + value * GREYS // 256
            )
            histogram[:] = np.round(255 * np.bincount(bins, minlength=BINS) / len(bins))
    return histograms


_GRID = np.arange(10) + 1j * np.arange(12)[:, None]
