"""sources.csv: what the localizers found, block by block."""

import csv
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from avtrack.core.errors import Warner
from avtrack.core.files import replacing
from avtrack.core.types import Measurements
from avtrack.export.csv_text import as_cell
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState

COLUMNS = ("time", "array", "x", "y", "z", "azimuth", "elevation", "power", "score", "speech")


def write_sources(path: Path, blocks: Iterable[Measurements], rig_state: RigState) -> int:
    """Write one row for each source, as the blocks come. Returns the number of rows."""
    count, warn = 0, Warner()
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for sources in blocks:
            writer.writerows(_rows(sources, rig_state, warn))
            count += len(sources)
    return count


def _rows(sources: Measurements, rig_state: RigState, warn: Warner) -> Iterator[list[str]]:
    x, y, z = (sources.positions - rig_state.rig.array(sources.sensor).centre).T
    azimuths, elevations = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    positions, placed = sources.positions, sources.ranged
    if placed.any():
        try:
            positions = rig_state.pose(sources.sensor, sources.time).apply(positions)
        except MissingTransformError as error:
            warn(sources.sensor, f"{error} Until then, sources have angles but no position.")
            placed = np.zeros_like(placed)
    for index in range(len(sources)):
        yield [
            f"{sources.time:.4f}",
            as_cell(sources.sensor),
            *(f"{value:.3f}" if placed[index] else "" for value in positions[index]),
            f"{azimuths[index]:.2f}",
            f"{elevations[index]:.2f}",
            "" if sources.powers is None else f"{sources.powers[index]:.4f}",
            f"{sources.scores[index]:.3f}",
            "" if sources.speech is None else f"{sources.speech[index]:.3f}",
        ]
