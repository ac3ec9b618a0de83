"""One head in one image, as the detectors' parts pass it between them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

HEAD_SIZE = 0.22
"""An adult's head from chin to crown, in metres: what the side of a head's box stands for."""


@dataclass(frozen=True)
class Head:
    """In pixels. mouth, centre: u + iv. size: from chin to crown. deviation: of the mouth, on each axis."""

    mouth: complex
    centre: complex
    size: float
    deviation: float
    score: float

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
