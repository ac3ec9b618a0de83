"""A person's appearance, as a small colour histogram that changes little with the light or the camera.

Colours are taken relative to the frame's bright parts, which cancels most of exposure and white balance.
Each pixel is shared between neighbouring bins, so a small change of colour is a small change of histogram.
"""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.vision.detection.head import Head
from avtrack.vision.detection.window import Window, axes

HUES, SHADES, GREYS = 12, 2, 8
BINS = HUES * SHADES + GREYS
DARKEST = 0.06  # of white
COLUMNS, ROWS = 8, 12  # samples of the chest, which are a tenth of a head apart
CHEST = 1.55  # head sizes below the head's centre
MIN_VISIBLE = 0.25  # of the chest
INTERVAL, MAX_SHIFT = 0.13, 0.4  # seconds and head sizes within which a head keeps its histogram

_GRID = np.mgrid[:COLUMNS, :ROWS].T.reshape(-1, 2).astype(float)


class Appearances:
    """The histograms of one camera's heads. Clothes change slowly, so they are not taken from every frame.

    Someone who has just come in shows more of themselves with each frame, so none is skipped then.
    """

    def __init__(self) -> None:
        self._time, self._histograms = -math.inf, np.zeros((0, BINS), np.uint8)
        self._heads: list[Head] = []
        self._changed = -math.inf

    def push(self, time: float, pixels: NDArray, heads: list[Head]) -> NDArray:
        """As `torso_histograms`, for the next frame."""
        rows = [
            [row for row, old in enumerate(self._heads) if head.separation(old) < MAX_SHIFT] for head in heads
        ]
        if len(heads) != len(self._heads):
            self._changed = time
        same = sorted(rows) == [[row] for row in range(len(self._heads))]
        if same and 0 < time - self._time < INTERVAL < time - self._changed:
            return self._histograms[[row for (row,) in rows]]
        self._time, self._heads, self._histograms = time, heads, torso_histograms(pixels, heads)
        return self._histograms


def torso_histograms(pixels: NDArray, heads: list[Head]) -> NDArray:
    """The colour histogram (heads, BINS) of the chest below each head in a BGR image, as uint8.

    Each sums to 255 times the fraction of the chest that is visible, and is all 0 if hardly any is.
    """
    if not heads:
        return np.zeros((0, BINS), np.uint8)
    windows = [
        Window.around(h.centre + CHEST * h.size * h.down, h.size / 10, COLUMNS, ROWS, h.down) for h in heads
    ]
    visible = _visible(np.array([window.to_image(_GRID) for window in windows]), heads, pixels)
    colours = np.array([window.crop(pixels).reshape(-1, 3) for window in windows]) / _white(pixels)
    hue, saturation, value = cv2.cvtColor(colours.astype(np.float32), cv2.COLOR_BGR2HSV).transpose(2, 0, 1)
    # In the dark, saturation is mostly noise.
    coloured = ((saturation * value / (value + DARKEST) - 0.1) / 0.25).clip(0, 1) * visible
    lightness = 1 - np.log(value.clip(DARKEST, 1)) / np.log(DARKEST)
    turns = (hue[..., None] * (HUES / 360) - np.arange(HUES) + HUES / 2) % HUES - HUES / 2
    hues = _share(turns) * coloured[..., None]
    shades = _share((2 * lightness[..., None] - 0.8).clip(0, 1) - np.arange(SHADES))
    greys = _share(lightness[..., None] * (GREYS - 1) - np.arange(GREYS)) * (visible - coloured)[..., None]
    counts = np.hstack([(shades.transpose(0, 2, 1) @ hues).reshape(len(heads), -1), greys.sum(axis=1)])
    enough = visible.mean(axis=1, keepdims=True) >= MIN_VISIBLE
    return np.round(255 * enough * counts / len(_GRID)).astype(np.uint8)


def _share(distances: NDArray) -> NDArray:
    return np.maximum(1 - np.abs(distances), 0)


def _visible(points: NDArray, heads: list[Head], pixels: NDArray) -> NDArray:
    """(n, samples) Whether each point is in the image, and not on a clearly nearer person."""
    height, width = pixels.shape[:2]
    u, v = points[..., 0], points[..., 1]
    visible = (u >= 0) & (u <= width - 1) & (v >= 0) & (v <= height - 1)
    sizes = np.array([head.size for head in heads])
    for head in heads:
        if (behind := 1.1 * sizes < head.size).any():
            offsets = (points[behind] - head.centre) @ (axes(head.down).T / head.size)
            aside, below = np.abs(offsets[..., 0]), offsets[..., 1]
            visible[behind] &= (below < -0.5) | (aside > np.where(below < 0.7, 0.45, 0.9))
    return visible


def _white(pixels: NDArray) -> NDArray:
    """The BGR that white would have: that of the brighter half, held near neutral in a coloured room."""
    stride = max(1, max(pixels.shape[:2]) // 24)
    samples = pixels[stride // 2 :: stride, stride // 2 :: stride].reshape(-1, 3).astype(np.float32)
    if len(samples) == 0:
        return np.full(3, 255.0)
    brightness = samples @ np.ones(3, np.float32)
    bright = samples[brightness.argsort()[len(samples) // 2 :]].mean(axis=0) + 1
    level = bright.mean()
    return (bright / level).clip(0.8, 1.2) * max(1.15 * level, 80)
