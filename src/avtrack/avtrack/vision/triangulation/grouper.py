"""Gathers the cameras' frames into groups of about the same stamp."""

import bisect
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from avtrack.core.errors import Warner
from avtrack.core.types import HeadDetections

MAX_SPAN = 0.1  # seconds in one group: people move too far in more for their views to be matched
MAX_WAIT = 0.5  # seconds for a camera that is always behind the others
JUMP = 1.0  # seconds back in one camera's stamps that mean a new start


@dataclass
class _Stream:
    """One camera. awaited: whether groups wait for it. delays: how far behind the newest stamp it came."""

    pending: list[HeadDetections] = field(default_factory=list)
    stamps: deque[float] = field(default_factory=lambda: deque(maxlen=8))
    delays: deque[float] = field(default_factory=lambda: deque([0.0], maxlen=25))
    period: float = math.inf
    awaited: bool = True

    def due(self, start: float) -> float:
        """The stamp of its next frame: known, foreseen, or else taken to be the group's start."""
        if self.pending:
            return self.pending[0].time
        return max(self.stamps[-1] + self.period, start) if math.isfinite(self.period) else start


class Grouper:
    """Each frame goes into one group, and a group holds one frame of a camera at most.

    A group leaves as soon as every live camera that is due in it has come, so groups come at the rate of
    the fastest camera. Stamps are the only clock: a camera is given up, until its next frame, once another
    is `wait` seconds past it. A frame whose group has left makes a group of its own.
    """

    def __init__(self, cameras: Iterable[str], wait: float = 0.1) -> None:
        self._cameras = tuple(cameras)
        self._wait = wait
        self._warn = Warner()
        self._restart()

    def push(self, heads: HeadDetections) -> list[list[HeadDetections]]:
        """The groups that this frame completes, oldest first."""
        name, time = heads.sensor, heads.time
        groups = []
        stream = self._streams.setdefault(name, _Stream())
        if time in stream.stamps or not math.isfinite(time):
            self._warn(
                (name, "repeated"),
                f"Camera '{name}' gives the stamp {time:.3f} s again, or no valid one, so such frames are "
                "left out. Check that its driver stamps each frame, and check use_sim_time.",
            )
            return []
        if stream.stamps and time < stream.stamps[-1] - JUMP:
            groups = self.flush()
            stream = self._streams.setdefault(name, _Stream())
        self._note(stream, heads)
        if time <= self._released:
            return [*groups, [heads]]
        bisect.insort(stream.pending, heads, key=lambda frame: frame.time)
        while group := self._next_group(patient=True):
            groups.append(group)
        return groups

    def flush(self) -> list[list[HeadDetections]]:
        """The groups that are still waiting. The next frame is a new start."""
        groups = []
        while group := self._next_group(patient=False):
            groups.append(group)
        self._restart()
        return groups

    def _restart(self) -> None:
        self._streams = {name: _Stream() for name in self._cameras}
        self._newest = self._released = -math.inf

    def _note(self, stream: _Stream, heads: HeadDetections) -> None:
        self._newest = max(self._newest, heads.time)
        delay = self._newest - heads.time
        stream.delays.append(delay)
        stream.awaited = delay < max(MAX_WAIT, self._wait)
        if not stream.awaited:
            self._warn(
                (heads.sensor, "late"),
                f"Camera '{heads.sensor}' is {delay:.2f} s behind another, too late to be matched with it. "
                "Check the cameras' clocks, their time_offset and the load on the CPU.",
            )
        if not stream.stamps or heads.time > stream.stamps[-1]:
            stream.stamps.append(heads.time)
        if len(stream.stamps) > 1:
            stream.period = median(after - before for before, after in pairwise(stream.stamps))

    def _next_group(self, patient: bool) -> list[HeadDetections]:
        ready = [stream for stream in self._streams.values() if stream.pending]
        if not ready:
            return []
        start = min(stream.pending[0].time for stream in ready)
        missing = [s for s in self._streams.values() if patient and s.awaited and not s.pending]
        last = self._last_stamp(ready + missing, start)
        overdue = [stream for stream in missing if stream.due(start) <= last]
        for stream in overdue:
            patience = max(self._wait, min(1.5 * max(stream.delays), MAX_WAIT))
            stream.awaited = self._newest <= stream.due(start) + patience
        if overdue:
            return [] if any(stream.awaited for stream in overdue) else self._next_group(patient)
        self._released = last
        return [stream.pending.pop(0) for stream in ready if stream.pending[0].time <= last]

    @staticmethod
    def _last_stamp(streams: list[_Stream], start: float) -> float:
        """Where the group that begins at `start` ends: after one period, or earlier at a clear gap."""
        period = min(MAX_SPAN, *(stream.period for stream in streams))
        end = min([start + period, *(s.pending[1].time for s in streams if len(s.pending) > 1)])
        stamps = sorted(due for stream in streams if (due := stream.due(start)) < end) or [start]
        # Slower cameras join a frame of a fastest one, and make no steps of their own.
        first = min((s.due(start) for s in streams if s.period < 1.1 * period), default=start)
        stamps = [stamp for stamp in stamps if stamp >= first] or stamps[-1:]
        # The last gap counts double, or jitter would move the cut between gaps that are about equal.
        gaps = [after - before for before, after in pairwise(stamps)] + [2 * (end - stamps[-1])]
        return stamps[gaps.index(max(gaps))]
