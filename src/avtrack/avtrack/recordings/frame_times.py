"""The times at which Caliscope took each frame. Its videos skip the frames that a camera dropped."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.recordings.file_names import matching
from avtrack.recordings.table import Table

_FILES = {"timestamps.csv": "cam_id", "frame_time_history.csv": "port"}


def _is_caliscope_s(path: Path) -> bool:
    """Other tools write files of the same name."""
    with path.open("rb") as file:
        return re.search(rb"(?i)frame.?time|sync.?index", file.read(4096).replace(b"\0", b"")) is not None


def read_frame_times(folder: Path) -> dict[str, NDArray]:
    """Seconds (frames,) from the first frame of all, by the camera's number. Empty without such a file."""
    times: dict[str, list[float]] = {}
    for name, column in _FILES.items():
        paths = [] if times else [path for path in matching(folder, name, ()) if path.is_file()]
        for row in Table(paths[0], (column, "frame_time")) if paths and _is_caliscope_s(paths[0]) else ():
            times.setdefault(f"{row.number(column):.0f}", []).append(row.number("frame_time"))
    origin = min((min(values) for values in times.values()), default=0.0)
    return {camera: np.sort(values) - origin for camera, values in times.items()}
