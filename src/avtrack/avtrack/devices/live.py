"""A rig's devices, one at a time or together as a recording."""

import heapq
import time
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.devices.camera import LiveCamera
from avtrack.devices.device import Clock, Device, device_file
from avtrack.devices.microphone import Microphone
from avtrack.devices.played import PlayedFile
from avtrack.recordings.recording import Event, Recording, shifted
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor

_POLL = 0.005  # seconds
_SORTING = 0.4  # seconds for which events wait to be put in order: longer than the audio clock's doubt


def open_device(sensor: Sensor, folder: Path, now: Clock) -> Device:
    """The driver for a sensor's `device`. folder: the rig file's. now: the clock that stamps are on."""
    file = device_file(sensor, folder)
    if file is not None:
        return PlayedFile(sensor, file, now)
    if isinstance(sensor, MicrophoneArray):
        return Microphone(sensor, now)
    assert isinstance(sensor, Camera)
    return LiveCamera(sensor, now)


class LiveRecording(Recording):
    """The next so many seconds from the devices. A device that fails ends it, with a DeviceError."""

    def __init__(self, rig: Rig, path: Path, seconds: float) -> None:
        self.name, self.rig, self.start, self.end = path.name, rig, 0.0, seconds
        self._path = path

    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        """Record from these sensors' devices, or all, and stream what they give."""
        chosen = [sensor for sensor in self.rig.sensors if sensors is None or sensor.name in sensors]
        for sensor in chosen:
            if sensor.topic or sensor.pose is None:
                raise InputError(
                    f"{self._path}: '{sensor.name}' needs ROS, for its topic or its frame. Record it with "
                    "`ros2 bag record` and give the bag, or leave it out with --sensors."
                )
        return self._events(chosen)

    def _events(self, sensors: list[Sensor]) -> Iterator[Event]:
        started = time.monotonic()

        def now() -> float:
            return time.monotonic() - started

        waiting: list[tuple[float, int, Event]] = []
        count = 0
        with ExitStack() as stack:
            devices = [stack.enter_context(closing(open_device(s, self._path.parent, now))) for s in sensors]
            while now() < self.end and not all(device.ended for device in devices):
                for sensor, device in zip(sensors, devices, strict=True):
                    for event in device.read(_POLL / len(devices)):
                        stamp, count = shifted(event.time, sensor.time_offset), count + 1
                        heapq.heappush(waiting, (stamp, count, replace(event, time=stamp)))
                due = now() - _SORTING
                # A time_offset must not pile up frames.
                while waiting and (waiting[0][0] < due or len(waiting) > 60 * len(devices)):
                    yield heapq.heappop(waiting)[2]
        yield from (event for _, _, event in sorted(waiting))
