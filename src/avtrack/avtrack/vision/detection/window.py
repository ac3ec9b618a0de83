"""A part of an image, scaled for a model."""

import math
from dataclasses import dataclass, field

import cv2
import numpy as np
from numpy.typing import NDArray

STRIDE = 32  # both models take sides that are multiples of this

GREY = 114

_UPRIGHT = np.eye(2)


def axes(down: NDArray) -> NDArray:
    """The rotation (2, 2) whose rows point rightward and downward, for the unit direction `down` (2,)."""
    u, v = down.tolist()
    return np.array([[v, -u], [u, v]])


@dataclass(frozen=True, eq=False)
class Window:
    """A scaled and rotated crop. Its pixel p = (u, v) is the image's pixel `origin + step * p @ rotation`.

    Attributes:
        origin: (2,) Where its top left pixel lies in the image.
        step: The image's pixels for one of its own.
        width: Its width, in its own pixels.
        height: Its height, in its own pixels.
        rotation: (2, 2) The directions of its u and v axes in the image, as rows.
        shown: (2, 2) The top left and bottom right corners of a box of the image, beyond which it is grey.
    """

    origin: NDArray
    step: float
    width: int
    height: int
    rotation: NDArray = field(default_factory=lambda: _UPRIGHT)
    shown: NDArray | None = None

    @classmethod
    def around(
        cls, centre: NDArray, step: float, width: int, height: int, down: NDArray | None = None
    ) -> "Window":
        """The window around a point (2,). It is upright, or its v axis is the unit direction `down` (2,)."""
        rotation = _UPRIGHT if down is None else axes(down)
        origin = centre - np.dot((step * (width - 1) / 2, step * (height - 1) / 2), rotation)
        return cls(origin, step, width, height, rotation)

    @classmethod
    def whole(cls, pixels: NDArray, longest: float, zoom: float = math.inf) -> "Window":
        """All of the image, with its longer side scaled to `longest`, but enlarged by `zoom` at most."""
        height, width = pixels.shape[:2]
        step = max(max(width, height) / longest, 1 / zoom)
        across, down = (STRIDE * math.ceil(side / step / STRIDE - 1e-9) for side in (width, height))
        return cls(np.array([(step - 1) / 2] * 2), step, across, down)

    def part(self, box: NDArray) -> "Window":
        """The smallest window at this scale, and within this upright one, that holds a box of the image.

        The box (2, 2) is given by its top left and bottom right corners.
        """
        starts, ends = ((box - self.origin) / self.step).tolist()
        spans = []
        for start, end, side in zip(starts, ends, (self.width, self.height), strict=True):
            length = min(side, STRIDE * max(2, math.ceil((min(end, side) - max(start, 0)) / STRIDE)))
            spans.append((min(max((start + end - length) / 2, 0), side - length), length))
        (left, width), (top, height) = spans
        return Window(self.to_image(np.array([left, top])), self.step, width, height)

    def to_image(self, points: NDArray) -> NDArray:
        """Where the window's points (..., 2) lie in the image."""
        return self.origin + points @ (self.step * self.rotation)

    def crop(self, pixels: NDArray) -> NDArray:
        """The window's pixels (height, width, channels), which are black beyond the image."""
        # Bilinear sampling aliases when it shrinks by much over 2, so sample finer, then average.
        fine = min(math.ceil(self.step / 3), 2)
        rows = zip((self.rotation.T * self.step / fine).tolist(), self.origin.tolist(), strict=True)
        matrix = np.array([(du, dv, origin - (du + dv) * (fine - 1) / 2) for (du, dv), origin in rows])
        size = (self.width * fine, self.height * fine)
        crop = cv2.warpAffine(pixels, matrix, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        if fine > 1:
            crop = cv2.resize(crop, (self.width, self.height), interpolation=cv2.INTER_AREA)
        if self.shown is not None:
            corners = (self.shown - self.origin) @ self.rotation.T / self.step
            (left, top), (right, bottom) = corners.round().clip(0).astype(int).tolist()
            crop[:top] = crop[bottom:] = crop[:, :left] = crop[:, right:] = GREY
        return crop
