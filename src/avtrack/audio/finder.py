"""What the localizer's methods take and give."""

from dataclasses import dataclass
from typing import Protocol

from avtrack.stamped import Array


@dataclass(frozen=True, eq=False)
class Block:
    """The latest frames of an array.

    phasors: (frames, microphones, bins), the phase transform: of length 1, or 0 on a channel that is out.
    weights: (frames, bins) within 0..1, each bin's salience. power: (frames, bins), the mean over the channels.
    """

    phasors: Array
    weights: Array
    power: Array


@dataclass(frozen=True, eq=False)
class Peak:
    """One source: position (3,) and covariance (3, 3) in the array's frame, with score and power as in Sources."""

    position: Array
    covariance: Array
    score: float
    power: float


class Finder(Protocol):
    def find(self, block: Block) -> list[Peak]:
        """The block's sources, strongest first."""

    def power_map(self, block: Block) -> tuple[Array, Array]:
        """Points (n, 3) in the array's frame, and the method's response (n,) at each."""
