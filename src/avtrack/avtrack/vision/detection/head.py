"""One head in one image, as the detectors' parts pass it between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from numpy.typing import NDArray

HEAD_SIZE = 0.22
"""An adult's head from chin to crown, in metres: what the side of a head's box stands for."""


@dataclass(frozen=True)
class Head:
    """In pixels, with points as u + iv.

    size: from chin to crown. size_error: its relative deviation. deviation: of the mouth, on each axis.
    down: the unit direction toward the chest.
    """

    mouth: complex
    centre: complex
    size: float
    deviation: float
    score: float
    size_error: float = 0.1
    down: complex = 1j

    def moved(self, shift: complex) -> "Head":
        return replace(self, mouth=self.mouth + shift, centre=self.centre + shift)

    def within(self, pixels: NDArray) -> bool:
        """Whether the head's centre is in the image. The models guess at heads beyond it."""
        return 0 <= self.centre.real < pixels.shape[1] and 0 <= self.centre.imag < pixels.shape[0]

    def apart(self, other: "Head") -> float:
        """The distance between the two centres, in head sizes."""
        return abs(self.centre - other.centre) / math.sqrt(self.size * other.size)


def distinct(heads: Iterable[Head], apart: float = 0.45) -> list[Head]:
    """The heads in order of score, without those that lie on a better one."""
    kept: list[Head] = []
    for head in sorted(heads, key=lambda head: -head.score):
        if all(head.apart(better) > apart for better in kept):
            kept.append(head)
    return kept


def unit(direction: complex) -> complex:
    return direction / abs(direction) if direction else 1j


def ramp(value: float, start: float, end: float) -> float:
    """0 at `start` and before, 1 at `end` and beyond, and linear between them."""
    return min(max((value - start) / (end - start), 0.0), 1.0)
