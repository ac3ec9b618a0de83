"""What a node says of itself on /diagnostics and in its log."""

import logging
import math
import time
from collections.abc import Hashable
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

STALE = 1.5  # seconds of silence from a sensor until WARN
LOST = 5.0  # and until ERROR
FAULT_SHOWN = 5.0  # seconds for which a fault sets the level
THROTTLE = 30.0  # seconds between two log lines of one kind


class Diagnostics(logging.Handler):
    """Counts a node's work and faults. As a log handler, it takes the library's warnings as faults too.

    Its times are the machine's, so that it still speaks while /clock stands still.
    """

    def __init__(self, logger: Any) -> None:
        super().__init__(logging.WARNING)
        self.dropped = 0
        self.faults = 0
        self.standing: list[str] = []  # warnings that hold until the node takes them back
        self.values: dict[str, str] = {}  # what only this kind of node reports
        self._logger = logger
        self._heard: dict[str, float] = {}
        self._logged: dict[Hashable, float] = {}
        self._fault = ""
        self._raised = {DiagnosticStatus.ERROR: (-math.inf, ""), DiagnosticStatus.WARN: (-math.inf, "")}
        self._since = time.monotonic()
        self._outputs = 0
        self._latency = math.nan

    def heard(self, sensor: str) -> None:
        """Note a sign of life. From its first, a sensor's silence is reported."""
        self._heard[sensor] = time.monotonic()

    def produced(self, latency: float) -> None:
        """Count one output, with its latency in seconds."""
        self._outputs += 1
        if not latency <= self._latency:
            self._latency = latency

    def warn(self, kind: Hashable, message: str) -> None:
        """Something is amiss, and the node works round it."""
        if self._note(kind, message, DiagnosticStatus.WARN):
            self._logger.warning(message)

    def fail(self, kind: Hashable, message: str) -> None:
        """Some input could not be used."""
        if self._note(kind, message, DiagnosticStatus.ERROR):
            self._logger.error(message)

    def drop(self, topic: str, count: int) -> None:
        """Count messages that were lost on a topic."""
        self.dropped += count
        self.warn(
            ("drop", topic),
            f"Messages on {topic} are dropped: they come faster than this machine or its network takes them. "
            "Lower the sensor's rate or resolution, or the playback rate.",
        )

    def emit(self, record: logging.LogRecord) -> None:
        """Take one of the library's warnings."""
        # The library limits its own repeats.
        self._note(None, record.getMessage(), DiagnosticStatus.WARN)
        self._logger.warning(record.getMessage())

    def status(self, name: str, hardware: str) -> DiagnosticStatus:
        """The state now. The rate and the worst latency are those since the last call."""
        now = time.monotonic()
        problems = [
            (DiagnosticStatus.ERROR if now - last > LOST else DiagnosticStatus.WARN, f"'{sensor}' is stale")
            for sensor, last in self._heard.items()
            if now - last > STALE
        ]
        problems += [(level, text) for level, (at, text) in self._raised.items() if now - at < FAULT_SHOWN]
        problems = list(
            dict.fromkeys([*problems, *((DiagnosticStatus.WARN, text) for text in self.standing)])
        )
        values = {
            "rate (Hz)": f"{self._outputs / max(now - self._since, 1e-3):.1f}",
            "latency (s)": f"{self._latency:.3f}" if self._outputs else "",
            "dropped": str(self.dropped),
            "faults": str(self.faults),
            "last fault": self._fault,
            **self.values,
        }
        self._since, self._outputs, self._latency = now, 0, math.nan
        return DiagnosticStatus(
            level=max((level for level, _ in problems), default=DiagnosticStatus.OK),
            name=name,
            message="; ".join(text for _, text in problems) or "OK",
            hardware_id=hardware,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )

    def _note(self, kind: Hashable, message: str, level: bytes) -> bool:
        """Whether it is time to log this kind again."""
        now = time.monotonic()
        self.faults += 1
        self._fault = message
        self._raised[level] = now, message
        if now - self._logged.get(kind, -math.inf) < THROTTLE:
            return False
        self._logged[kind] = now
        return True
