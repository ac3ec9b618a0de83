"""A camera's frames, from a video file and optionally a folder of depth images."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner, log
from avtrack.core.types import Image
from avtrack.recordings.recording import shifted
from avtrack.rig.model import Camera

SUFFIXES = (
    ".mp4",
    ".avi",
    ".mkv",
    ".mov",
    ".webm",
    ".m4v",
    ".mpg",
    ".mpeg",
    ".mts",
    ".m2ts",
    ".ts",
    ".mxf",
    ".wmv",
    ".flv",
    ".3gp",
)
_USUAL_RATE = 25.0  # for a file that states none


def check_size(width: int, height: int, where: str) -> None:
    """Raise unless an image of this many pixels is within the limits."""
    if not (0 < width <= limits.IMAGE_SIDE and 0 < height <= limits.IMAGE_SIDE):
        raise InputError(
            f"{where}: the image is {width} × {height}. Each side must be 1 to {limits.IMAGE_SIDE} pixels."
        )


def depth_in_metres(values: NDArray) -> NDArray:
    """Whole millimetres or float metres, as in REP 118, to float32 metres with NaN where unknown."""
    metres = values.astype(np.float32)
    if values.dtype.kind != "f":
        metres /= 1000
    metres[~((metres > 0) & (metres < np.inf))] = np.nan
    return metres


def _open(path: Path) -> cv2.VideoCapture:
    # Decoding threads cost more CPU than they save. OpenCV before 4.7 has no such setting.
    threads = [cv2.CAP_PROP_N_THREADS, 1] if hasattr(cv2, "CAP_PROP_N_THREADS") else []
    capture = cv2.VideoCapture(str(path.absolute()), cv2.CAP_FFMPEG, threads)
    if not capture.isOpened():
        raise InputError(f"{path}: cannot be read as video. Copy it again, or convert it to MP4.")
    capture.set(
        cv2.CAP_PROP_ORIENTATION_AUTO, 1
    )  # a phone's portrait video; not every OpenCV does so unasked
    return capture


def read_depth(folder: Path | None, index: int, warn: Warner) -> NDArray | None:
    """A frame's depth (height, width) in metres, from a folder of PNG files named by index from 0."""
    if folder is None:
        return None
    path = folder / f"{index:06d}.png"
    data = np.fromfile(path, np.uint8) if path.is_file() else np.zeros(0, np.uint8)
    values = cv2.imdecode(data, cv2.IMREAD_UNCHANGED) if len(data) else None
    if values is None:
        warn("depth", f"{path}: is missing or damaged. Such frames are used without depth.")
        return None
    if values.dtype != np.uint16 or values.ndim != 2:
        raise InputError(f"{path}: is not a depth image. Save it as 16-bit grey, in millimetres.")
    return depth_in_metres(values)


class VideoFormat(NamedTuple):
    """size: width and height as shown. rate: frames a second. frames: how many the file claims."""

    size: tuple[int, int]
    rate: float
    frames: float


def describe(path: Path) -> VideoFormat:
    """What a video's header states."""
    capture = _open(path)
    size = int(capture.get(cv2.CAP_PROP_FRAME_WIDTH)), int(capture.get(cv2.CAP_PROP_FRAME_HEIGHT))
    rate, frames = capture.get(cv2.CAP_PROP_FPS), max(0, capture.get(cv2.CAP_PROP_FRAME_COUNT))
    capture.release()
    check_size(*size, str(path))
    return VideoFormat(size, rate if 0 < rate < 1e4 else _USUAL_RATE, frames)


def check_lens(camera: Camera, size: tuple[int, int], where: str) -> None:
    """Raise unless the rig gives the camera a lens that fits images of this width and height."""
    if camera.lens is None:
        raise InputError(
            f"{where}: camera '{camera.name}' is not calibrated. Run camera_calibration, and name its "
            "file under 'calibration' in the rig, or give its 'field_of_view'."
        )
    camera.lens.resized(*size, where)


class VideoFile:
    """stamps: each frame's raw stamp, in place of the file's own presentation times.

    depth: a folder with a 16-bit PNG in millimetres for each frame, named by the frame's index from 0.
    """

    def __init__(
        self, camera: Camera, path: Path, stamps: NDArray | None = None, depth: Path | None = None
    ) -> None:
        self._camera, self.path, self._stamps, self._depth = camera, path, stamps, depth
        size, rate, self._frames = describe(path)
        check_lens(camera, size, str(path))
        self._period = 1 / (camera.fps or rate)
        span = (0.0, self._frames * self._period) if stamps is None else (stamps[0], stamps[-1])
        self.start, self.end = (shifted(float(time), camera.time_offset) for time in span)

    def __iter__(self) -> Iterator[Image]:
        capture, time, warn = _open(self.path), -self._period, Warner()
        try:
            for index in count():
                decoded, pixels = capture.read()
                if not decoded:
                    break
                if self._stamps is not None and index < len(self._stamps):
                    stated = float(self._stamps[index])
                elif self._camera.fps:
                    stated = index * self._period
                else:
                    stated = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if self._stamps is None else time
                # Some containers, and OpenCV 4.6 on the last frames, give no presentation time.
                time = stated if stated > time else time + self._period
                stamp = shifted(time, self._camera.time_offset)
                yield Image(stamp, self._camera.name, pixels, read_depth(self._depth, index, warn))
        finally:
            capture.release()
        if not index:
            raise InputError(f"{self.path}: has no frame that can be decoded. Convert it to MP4.")
        if index < 0.9 * self._frames and shifted(time, self._camera.time_offset) < self.end - 1:
            log.warning("%s: is damaged or cut short. Its first %d frames are used.", self.path, index)
