"""What the drivers share: a device is opened when it is first read, and again whenever it is lost."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.core.types import Audio, Image
from avtrack.rig.model import Sensor

Clock = Callable[[], float]
RETRY = 1.0  # seconds between two attempts to open a device


class DeviceError(InputError):
    """A device cannot be opened, or was lost. Reading on tries it again."""


class Device(ABC):
    """dropped: how many frames, or stretches of audio, were lost. ended: a file has been played out."""

    def __init__(self, now: Clock) -> None:
        self.dropped = 0
        self.ended = False
        self._now = now
        self._open = False
        self._retry = 0.0

    def read(self, timeout: float) -> Sequence[Audio | Image]:
        """What has come since the last call, after waiting up to `timeout` seconds for some."""
        if self.ended or time.monotonic() < self._retry:
            time.sleep(timeout)
            return []
        try:
            if not self._open:
                self._connect()
                self._open = True
            return self._take(timeout)
        except DeviceError:
            self.close()
            self._retry = time.monotonic() + RETRY
            raise

    def close(self) -> None:
        """Release the device, if it is open."""
        if self._open:
            self._open = False
            self._disconnect()

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _take(self, timeout: float) -> Sequence[Audio | Image]: ...

    @abstractmethod
    def _disconnect(self) -> None: ...


def device_file(sensor: Sensor, folder: Path) -> Path | None:
    """The file that a sensor's `device` names, if it is one. A relative path starts at the folder."""
    try:
        path = folder / Path(sensor.device or "").expanduser()
        return path if path.is_file() else None
    except (OSError, RuntimeError):  # a long URL, or a name that starts with ~
        return None
