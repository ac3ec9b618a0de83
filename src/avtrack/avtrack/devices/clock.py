"""Stamps for a sound card's buffers: its count of samples, kept in step with another clock.

A buffer arrives at some delay after its last sample, never before it. So the buffers that come soonest show
where the count stands on the clock, however much the others are held up.
"""

from collections import deque
from dataclasses import dataclass
from typing import Generic, TypeVar

STEP = 0.008  # s: a disagreement beyond this is a break in the stream, and one within it is drift
DOUBT = 0.3  # s for which late buffers wait to show whether they were held up, or follow a loss
MEMORY = 2.0  # s over which the soonest buffer is sought, and drift is taken up

T = TypeVar("T")


@dataclass(frozen=True)
class _Buffer(Generic[T]):
    """first: the count at its first sample, in seconds. origin: when the count was 0, if it came at once."""

    content: T
    first: float
    arrival: float
    origin: float


class CaptureClock(Generic[T]):
    """gaps: how many breaks the stream has had. lost: the seconds of audio that are missing in them."""

    def __init__(self, rate: int) -> None:
        self.gaps, self.lost = 0, 0.0
        self._rate = rate
        self._frames = 0
        self._origin: float | None = None
        self._broken = False
        self._doubted = 0.0
        self._held: list[_Buffer[T]] = []
        self._soonest: deque[tuple[float, float]] = deque()  # counts and origins, both rising

    def push(self, content: T, frames: int, arrival: float, overrun: bool = False) -> list[tuple[float, T]]:
        """The buffers whose stamps are now known, each with the time of its first sample.

        overrun: the driver says that it lost samples before this buffer.
        """
        first = self._frames / self._rate
        self._frames += frames
        count = self._frames / self._rate
        buffer = _Buffer(content, first, arrival, arrival - count)
        on_time = self._origin is not None and abs(buffer.origin - self._origin) <= STEP
        stamped: list[tuple[float, T]] = []
        if overrun and self._held:
            unbroken = None if self._broken else self._origin
            stamped = self._settle() if unbroken is None else self._release(unbroken)
        elif self._held and (self._broken or not on_time) and self._doubt_is_over(arrival, count - first):
            stamped = self._settle()
        self._broken |= overrun
        if not self._held or arrival - self._held[-1].arrival >= DOUBT:
            self._doubted = arrival
        self._held.append(buffer)
        if self._origin is not None and not self._broken and abs(buffer.origin - self._origin) <= STEP:
            self._origin += (self._least(count, buffer.origin) - self._origin) * min(
                1, (count - first) / MEMORY
            )
            return stamped + self._release(self._origin)
        if self._origin is not None and buffer.origin < self._origin - STEP:  # the clock was set back
            self._held.pop()
            stamped += self._release(self._origin)
            self._held, self._origin, self._doubted = [buffer], None, arrival
        return stamped

    def _least(self, count: float, origin: float) -> float:
        """The earliest origin of the last MEMORY seconds, with this one."""
        while self._soonest and self._soonest[-1][1] >= origin:
            self._soonest.pop()
        self._soonest.append((count, origin))
        while self._soonest[0][0] < count - MEMORY:
            self._soonest.popleft()
        return self._soonest[0][1]

    def _doubt_is_over(self, arrival: float, duration: float) -> bool:
        """Judged only after a pause: buffers that come in a burst are still catching up."""
        first, last = self._held[0], self._held[-1]
        if last.first - first.first > 10 * MEMORY:  # the clock stands still, as simulated time can
            return True
        return last.arrival - self._doubted >= DOUBT and arrival - last.arrival > duration / 2

    def _settle(self) -> list[tuple[float, T]]:
        """Start the count anew. Buffers that came too soon for the new count are from before the break."""
        held, stamped = self._held, []
        origin = min(buffer.origin for buffer in held[len(held) // 2 :])
        if self._origin is not None:
            self.gaps += 1
            self.lost += max(0.0, origin - self._origin)
            before = max((i + 1 for i, buffer in enumerate(held) if buffer.origin < origin - STEP), default=0)
            self._held = held[:before]
            stamped = self._release(self._origin)
            self._held = held[before:]
        self._origin, self._broken = min(buffer.origin for buffer in self._held), False
        self._soonest = deque([(held[-1].first, self._origin)])
        return stamped + self._release(self._origin)

    def _release(self, origin: float) -> list[tuple[float, T]]:
        held, self._held = self._held, []
        return [(origin + buffer.first, buffer.content) for buffer in held]
