"""The times at which Caliscope took each frame. Its videos skip the frames that a camera dropped."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.recordings.table import Table

_FILES = {"timestamps.csv": "cam_id", "frame_time_history.csv": "port"}


def read_frame_times(folder: Path) -> dict[str, NDArray]:
    """Seconds (frames,) from the first frame of all, by the camera's number. Empty without such a file."""
    times: dict[str, list[float]] = {}
    for name, column in _FILES.items():
        if times or not (folder / name).is_file():
            continue
        with (folder / name).open("rb") as file:
            if b"frame_time" not in file.read(4096).replace(b"\0", b"").lower():
                continue  # another tool's file of this name
        for row in Table(folder / name, (column, "frame_time")):
            times.setdefault(f"{row.number(column):.0f}", []).append(row.number("frame_time"))
    origin = min((min(values) for values in times.values()), default=0.0)
    return {camera: np.sort(values) - origin for camera, values in times.items()}
