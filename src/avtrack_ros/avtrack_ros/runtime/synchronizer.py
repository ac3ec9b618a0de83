"""Groups the cameras' heads by stamp: with message_filters where ROS provides it, else with the library."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from avtrack.core.types import HeadDetections
from avtrack.vision.triangulation.grouper import Grouper
from avtrack_ros.conversions.detections import header

try:
    import message_filters
except ImportError:
    message_filters = None

SLOP = 0.008  # seconds: half a frame at 60 Hz, so that a frame has at most one partner in each camera
QUEUE = 8
TRIAL = 25  # whole groups in a row that show the cameras to be in step again


def synchronizer(cameras: Sequence[str], wait: float) -> "Grouper | FilterSynchronizer":
    """What groups these cameras' heads. `wait` is how many seconds a group waits for a missing camera."""
    if message_filters is None or len(cameras) < 2:
        return Grouper(cameras, wait)
    return FilterSynchronizer(cameras, wait)


class FilterSynchronizer:
    """ApproximateTimeSynchronizer, for as long as it can place every frame.

    It waits for all its inputs and drops what it cannot match. So as soon as a frame is left over, because a
    camera is dead or runs at its own rate, the library's grouper takes over until the cameras are in step.
    """

    _pending: list[HeadDetections]
    _newest: dict[str, float]
    _inputs: dict[str, Any]
    _streak: int

    def __init__(self, cameras: Sequence[str], wait: float) -> None:
        self._cameras, self._wait = cameras, wait
        self._grouper = Grouper(cameras, wait)
        self.in_step = True
        self._restart()

    def push(self, heads: HeadDetections) -> list[list[HeadDetections]]:
        """The groups that these heads complete."""
        repeated = heads.time <= self._newest.get(heads.sensor, heads.time - 1)
        self._newest[heads.sensor] = heads.time
        self._pending.append(heads)
        self._matched: list[HeadDetections] = []
        self._inputs[heads.sensor].signalMessage(SimpleNamespace(header=header(heads.time, ""), heads=heads))
        matched = self._matched
        self._pending = [entry for entry in self._pending if entry not in matched]
        oldest = min((entry.time for entry in self._pending), default=heads.time)
        passed_over = any(entry.time < group.time - SLOP for entry in self._pending for group in matched[:1])
        broken = (
            repeated or passed_over or heads.time - oldest > self._wait or len(self._pending) > self._capacity
        )

        if self.in_step and not broken:
            return [matched] if matched else []
        frames = sorted(self._pending + matched, key=lambda entry: entry.time) if self.in_step else [heads]
        if self.in_step and repeated:  # after a jump back, the new frame must follow the old ones
            frames.sort(key=lambda entry: entry is heads)
        groups = [group for frame in frames for group in self._grouper.push(frame)]
        if broken:
            self.in_step = False
            self._restart()
        elif matched:
            self._streak += 1
            if self._streak >= TRIAL and not self._pending:
                self.in_step = True
                groups += self._grouper.flush()
        return groups

    def flush(self) -> list[list[HeadDetections]]:
        """The groups that are still waiting."""
        frames = sorted(self._pending, key=lambda entry: entry.time) if self.in_step else []
        groups = [group for frame in frames for group in self._grouper.push(frame)]
        self._restart()
        return groups + self._grouper.flush()

    @property
    def _capacity(self) -> int:
        return QUEUE * len(self._cameras)

    def _restart(self) -> None:
        self._pending = []
        self._newest = {}
        self._streak = 0
        self._inputs = {camera: message_filters.SimpleFilter() for camera in self._cameras}
        self._filter = message_filters.ApproximateTimeSynchronizer(list(self._inputs.values()), QUEUE, SLOP)
        self._filter.registerCallback(self._on_match)

    def _on_match(self, *frames: Any) -> None:
        self._matched = [frame.heads for frame in frames]
