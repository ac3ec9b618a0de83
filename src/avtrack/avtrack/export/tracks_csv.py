"""tracks.csv."""

import array
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TextIO

import numpy as np

from avtrack.core.errors import InputError
from avtrack.core.types import Tracks
from avtrack.evaluation import TrackTable
from avtrack.recordings.table import Table

HEADER = "time,id,x,y,z,vx,vy,vz,existence,speaking"
# Microseconds are what a double holds of an epoch stamp.
_ROW = "%.6f,%d,%.4f,%.4f,%.4f,%.3f,%.3f,%.3f,%.4f,%.4f\n"


def written(steps: Iterable[Tracks], file: TextIO) -> Iterator[Tracks]:
    """Pass the steps on, having written each one's rows."""
    file.write(HEADER + "\n")
    for step in steps:
        if len(step):
            columns = [step.ids, step.positions, step.velocities, step.existence, step.speaking]
            file.writelines(_ROW % (step.time, *row) for row in np.column_stack(columns).tolist())
        yield step


def read_tracks(path: Path) -> TrackTable:
    """Any tracker's `time,id,x,y,z`, with `speaking` if it is there, in any order.

    Ids may be any text, so they are numbered from 1 in order of appearance.
    """
    table = Table(path, ("time", "id", "x", "y", "z"))
    values, speaks = array.array("d"), False
    labels: dict[str, int] = {}
    for row in table:
        if not row.text("id"):
            raise InputError(f"{row.where}: has no id. Give each track a number.")
        label = labels.setdefault(row.text("id"), len(labels) + 1)
        speaks = speaks or row.has("speaking")
        values.extend((row.number("time"), label, *map(row.number, "xyz"), row.flag("speaking", False)))
    rows = np.frombuffer(values).reshape(-1, 6)
    times, ids = rows[:, 0], rows[:, 1].astype(int)
    order = np.lexsort((ids, times))
    repeated = order[1:][(np.diff(times[order]) == 0) & (np.diff(ids[order]) == 0)]
    if len(repeated):
        raise InputError(
            f"{path}: has two rows for id {list(labels)[ids[repeated[0]] - 1]} at {times[repeated[0]]} s. "
            "Remove one, or write times with more decimals."
        )
    return TrackTable.from_columns(times, ids, rows[:, 2:5], rows[:, 5] if speaks else None)
