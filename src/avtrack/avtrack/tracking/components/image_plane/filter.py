"""What an image-plane method has to provide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.colour import Template
from avtrack.tracking.components.image_plane.frame import Frame


@dataclass(eq=False)
class Person:
    """Somebody to follow, as the roster last placed them. A restart makes a new Person with the same id.

    templates, mouths (2,) and sizes in pixels: by camera. position: (3,), None without a calibration.
    """

    id: int
    templates: dict[str, Template] = field(default_factory=dict)
    mouths: dict[str, NDArray] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)
    position: NDArray | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's answer for one person in one frame.

    state: the mouth and its velocity, in pixels (4,) or in the rig's frame (6,).
    size: of the head in pixels, for a state in pixels. covariance: (3, 3), for one in the rig's frame.
    sensors: those whose evidence was used.
    """

    state: NDArray
    size: float = math.nan
    covariance: NDArray | None = None
    sensors: tuple[str, ...] = ()

    @property
    def point(self) -> NDArray:
        return self.state[: len(self.state) // 2]


class ImageFilter(Protocol):
    settings: Any
    """May be replaced between calls."""

    effective_sample_size: float
    """At the last step, before resampling. NaN for a method without particles."""

    def step(self, frame: Frame, people: Sequence[Person]) -> dict[Person, Estimate]:
        """Where the people are in this frame. One who cannot be found is left out."""


def effective_sample_size(weights: NDArray) -> float:
    """(Σw)² / Σw² (Y. Liu et al., eq. 38)."""
    if not weights.any():
        return 0.0
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / np.square(shares).sum())
