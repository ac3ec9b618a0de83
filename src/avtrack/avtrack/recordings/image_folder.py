"""A camera's frames, from numbered image files."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner, log
from avtrack.core.types import Image
from avtrack.recordings.file_names import entries_of
from avtrack.recordings.recording import shifted
from avtrack.recordings.video_file import check_lens, check_size, read_depth
from avtrack.rig.model import Camera

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm")
_INNER_FOLDERS = ("img1", "data")  # MOT's and EuRoC's


def images_in(folder: Path) -> list[Path]:
    """The images of a folder, in natural order."""
    places = (folder, *(folder / name for name in _INNER_FOLDERS))
    return next(filter(None, (entries_of(place, SUFFIXES) for place in places)), [])


def read_image(path: Path) -> NDArray | None:
    """(height, width, 3) uint8 BGR, or None if the file is damaged."""
    try:
        if path.stat().st_size > limits.IMAGE_BYTES:
            raise InputError(f"{path}: is over the limit of {limits.IMAGE_BYTES} bytes. Shrink the images.")
        pixels = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_COLOR)
    except (OSError, cv2.error):
        return None
    if pixels is not None:
        check_size(pixels.shape[1], pixels.shape[0], str(path))
    return pixels


def first_size(paths: Sequence[Path]) -> tuple[int, int]:
    """The width and height of the first image that can be read."""
    for path in paths[:10]:
        if (pixels := read_image(path)) is not None:
            return pixels.shape[1], pixels.shape[0]
    raise InputError(f"{paths[0]}: cannot be read as an image, nor can those after it. Copy them again.")


def frame_indices(paths: Sequence[Path]) -> NDArray:
    """(n,) Each image's place in time. Where the numbers go in even steps, a missing one leaves a gap."""
    names = [re.split(r"(\d+)", path.stem) for path in paths]
    for path, name in zip(paths, names, strict=True):
        if len(name) < 2 or name[::2] != names[0][::2]:
            raise InputError(
                f"{path.parent}: {path.name} and {paths[0 if path != paths[0] else -1].name} are not of one "
                "numbered series. Give a pattern such as 'frame*.png' under the camera's 'file'."
            )
    changing = [column for column in zip(*(map(int, name[1::2]) for name in names)) if len(set(column)) > 1]  # noqa: B905
    if len(paths) > 1 and len({tuple(map(int, name[1::2])) for name in names}) < len(paths):
        raise InputError(f"{paths[0].parent}: two images have the same number. Give a pattern under 'file'.")
    if len(changing) > 1 and len(set(changing[-1])) * len(set(changing[0])) == len(paths):
        raise InputError(
            f"{paths[0].parent}: holds {len(set(changing[0]))} series, from {paths[0].name} to "
            f"{paths[-1].name}. Give a pattern for one under the camera's 'file'."
        )
    if len(changing) == 1:
        steps = np.diff([float(number - changing[0][0]) for number in changing[0]])
        usual = np.sort(steps)[(len(steps) - 1) // 2]
        if steps.min() == usual > 0 and not (steps % usual).any() and steps.sum() / usual < limits.FILES:
            return np.concatenate([[0], np.cumsum(steps / usual)])
    return np.arange(len(paths), dtype=float)


def stamp_of(path: Path) -> int | None:
    """The nanoseconds since 1970 that an image is named by, as Kalibr's and EuRoC's are, or None."""
    return int(path.stem) if re.fullmatch(r"[0-9]{19}", path.stem) else None


class ImageFolder:
    """The first image is at time 0, and the others follow at the camera's `fps`.

    Without one, images that are named by their stamps keep them. origin: the stamp that is time 0.
    """

    def __init__(
        self, camera: Camera, paths: Sequence[Path], depth: Path | None = None, origin: int = 0
    ) -> None:
        self._camera, self._paths, self._depth = camera, paths, depth
        where = str(paths[0].parent)
        stamps = [stamp for stamp in map(stamp_of, paths) if stamp is not None]
        if camera.fps is not None:
            indices = frame_indices(paths)
            if missing := int(indices[-1]) + 1 - len(paths):
                log.warning(
                    "%s: %d of the numbered images are missing. The others keep their times.", where, missing
                )
            self._times, period = indices / camera.fps, 1 / camera.fps
        elif len(stamps) == len(paths):
            self._times, period = np.array([(stamp - origin) / 1e9 for stamp in stamps]), 0.0
        else:
            raise InputError(f"{where}: images have no frame rate. Give camera '{camera.name}' an 'fps'.")
        self._size = first_size(paths)
        check_lens(camera, self._size, where)
        self.start = shifted(float(self._times[0]), camera.time_offset)
        self.end = shifted(float(self._times[-1]) + period, camera.time_offset)

    def __iter__(self) -> Iterator[Image]:
        warn = Warner()
        for index, (path, time) in enumerate(zip(self._paths, self._times.tolist(), strict=True)):
            pixels = read_image(path)
            if pixels is None or pixels.shape[1::-1] != self._size:
                warn("image", f"{path}: is damaged, or not the size of the first. Such images are left out.")
                continue
            depth = read_depth(self._depth, index, warn)
            yield Image(shifted(time, self._camera.time_offset), self._camera.name, pixels, depth)
