"""From the order in which messages were recorded to the order of their stamps."""

import heapq
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from avtrack.core.errors import Warner

JUMP = 1.0  # seconds: a stamp that moves this far against the recorder's clock is a jump or a stray
MAX_HELD = 256 << 20  # bytes
_OVERHEAD = 2048  # bytes counted for each message, so that small ones are bounded too
_STILL_USEFUL = 0.25  # seconds: a tracker takes a measurement that is about this late


@dataclass(eq=False)
class Arrival:
    """A message, not yet decoded if that is costly.

    stream: names its topic, and for TF its frame. rank: orders equal stamps. size: in bytes.
    """

    time: float
    recorded: float
    stream: str
    value: Any
    rank: int = 0
    size: int = 0


def _without_strays(arrivals: Iterable[Arrival], warn: Warner) -> Iterator[Arrival]:
    """A leap in a stream's stamps is believed once its next message bears it out."""
    last: dict[str, Arrival] = {}
    doubted: dict[str, Arrival] = {}
    for arrival in arrivals:
        stream = arrival.stream
        if leap := doubted.pop(stream, None):
            lags = [entry.time - entry.recorded for entry in (last[stream], leap, arrival)]
            if last[stream].time <= leap.time <= arrival.time or abs(lags[2] - lags[1]) < abs(
                lags[2] - lags[0]
            ):
                last[stream] = leap
                yield leap
            else:
                warn(
                    ("stray", stream),
                    f"{stream}: a stamp is far from its neighbours. Such ones are left out.",
                )
        before = last.get(stream, arrival)
        step = arrival.time - before.time
        if abs(step) > JUMP and abs(step - (arrival.recorded - before.recorded)) > JUMP:
            doubted[stream] = arrival
        else:
            last[stream] = arrival
            yield arrival
    yield from (leap for stream, leap in doubted.items() if leap.time > last[stream].time)


def _with_laps(arrivals: Iterable[Arrival], window: float) -> Iterator[tuple[int, Arrival]]:
    """Number the stretches between jumps back in time, which each stream makes at its own moment."""
    lap, began = 0, 0.0
    last: dict[str, tuple[int, float]] = {}
    for arrival in arrivals:
        own, before = last.get(arrival.stream, (lap, arrival.time))
        if arrival.time < before - JUMP:
            if own == lap:
                lap, began = lap + 1, arrival.recorded
            own = lap
        elif own < lap and arrival.recorded > began + window:
            own = lap
        last[arrival.stream] = own, arrival.time
        yield own, arrival


def in_stamp_order(arrivals: Iterable[Arrival], window: float, warn: Warner) -> Iterator[Arrival]:
    """Hold each message for `window` seconds of the recorder's time. A jump back in time is passed on."""
    held: list[tuple[int, float, int, int, Arrival]] = []
    size, released = 0, (0, -float("inf"))
    for index, (lap, arrival) in enumerate(_with_laps(_without_strays(arrivals, warn), window)):
        if (lap, arrival.time + _STILL_USEFUL) < released:
            warn(
                ("late", arrival.stream),
                f"{arrival.stream}: some messages came too long after their stamps, and are left out. "
                "Check the sensor's clock and time_offset.",
            )
            continue
        heapq.heappush(held, (lap, arrival.time, arrival.rank, index, arrival))
        size += arrival.size + _OVERHEAD
        while held and (size > MAX_HELD or held[0][-1].recorded < arrival.recorded - window):
            first = heapq.heappop(held)
            size -= first[-1].size + _OVERHEAD
            released = max(released, first[:2])
            yield first[-1]
    while held:
        yield heapq.heappop(held)[-1]
