"""How much a detector should leave out, judged by how long its frames wait."""

from avtrack.vision.detection.shedding import STEPS

WINDOW = 25  # frames between two decisions
LATE = 0.015  # seconds in the queue
OVERLOADED = 0.15  # of a window's frames
CALM = 0.05  # of a window's frames
RECOVERY = 8  # calm windows in a row


class LoadController:
    """Goes up one step of shedding after an overloaded window, and down one after several calm ones.

    Late frames justify looking less often. Only lost frames justify skipping frames, since a late step is of
    more use than none.
    """

    def __init__(self) -> None:
        self.step = 0
        self._frames = self._late = self._lost = self._calm = 0

    def note(self, waited: float, lost: int) -> None:
        """Count a frame that waited so many seconds, and the frames that were lost before it."""
        self._frames += 1 + lost
        self._late += (waited > LATE) + lost
        self._lost += lost
        if self._frames < WINDOW:
            return
        self._calm = self._calm + 1 if self._pressure(self.step) < CALM else 0
        if self.step + 1 < len(STEPS) and self._pressure(self.step + 1) > OVERLOADED:
            self.step, self._calm = self.step + 1, 0
        elif self.step and self._calm >= RECOVERY:
            self.step, self._calm = self.step - 1, 0
        self._frames = self._late = self._lost = 0

    def _pressure(self, step: int) -> float:
        """The share of the window's frames that call for this step."""
        return (self._lost if STEPS[step].period else self._late) / self._frames
