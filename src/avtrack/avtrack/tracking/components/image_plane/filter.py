"""What an image-plane method has to provide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.colour import Template
from avtrack.tracking.components.image_plane.frame import FrameSet


@dataclass(eq=False)
class Target:
    """Somebody to follow, as `TrackLifecycle` last placed them. A restart makes a new Target with the same
    id.

    Attributes:
        id: The track's id.
        templates: The colour template in each camera.
        mouths: The mouth (2,) in each camera, in pixels.
        sizes: The side of the head's box in each camera, in pixels.
        position: (3,) In the rig's frame, in metres. It is None without a calibration.
    """

    id: int
    templates: dict[str, Template] = field(default_factory=dict)
    mouths: dict[str, NDArray] = field(default_factory=dict)
    sizes: dict[str, float] = field(default_factory=dict)
    position: NDArray | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """A method's estimate of one target in one frame.

    Attributes:
        state: The mouth and its velocity, in pixels (4,) or in the rig's frame in metres (6,).
        size: The side of the head's box in pixels, for a state in pixels.
        covariance: (3, 3) In m², for a state in the rig's frame.
        sensors: The sensors whose evidence was used.
    """

    state: NDArray
    size: float = math.nan
    covariance: NDArray | None = None
    sensors: tuple[str, ...] = ()

    @property
    def point(self) -> NDArray:
        """The position part of the state, (2,) or (3,)."""
        return self.state[: len(self.state) // 2]


class ImageFilter(Protocol):
    """The filter of an image-plane method. A `Lifecycle` tells it whom to look for."""

    settings: Any
    """May be replaced between calls."""

    effective_sample_size: float
    """At the last step, before resampling. NaN for a method without particles."""

    def step(self, frame: FrameSet, targets: Sequence[Target]) -> dict[Target, Estimate]:
        """Where the people are in this frame. One who cannot be found is left out."""


class Lifecycle(Protocol):
    """Takes templates from detected heads, and gives a filter's estimates their ids."""

    settings: Any
    """May be replaced between calls."""

    restarts: int
    """How often a lost track has been put back on its person."""

    @property
    def targets(self) -> list[Target]:
        """Whom the filter is to look for."""

    def update(self, frame: FrameSet, estimates: dict[Target, Estimate]) -> dict[Target, Estimate]:
        """Take a step's estimates, and return those to report."""


def effective_sample_size(weights: NDArray) -> float:
    """(Σw)² / Σw² (Y. Liu et al., eq. 38)."""
    if not weights.any():
        return 0.0
    shares = weights / weights.max()
    return float(shares.sum() ** 2 / np.square(shares).sum())
