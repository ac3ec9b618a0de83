"""tracks.csv of the methods that track in one camera's pixels."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from avtrack.core.errors import InputError
from avtrack.core.types import ImageTracks
from avtrack.evaluation import TrackTable
from avtrack.recordings.table import Table
from avtrack.recordings.truth import numbered

HEADER = "time,id,u,v,effective_sample_size,start"
_COLUMNS = ("time", "id", "u", "v")


def written(steps: Iterable[ImageTracks], file: TextIO, from_truth: bool = False) -> Iterator[ImageTracks]:
    """Pass the steps on, having written each one's rows."""
    file.write(HEADER + "\n")
    start = "truth" if from_truth else "detector"
    for step in steps:
        size = "" if math.isnan(step.effective_sample_size) else f"{step.effective_sample_size:.1f}"
        for track, (u, v) in zip(step.ids.tolist(), step.points.tolist(), strict=True):
            file.write(f"{step.time:.6f},{track},{u:.2f},{v:.2f},{size},{start}\n")
        yield step


def holds_pixels(path: Path) -> bool:
    """Whether the file is a CSV of tracks in pixels, with the columns `time,id,u,v` and no `z`."""
    try:
        return "z" not in Table(path, _COLUMNS).columns
    except InputError:
        return False


def read_image_tracks(path: Path) -> TrackTable:
    """Any tracker's `time,id,u,v`, in any order. The table's positions are pixels (rows, 2)."""
    labels, values = [], []
    seen: set[tuple[float, str]] = set()
    for row in Table(path, _COLUMNS):
        time, label = row.number("time"), row.text("id")
        if not label or (time, label) in seen:
            fault = f"repeats id {label[:40]} at {time} s" if label else "has no id"
            raise InputError(f"{row.where}: {fault}. Give each track a number, and one row at each time.")
        seen.add((time, label))
        labels.append(label)
        values.append((time, row.number("u"), row.number("v")))
    rows = np.array(values).reshape(-1, 3)
    return TrackTable.from_columns(rows[:, 0], numbered(labels), rows[:, 1:], None)
