"""A recording made of one stream from files for each sensor."""

import heapq
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from operator import attrgetter
from pathlib import Path
from typing import Protocol

from avtrack.core.errors import InputError
from avtrack.recordings.recording import Event, Recording
from avtrack.recordings.video_file import VideoFile
from avtrack.rig.model import Rig


class Stream(Protocol):
    """One sensor's events, in order of stamp. Making one checks its files and decodes nothing."""

    start: float
    end: float

    def __iter__(self) -> Iterator[Event]: ...


def merged(streams: Iterable[Iterable[Event]]) -> Iterator[Event]:
    """At equal stamps, earlier streams come first."""
    return iter(heapq.merge(*streams, key=attrgetter("time")))


class StreamRecording(Recording):
    """A sensor with a bad file is an error only for those who ask for it, so `--sensors` can leave it out."""

    def __init__(self, name: str, rig: Rig, openers: Mapping[str, Callable[[], Stream]]) -> None:
        self.name, self.rig = name, rig
        self.streams: dict[str, Stream] = {}
        self._faults: dict[str, InputError] = {}
        for sensor in rig.sensors:
            try:
                self.streams[sensor.name] = openers[sensor.name]()
            except InputError as fault:
                self._faults[sensor.name] = fault
        if self._faults and not self.streams:
            raise next(iter(self._faults.values()))
        self.start = min((stream.start for stream in self.streams.values()), default=0.0)
        self.end = max((stream.end for stream in self.streams.values()), default=0.0)

    def video_file(self, camera: str) -> Path | None:
        """The file that a camera's frames come from, unless they are images."""
        stream = self.streams.get(camera)
        return stream.path if isinstance(stream, VideoFile) else None

    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        """These sensors' streams, or all, merged in order of stamp."""
        chosen = [sensor for sensor in self.rig.sensors if sensors is None or sensor.name in sensors]
        for sensor in chosen:
            if sensor.name in self._faults:
                raise self._faults[sensor.name]
        return merged(self.streams[sensor.name] for sensor in chosen)
