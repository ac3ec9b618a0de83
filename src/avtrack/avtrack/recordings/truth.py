"""truth.csv, and the truth that only some corpora have."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, log
from avtrack.core.files import replacing
from avtrack.core.types import Truth
from avtrack.recordings.table import Table


@dataclass(frozen=True, eq=False, kw_only=True)
class ViewedTruth(Truth):
    """views: (rows,) int, how many cameras hold the person."""

    views: NDArray


@dataclass(frozen=True, eq=False)
class ImageTruth:
    """Where each mouth is in one camera: one row for each person and frame, sorted by time.

    times, ids: (rows,). pixels: (rows, 2), 0-based u and v. in_view: (rows,) bool.
    """

    times: NDArray
    ids: NDArray
    pixels: NDArray
    in_view: NDArray


def read_truth(path: str | Path) -> Truth:
    """Read `time,id,x,y,z`, and `scored`, `speaking` and `views` where they are given."""
    table = Table(Path(path), ("time", "id", "x", "y", "z"))
    labels, values, unplaced = [], [], 0
    for row in table:
        time = row.number("time")
        if not any(row.has(axis) for axis in "xyz"):
            unplaced += 1
            continue
        if not row.text("id"):
            raise InputError(f"{row.where}: has no id. Give each person a number.")
        labels.append(row.text("id"))
        position = [row.number(axis) for axis in "xyz"]
        flags = [row.flag("scored", True), row.flag("speaking", False)]
        values.append([time, *position, *flags, row.number("views", 0)])
    if unplaced:
        log.warning("%s: %d rows have no position, and are left out.", path, unplaced)
    columns, ids = np.array(values, float).reshape(-1, 7), numbered(labels)
    order = np.lexsort((ids, columns[:, 0]))
    columns, ids = columns[order], ids[order]
    repeated = np.flatnonzero((np.diff(columns[:, 0]) == 0) & (np.diff(ids) == 0))
    if len(repeated):
        raise InputError(
            f"{path}: has two rows for id {labels[order[repeated[0]]]} at {columns[repeated[0], 0]} s. "
            "Remove one, or write times with more decimals."
        )
    speaking = columns[:, 5] > 0 if "speaking" in table.columns else None
    parts = (columns[:, 0], ids, columns[:, 1:4], columns[:, 4] > 0, speaking)
    return ViewedTruth(*parts, views=columns[:, 6].astype(int)) if "views" in table.columns else Truth(*parts)


def numbered(labels: list[str]) -> NDArray:
    """Whole numbers stay as they are. Names are numbered from 1, in order of appearance."""
    distinct = list(dict.fromkeys(labels))
    try:
        numbers = [float(label.replace(",", ".")) for label in distinct]
    except ValueError:
        numbers = [0.5]
    if not all(number.is_integer() and abs(number) < 2**53 for number in numbers):
        numbers = [index + 1.0 for index in range(len(distinct))]
    lookup = dict(zip(distinct, numbers, strict=True))
    return np.array([lookup[label] for label in labels], int)


def write_truth(path: str | Path, truth: Truth) -> None:
    """Write a truth.csv."""
    columns = {"time": truth.times.round(9), "id": truth.ids}
    columns |= dict(zip("xyz", truth.positions.reshape(-1, 3).round(6).T, strict=True))
    columns["scored"] = truth.scored.astype(int)
    if isinstance(truth, ViewedTruth):
        columns["views"] = truth.views
    if truth.speaking is not None:
        columns["speaking"] = truth.speaking.astype(int)
    with replacing(Path(path)) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*(column.tolist() for column in columns.values()), strict=True))
