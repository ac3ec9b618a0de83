"""A part of an image, scaled for a model."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

STRIDE = 32  # both models take sides that are multiples of this


@dataclass(frozen=True)
class Window:
    """`width` × `height` pixels of its own. Its pixel p = u + iv is the image's origin + step * turn * p."""

    origin: complex
    step: float
    width: int
    height: int
    turn: complex = 1

    @classmethod
    def around(cls, centre: complex, step: float, width: int, height: int, down: complex = 1j) -> "Window":
        """down: the unit direction in the image that points down in the window."""
        turn = down / 1j
        return cls(centre - step * turn * complex(width - 1, height - 1) / 2, step, width, height, turn)

    @classmethod
    def whole(cls, pixels: NDArray, longest: int, zoom: float = math.inf) -> "Window":
        """All of the image, with its longer side scaled to `longest`, but enlarged by `zoom` at most."""
        height, width = pixels.shape[:2]
        step = max(max(width, height) / longest, 1 / zoom)
        across, down = (STRIDE * math.ceil(side / step / STRIDE - 1e-9) for side in (width, height))
        return cls((step - 1) / 2 * (1 + 1j), step, across, down)

    def part(self, first: complex, last: complex) -> "Window":
        """The smallest window at this scale, and within this upright one, that holds a box of the image."""
        low, high = (first - self.origin) / self.step, (last - self.origin) / self.step
        spans = []
        for start, end, side in ((low.real, high.real, self.width), (low.imag, high.imag, self.height)):
            length = min(side, STRIDE * max(2, math.ceil((min(end, side) - max(start, 0)) / STRIDE)))
            spans.append((min(max((start + end - length) / 2, 0), side - length), length))
        (left, width), (top, height) = spans
        return Window(self.origin + self.step * complex(left, top), self.step, width, height)

    def to_image(self, points: NDArray) -> NDArray:
        return self.origin + self.step * self.turn * points

    def cut(self, pixels: NDArray) -> NDArray:
        """The window's pixels, black beyond the image."""
        # Bilinear sampling aliases when it shrinks by more than 2, so sample finer, then average.
        fine = min(math.ceil(self.step / 2), 3)
        step = self.step * self.turn / fine
        origin = self.origin - step * (fine - 1) / 2 * (1 + 1j)
        matrix = np.array([[step.real, -step.imag, origin.real], [step.imag, step.real, origin.imag]])
        size = (self.width * fine, self.height * fine)
        cut = cv2.warpAffine(pixels, matrix, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
        return cut if fine == 1 else cv2.resize(cut, (self.width, self.height), interpolation=cv2.INTER_AREA)
