"""The corpus's frame times and mouth labels."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.recordings.av163.layout import data_lines, number_rows
from avtrack.recordings.truth import ImageTruth, ViewedTruth

FRAME_RATE = 25


def read_timings(path: Path) -> NDArray:
    """Each frame's time in seconds, from timecodes whose last field counts frames."""
    frames = []
    for number, fields in data_lines(path):
        match = re.fullmatch(r"(\d+):(\d+):(\d+)[.:;](\d+)", fields[0])
        if not match:
            raise InputError(f"{path}: line {number} does not start with HH:MM:SS.FF. Copy the file again.")
        hours, minutes, seconds, frame = (int(group) for group in match.groups())
        frames.append((hours * 3600 + minutes * 60 + seconds) * FRAME_RATE + frame)
    if not frames:
        raise InputError(f"{path}: has no timecodes. Copy the file again.")
    return np.array(frames) / FRAME_RATE


def _by_person(paths: Mapping[int, Path]) -> tuple[NDArray, NDArray]:
    """The ids (rows,) and the first five columns of every person's file, sorted by the first column."""
    rows = np.array([[person, *row] for person, path in paths.items() for row in number_rows(path, 5)])
    rows = rows.reshape(-1, 6)
    rows = rows[np.lexsort((rows[:, 0], rows[:, 1]))]
    return rows[:, 0].astype(int), rows[:, 1:]


def read_image_truth(paths: Mapping[int, Path], timings: NDArray) -> ImageTruth:
    """One camera's labels. paths: each person's file."""
    ids, rows = _by_person(paths)
    kept = (rows[:, 0] >= 1) & (rows[:, 0] <= len(timings))
    ids, rows = ids[kept], rows[kept]
    in_view = (rows[:, 2] > 0) & np.isfinite(rows[:, 3:]).all(axis=1)
    return ImageTruth(timings[rows[:, 0].astype(int) - 1], ids, rows[:, 3:] - 1, in_view)


def read_positions(paths: Mapping[int, Path]) -> tuple[NDArray, NDArray, NDArray]:
    """Times, ids and positions. paths: each person's file."""
    ids, rows = _by_person(paths)
    kept = np.isfinite(rows).all(axis=1)
    return rows[kept, 0], ids[kept], rows[kept, 2:]


def labelled_in_view(times: NDArray, ids: NDArray, labels: ImageTruth) -> NDArray:
    """(rows,) Whether one camera's labels hold each person at each time."""

    def keys(times: NDArray, ids: NDArray) -> NDArray:
        return np.round(times * FRAME_RATE).astype(np.int64) * 1000 + ids

    return np.isin(keys(times, ids), keys(labels.times, labels.ids)[labels.in_view])


def scored_truth(times: NDArray, ids: NDArray, positions: NDArray, views: NDArray) -> ViewedTruth:
    """Score a person from the first to the last time that two cameras hold them, and only while one does.

    Elsewhere the corpus's positions are extrapolated, and often wrong by metres.
    """
    scored = np.zeros(len(times), bool)
    for person in np.unique(ids):
        held = times[(ids == person) & (views >= 2)]
        if len(held):
            scored |= (ids == person) & (times >= held[0]) & (times <= held[-1]) & (views >= 1)
    return ViewedTruth(times, ids, positions, scored, views=views)
