"""A file in place of a device: played once, in real time."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import soundfile

from avtrack.core.errors import InputError
from avtrack.core.types import Audio, Image
from avtrack.devices.device import Clock, Device
from avtrack.devices.microphone import BUFFER
from avtrack.recordings.video_file import VideoFile
from avtrack.rig.approximate import ApproximateCameraModel
from avtrack.rig.model import Camera, Sensor

LATE = 0.2  # seconds after which a frame is dropped, as a camera would have


def _audio(name: str, path: Path) -> Iterator[Audio]:
    try:
        with soundfile.SoundFile(path) as file:
            size = round(BUFFER * file.samplerate)
            for index, samples in enumerate(file.blocks(size, dtype="float32", always_2d=True)):
                yield Audio(index * size / file.samplerate, name, samples, file.samplerate)
    except RuntimeError:
        raise InputError(f"{path}: cannot be read as audio. Check 'device' in the rig.") from None


def _events(sensor: Sensor, path: Path) -> Iterator[Audio | Image]:
    if not isinstance(sensor, Camera):
        return _audio(sensor.name, path)
    # A driver gives raw stamps, and needs no calibration: any lens that fits every size will do.
    bare = replace(sensor, time_offset=0.0, lens=ApproximateCameraModel.spanning(640, 480, 1.0))
    return iter(VideoFile(bare, path))


class PlayedFile(Device):
    """An audio or video file, whose samples come at the pace of a device's."""

    def __init__(self, sensor: Sensor, path: Path, now: Clock) -> None:
        super().__init__(now)
        self._events = _events(sensor, path)
        self._next = next(self._events, None)

    def _connect(self) -> None:
        self._origin, self._started = self._now(), time.monotonic()

    def _take(self, timeout: float) -> list[Audio | Image]:
        event = self._next
        if event is None:
            self.ended = True
            return []
        wait = self._started + (event.end if isinstance(event, Audio) else event.time) - time.monotonic()
        time.sleep(min(max(wait, 0.0), timeout))
        if wait > timeout:
            return []
        self._next = next(self._events, None)
        if isinstance(event, Image) and wait < -LATE:
            self.dropped += 1
            return []
        return [replace(event, time=self._origin + event.time)]

    def _disconnect(self) -> None:
        self._next, self._events = None, iter(())
