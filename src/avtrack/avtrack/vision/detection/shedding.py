"""The steps by which a detector does less when the computer is busy."""

import math
from dataclasses import dataclass
from typing import Protocol, runtime_checkable


@dataclass(frozen=True)
class Shedding:
    """One step.

    Attributes:
        description: What is left out, in words for a diagnostic.
        search: The factor on the time between searches for new people.
        follow: The factor on the time between a model's looks at a known person.
        period: The seconds in which one frame is used, or 0 for every frame.
    """

    description: str
    search: float = 1.0
    follow: float = 1.0
    period: float = 0.0

    def skips(self, time: float, last: float) -> bool:
        """Whether a frame is in the same period as the last one used. All cameras share the periods."""
        if not self.period or not math.isfinite(last) or time < last:
            return False
        # The millisecond keeps a stamp that is a multiple of the period clear of rounding.
        return (time + 1e-3) // self.period == (last + 1e-3) // self.period


STEPS = (
    Shedding("nothing"),
    Shedding("searches for new people half as often", 2),
    Shedding("searches for new people a third as often, and checks known ones less often", 3, 1.5),
    Shedding("searches a third as often, and uses at most 12 frames a second", 3, 1.5, 0.08),
    Shedding("searches a quarter as often, and uses at most 8 frames a second", 4, 1.5, 0.12),
    Shedding("searches a sixth as often, and uses at most 5 frames a second", 6, 1.5, 0.2),
)


@runtime_checkable
class Sheds(Protocol):
    """A detection method that can do less with each frame."""

    def shed(self, step: Shedding) -> None:
        """Work at this step from the next frame on."""
