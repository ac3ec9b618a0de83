"""tracks.csv."""

from collections.abc import Iterable, Iterator
from typing import TextIO

import numpy as np

from avtrack.stamped import Tracks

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
