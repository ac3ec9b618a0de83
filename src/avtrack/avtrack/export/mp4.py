"""MP4 files, at a steady frame rate."""

import errno
from pathlib import Path

import cv2
from numpy.typing import NDArray


class Mp4Writer:
    """MPEG-4 Part 2, which every build of OpenCV can write. Failures are OSErrors, for `files.replacing`."""

    def __init__(self, path: Path, rate: float, size: tuple[int, int]) -> None:
        self.path, self.rate, self.size, self.frames = path, rate, size, 0
        codec = cv2.VideoWriter.fourcc(*"mp4v")
        self._writer = cv2.VideoWriter(str(path.absolute()), cv2.CAP_FFMPEG, codec, rate, size)
        if not self._writer.isOpened():
            raise OSError(errno.EIO, f"OpenCV cannot encode {size[0]} × {size[1]} video there")

    def write(self, pixels: NDArray) -> None:
        """Append a BGR frame (height, width, 3) of uint8, resized if it has not the video's size."""
        same = pixels.shape[1::-1] == self.size
        self._writer.write(pixels if same else cv2.resize(pixels, self.size))
        self.frames += 1

    def release(self) -> None:
        """Close the file without checking it."""
        self._writer.release()

    def finish(self) -> None:
        """Close the file and check it by reading it back, since OpenCV reports no failed write."""
        self.release()
        capture = cv2.VideoCapture(str(self.path.absolute()), cv2.CAP_FFMPEG)
        stored = capture.get(cv2.CAP_PROP_FRAME_COUNT)
        capture.release()
        if stored < self.frames:
            raise OSError(errno.ENOSPC, "the video was cut short")
