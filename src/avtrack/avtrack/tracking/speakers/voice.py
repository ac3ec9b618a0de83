"""A person's voice, and the likelihood ratio that two voices are one.

The constants were chosen on the tuning half of the listening scenes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_SELF_SIMILARITY = 0.71  # the usual cosine between two descriptors of one person in a room
_PRIOR_WEIGHT = 3.0  # descriptors that this figure is worth
_DESCRIPTOR_STD = 0.06  # of one such cosine
_SAME = (0.02, 0.03)  # the mean and standard deviation of the distance between one person's turns
_DIFFERENT = (0.19, 0.06)  # the same between two people
_MAX_COUNT = 60.0  # descriptors, beyond which older ones fade
_MAX_EVIDENCE = 4.0  # of one descriptor: noise or a second voice can spoil any


@dataclass(frozen=True, eq=False)
class Voice:
    """The sum (k,) of some descriptors of unit length, and their count. + pools two voices."""

    total: NDArray | None = None
    count: float = 0.0

    def __add__(self, other: Voice) -> Voice:
        if self.total is None or other.total is None or len(self.total) != len(other.total):
            return self if other.total is None else other
        kept = min(1.0, _MAX_COUNT / (self.count + other.count))
        return Voice(kept * (self.total + other.total), kept * (self.count + other.count))

    @classmethod
    def of(cls, descriptor: NDArray) -> Voice:
        """The voice of one descriptor (k,)."""
        return cls(descriptor / (np.linalg.norm(descriptor) + 1e-12), 1.0)


def voice_evidence(first: Voice, second: Voice) -> float:
    """The log likelihood ratio that two voices are one person's. It is 0 if either is empty.

    The distance is the mean cosine within the voices less the mean cosine between them. Unlike a cosine
    of their centroids, it is near 0 for one person, however few the descriptors and noisy the room.
    """
    if first.total is None or second.total is None or len(first.total) != len(second.total):
        return 0.0
    within = sum(
        float(total @ total) / count - 1
        for total, count in ((first.total, first.count), (second.total, second.count))
    )
    within = (within + _PRIOR_WEIGHT * _SELF_SIMILARITY) / (first.count + second.count - 2 + _PRIOR_WEIGHT)
    between = float(first.total @ second.total) / (first.count * second.count)
    distance = max(within - between, -_SAME[0])
    noise = _DESCRIPTOR_STD**2 * (1 / first.count + 1 / second.count) / 2
    same, different = (
        -0.5 * ((distance - mean) ** 2 / (std**2 + noise) + math.log(std**2 + noise))
        for mean, std in (_SAME, _DIFFERENT)
    )
    return max(same - different, -_MAX_EVIDENCE * min(first.count, second.count))
