"""One head in one image: what a detector returns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from avtrack.core.errors import InputError

DOWN = (0.0, 1.0)
"""The direction (u, v) from the head to the chest of somebody who is upright in the image."""

MIN_SEPARATION = 0.45
"""Two detections that are closer than this, in head sizes, are of the same head."""

MAX_ABOVE = 4.0  # head sizes: with the head further above the image, not even the hips show


@dataclass(frozen=True, init=False, eq=False)
class Head:
    """A head that a detector found. Lengths are in pixels of the frame that the detector was given.

    A point is (u, v): u runs rightward and v downward from the centre of the top left pixel. Give it as any
    pair of numbers; it is held as a float array of shape (2,).

    Attributes:
        mouth: The point that is tracked.
        centre: The centre of the head.
        size: The head's height from chin to crown, above 0. The distance from one camera is judged from it.
        mouth_std: The standard deviation of `mouth` on each axis, above 0.
        score: The detector's confidence, from 0 to 1.
        relative_size_std: The standard deviation of `size`, as a fraction of it.
        down: The direction from the head to the chest, where appearance is sampled. It is held at length 1.
    """

    mouth: NDArray
    centre: NDArray
    size: float
    mouth_std: float
    score: float
    relative_size_std: float
    down: NDArray

    def __init__(
        self,
        mouth: ArrayLike,
        centre: ArrayLike,
        size: float,
        mouth_std: float,
        score: float,
        *,
        relative_size_std: float = 0.1,
        down: ArrayLike = DOWN,
    ) -> None:
        vars(self).update(
            mouth=_pair("mouth", mouth),
            centre=_pair("centre", centre),
            size=_number("size", size),
            mouth_std=_number("mouth_std", mouth_std),
            score=_number("score", score),
            relative_size_std=_number("relative_size_std", relative_size_std),
            down=direction(_pair("down", down)),
        )

    def moved(self, shift: NDArray) -> "Head":
        """The same head, moved by `shift` (2,) in pixels."""
        return changed(self, mouth=self.mouth + shift, centre=self.centre + shift)

    def separation(self, other: "Head") -> float:
        """The distance between the two heads' centres, in head sizes.

        How far a head is above the image is only a guess, and does not count.
        """
        (u, v), (other_u, other_v) = self.centre.tolist(), other.centre.tolist()
        return math.hypot(u - other_u, max(v, 0) - max(other_v, 0)) / math.sqrt(self.size * other.size)


def changed(head: Head, **fields: float | NDArray) -> Head:
    """As `dataclasses.replace`, for values that need no checking. The checks would take most of the time."""
    copy = object.__new__(Head)
    vars(copy).update(vars(head), **fields)
    return copy


def _pair(name: str, value: ArrayLike) -> NDArray:
    try:
        pair = np.array(value)
        if pair.shape == (2,) and pair.dtype.kind in "fiu":
            return pair.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    raise InputError(f"A detector gave {value!r} as a Head's {name}. Give a pair of numbers, (u, v).")


def _number(name: str, value: float) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"A detector gave {value!r} as a Head's {name}. Give one number.") from None


def in_image(point: NDArray, pixels: NDArray) -> bool:
    """Whether a point (u, v) is in the image (height, width, ...). The models guess at heads beyond it."""
    u, v = point.tolist()
    return bool(0 <= u < pixels.shape[1] and 0 <= v < pixels.shape[0])


def above_image(head: Head, pixels: NDArray) -> bool:
    """Whether a head is over the top of the image (height, width, ...), so that only its body can show."""
    u, v = head.centre.tolist()
    return bool(0 <= u < pixels.shape[1] and -MAX_ABOVE * head.size < v < 0)


def suppress_non_maxima(heads: Iterable[Head]) -> list[Head]:
    """The heads in order of falling score, without those that overlap a better one."""
    kept: list[Head] = []
    for head in sorted(heads, key=lambda head: -head.score):
        if all(head.separation(better) > MIN_SEPARATION for better in kept):
            kept.append(head)
    return kept


def direction(vector: NDArray) -> NDArray:
    """The direction (2,) of a vector in the image, at length 1. A zero vector is taken to point down."""
    length = math.hypot(*vector.tolist())
    return vector / length if length else np.array(DOWN)


def ramp(value: float, start: float, end: float) -> float:
    """0 at `start` and before, 1 at `end` and beyond, and linear between them."""
    return min(max((value - start) / (end - start), 0.0), 1.0)
