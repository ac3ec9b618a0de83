"""A camera or a network stream, through OpenCV."""

import os
import re
import threading
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import cv2

from avtrack.core.types import Image
from avtrack.devices.device import Clock, Device, DeviceError
from avtrack.rig.model import Camera

BACKLOG = 2  # frames that wait for the reader; beyond, the oldest go
SILENCE = 3.0  # seconds without a frame, after which a stream counts as lost
OPENING = 10.0  # seconds: a stream opens only once a key frame has come
_SYSTEM = Path("/sys/class/video4linux")
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*://)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Webcam:
    """A camera that Linux knows, by its path under /dev and its product name."""

    path: str
    name: str


def webcams(system: Path = _SYSTEM) -> list[Webcam]:
    """The cameras that Linux knows. Each has further nodes for metadata, whose index is not 0."""
    found = []
    for node in sorted(system.glob("video*"), key=lambda path: (len(path.name), path.name)):
        try:
            if (node / "index").read_text().strip() == "0":
                found.append(Webcam(f"/dev/{node.name}", (node / "name").read_text(errors="replace").strip()))
        except OSError:  # unplugged just now
            continue
    return found


def choose_webcam(cameras: list[Webcam], wanted: str, where: str) -> str:
    """The path of the only camera whose name holds these words."""
    words = wanted.casefold().split()
    found = [camera for camera in cameras if all(word in camera.name.casefold() for word in words)]
    if len(found) == 1:
        return found[0].path
    names = ", ".join(f"'{camera.name}' ({camera.path})" for camera in found or cameras) or "none"
    if found:
        raise DeviceError(f"{where}: device '{wanted}' fits each of {names}. Give its path.")
    raise DeviceError(
        f"{where}: there is no camera or file '{shown(wanted)}'. Plug it in, or set 'device' in the rig. "
        f"The cameras here are: {names}."
    )


def shown(device: str) -> str:
    """A device as logs may show it. Of a URL only the host stays: any other part may hold a password."""
    url = _URL.fullmatch(device)
    scheme, rest = url.groups() if url else ("", device)
    if not url and not set(device) & set("@?="):
        return device
    before, _, after = rest.rpartition("@")
    host = "" if set(before) & set("/?=") else re.split(r"[/?#;&=]", after)[0]
    return f"{scheme}{host}/…"


def exposure_age(driver_milliseconds: float, monotonic: float) -> float:
    """How long ago V4L2 stamped a frame, on the monotonic clock. 0 for a stamp that is from no such clock."""
    age = monotonic - driver_milliseconds / 1000
    return age if driver_milliseconds > 0 and 0 <= age < 1 else 0.0


def _quieten_opencv() -> None:
    """It would warn at every try to open an absent camera or stream. The caller reports that once."""
    logging = getattr(cv2.utils, "logging", cv2)  # older versions have the function at the top
    if "OPENCV_LOG_LEVEL" not in os.environ and hasattr(logging, "setLogLevel"):
        logging.setLogLevel(2)  # errors only


class _Reader(threading.Thread):
    """Reads as fast as frames come: one that waits in OpenCV or the kernel grows old unseen."""

    def __init__(self, camera: Camera, source: str | int, now: Clock) -> None:
        super().__init__(daemon=True)
        self.frames: deque[Image] = deque(maxlen=BACKLOG)
        self.changed = threading.Condition()
        self.count = 0
        self.finished = self.stopping = False
        self._camera, self._source, self._now = camera, source, now
        self._streamed = isinstance(source, str) and _URL.fullmatch(source) is not None

    def run(self) -> None:
        capture = cv2.VideoCapture()
        try:
            self._open(capture)
            while not self.stopping and capture.grab():
                stamp = self._now()
                if not self._streamed:
                    stamp -= exposure_age(capture.get(cv2.CAP_PROP_POS_MSEC), time.monotonic())
                decoded, pixels = capture.retrieve()
                if decoded:
                    with self.changed:
                        self.frames.append(Image(stamp, self._camera.name, pixels))
                        self.count += 1
                        self.changed.notify()
        except cv2.error:  # its text may hold the URL, and the reader's end is reported anyway
            pass
        finally:
            capture.release()
            with self.changed:
                self.finished = True
                self.changed.notify()

    def _open(self, capture: cv2.VideoCapture) -> None:
        _quieten_opencv()
        if self._streamed:
            # FFmpeg's log and OpenCV's other backends print the URL.
            os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
            timeouts = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, int(1000 * OPENING)]
            timeouts += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, int(1000 * SILENCE)]
            capture.open(str(self._source), cv2.CAP_FFMPEG, timeouts)
            return
        backend = cv2.CAP_V4L2 if _SYSTEM.parent.exists() else cv2.CAP_ANY
        lens = self._camera.lens
        if capture.open(self._source, backend) and lens is not None:
            if lens.width > 640:  # uncompressed, USB 2 carries only a few such frames a second
                capture.set(cv2.CAP_PROP_FOURCC, int.from_bytes(b"MJPG", "little"))
            capture.set(cv2.CAP_PROP_FRAME_WIDTH, lens.width)
            capture.set(cv2.CAP_PROP_FRAME_HEIGHT, lens.height)


class LiveCamera(Device):
    """`device` is a number, a path, a part of the camera's name, or a URL. Without one it is camera 0."""

    def __init__(self, camera: Camera, now: Clock) -> None:
        super().__init__(now)
        self._camera, self._where = camera, f"Camera '{camera.name}'"
        self._device = camera.device or "0"

    def _connect(self) -> None:
        source: str | int = self._device
        if self._device.isdecimal() and len(self._device) < 3:
            source = int(self._device)
        elif self._device.startswith("/dev/"):
            source = os.path.realpath(self._device)  # a link under /dev/v4l moves when it is plugged in again
        elif not _URL.fullmatch(self._device):
            source = choose_webcam(webcams(), self._device, self._where)
        self._reader = _Reader(self._camera, source, self._now)
        self._taken = 0
        self._reader.start()

    def _take(self, timeout: float) -> list[Image]:
        reader = self._reader
        with reader.changed:
            reader.changed.wait_for(lambda: reader.frames or reader.finished, timeout)
            frames, finished = list(reader.frames), reader.finished
            reader.frames.clear()
            self.dropped += reader.count - self._taken - len(frames)
            self._taken = reader.count
        if frames or not finished:
            return frames
        device = shown(self._device)
        if self._taken:
            raise DeviceError(f"{self._where}: '{device}' has stopped. Check its cable or its network.")
        remedy = (
            "Check the URL, its password and the network."
            if _URL.fullmatch(self._device)
            else "Check that it is plugged in and free, and that you are in the 'video' group."
        )
        raise DeviceError(f"{self._where}: '{device}' cannot be opened. {remedy}")

    def _disconnect(self) -> None:
        self._reader.stopping = True
        # A thread that comes back from OpenCV while Python exits would abort the process. One that is
        # still opening is not waited out, as `ros2 launch` gives a node 5 s to stop.
        self._reader.join(SILENCE + 1)
