"""The colour likelihood: histograms of boxes, and their Bhattacharyya distance from a template's."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

SAMPLES = 14  # a side: a box costs the same at any resolution
MIN_INSIDE = 0.4  # of a box, for its histogram to count
_STEPS = (np.arange(SAMPLES) + 0.5) / SAMPLES - 0.5
_GRID = np.stack(np.meshgrid(_STEPS, _STEPS), axis=-1).reshape(-1, 2)
_MAX_MEAN_SHIFTS = 10
_ZOOMS = np.array([1.0, 0.95, 1.05])


@dataclass(frozen=True)
class HistogramBinning:
    """A division of colour space into bins.

    Attributes:
        bins: How many there are.
        classify: Maps BGR pixels (rows, columns, 3) to the index of each one's bin.
    """

    bins: int
    classify: Callable[[NDArray], NDArray]


def _channels(pixels: NDArray) -> NDArray:
    """Hue, saturation and value, each from 0 to 255."""
    return cv2.cvtColor(pixels, cv2.COLOR_BGR2HSV_FULL).transpose(2, 0, 1)


def _hue(pixels: NDArray) -> NDArray:
    return _channels(pixels)[0] >> 5


def _rgb(pixels: NDArray) -> NDArray:
    levels = (pixels >> 5).astype(np.int16)
    return levels[..., 0] << 6 | levels[..., 1] << 3 | levels[..., 2]


def _hsv(pixels: NDArray) -> NDArray:
    """Hue by saturation where there is colour to speak of, and value where there is not."""
    hue, saturation, value = _channels(pixels)
    coloured = (saturation > 0.1 * 255) & (value > 0.2 * 255)
    return np.where(coloured, 8 + (hue >> 4) * 4 + (saturation >> 6), value >> 5)


BINNINGS = {
    "hue": HistogramBinning(8, _hue),
    "hsv": HistogramBinning(72, _hsv),
    "rgb": HistogramBinning(512, _rgb),
}


def _sample(pixels: NDArray, centres: NDArray, sizes: NDArray, binning: HistogramBinning) -> NDArray:
    """(n, samples) The bin of each sample of each square box, or one past the last outside the image."""
    height, width = pixels.shape[:2]
    columns, rows = (np.rint(centres[:, axis, None] + sizes[:, None] * _STEPS) for axis in (0, 1))
    across, down = (columns >= 0) & (columns < width), (rows >= 0) & (rows < height)
    columns, rows = np.where(across, columns, 0).astype(int), np.where(down, rows, 0).astype(int)
    places = (rows[:, :, None] * width + columns[:, None, :]).reshape(len(centres), -1)
    bins = binning.classify(pixels.reshape(-1, 3).take(places, axis=0))
    inside = (down[:, :, None] & across[:, None, :]).reshape(len(centres), -1)
    return np.where(inside, bins, binning.bins)


def _count(bins: NDArray, binning: HistogramBinning) -> NDArray:
    width = binning.bins + 1
    counts = np.bincount((bins + width * np.arange(len(bins))[:, None]).ravel(), minlength=width * len(bins))
    counts = counts.reshape(-1, width)
    inside = SAMPLES**2 - counts[:, -1:]
    return counts[:, :-1] * ((inside >= MIN_INSIDE * SAMPLES**2) / np.maximum(inside, 1))


def histograms(
    pixels: NDArray, centres: NDArray, sizes: NDArray | float, binning: HistogramBinning
) -> NDArray:
    """The histograms (n, bins) of square boxes with centres (n, 2) and sides (n,), in pixels.

    Each sums to 1, or to 0 if its box is mostly out of view.
    """
    if not len(centres):
        return np.zeros((0, binning.bins))
    return _count(_sample(pixels, centres, np.broadcast_to(sizes, len(centres)), binning), binning)


@dataclass(frozen=True, eq=False)
class Template:
    """The reference histogram of one head in one camera.

    Attributes:
        binning: The bins of the histogram.
        histogram: (bins,) It sums to 1.
        size: The side of the head's box, in pixels.
        offset: (2,) From the mouth, which is what is tracked, to the box's centre, in sides.
    """

    binning: HistogramBinning
    histogram: NDArray
    size: float
    offset: NDArray

    @classmethod
    def from_box(cls, pixels: NDArray, mouth: NDArray, box: NDArray, binning: HistogramBinning) -> "Template":
        """The template of a head with a mouth (2,) and a box (4,) of centre, width and height, in pixels."""
        size = max(float(box[3]), 1.0)
        return cls(
            binning=binning,
            histogram=histograms(pixels, box[None, :2], size, binning)[0],
            size=size,
            offset=(box[:2] - mouth) / size,
        )

    def centres(self, mouths: NDArray, sizes: NDArray | float) -> NDArray:
        """The centres (n, 2) of the boxes of heads with these mouths (n, 2) and sides, in pixels."""
        return mouths + np.asarray(sizes)[..., None] * self.offset

    def squared_distances(self, pixels: NDArray, mouths: NDArray, sizes: NDArray | float) -> NDArray:
        """(n,) D² = 1 − Σ √(r q), for heads with these mouths (n, 2) (Yılmaz, eq. 4.3)."""
        used = np.flatnonzero(self.histogram)
        found = histograms(pixels, self.centres(mouths, sizes), sizes, self.binning)
        return np.maximum(1 - np.sqrt(found[:, used]) @ np.sqrt(self.histogram[used]), 0)

    def mean_shift(self, pixels: NDArray, mouth: NDArray, size: float) -> tuple[NDArray, float, float]:
        """Mean shift, in a window that then adapts its size. Returns the mouth, the size and D²."""
        sizes = np.array([size])
        for _ in range(_MAX_MEAN_SHIFTS):
            bins = _sample(pixels, self.centres(mouth[None], sizes), sizes, self.binning)
            wanted = np.sqrt(self.histogram / np.maximum(_count(bins, self.binning)[0], 1e-9))
            # What lies outside the image neither draws nor repels the window.
            weights = np.append(wanted, 1.0)[bins[0]]
            shift = size * (weights @ _GRID) / max(weights.sum(), 1e-9)
            mouth = mouth + shift
            if np.abs(shift).max() < 0.005 * size:
                break
        distances = self.squared_distances(pixels, np.tile(mouth, (len(_ZOOMS), 1)), size * _ZOOMS)
        return mouth, size * _ZOOMS[distances.argmin()], float(distances.min())
