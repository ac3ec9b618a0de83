"""What a tracking method has to provide."""

from typing import Any, Protocol

from avtrack.core.types import Measurements, Tracks


class Filter(Protocol):
    """A method's state. The Tracker decides when to call it, and drops what is invalid or too late."""

    settings: Any
    """May be replaced between calls."""

    def update(self, sources: Measurements) -> None:
        """Take one sensor's measurements. They may be older than the last step.

        Raises MissingTransformError, having changed nothing, if the sensor cannot be placed.
        """

    def step(self, time: float) -> Tracks:
        """The confirmed tracks at a time that is later than the last step and than all measurements taken."""
