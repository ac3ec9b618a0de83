"""What the localizer's methods take and give."""

from dataclasses import dataclass
from typing import Protocol

from numpy.typing import NDArray

MIN_WEIGHT = 6.0
"""A block with less salience than this many bins' worth holds no source."""


@dataclass(frozen=True, eq=False)
class Block:
    """The latest frames of an array.

    phasors: (frames, microphones, bins), the phase transform: of length 1, or 0 on a channel that is out.
    weights: (frames, bins) within 0..1, each bin's salience. power: (frames, bins), a mean over channels.
    live: (microphones,), whether each channel has a signal.
    """

    time: float
    phasors: NDArray
    weights: NDArray
    power: NDArray
    live: NDArray


@dataclass(frozen=True, eq=False)
class Peak:
    """One row of Measurements."""

    position: NDArray
    covariance: NDArray
    score: float
    power: float


class LocalizationMethod(Protocol):
    def find(self, block: Block) -> list[Peak]:
        """The block's sources, strongest first."""

    def power_map(self, block: Block) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the method's response (n,) at each."""

    def reset(self) -> None:
        """Forget all earlier blocks."""
