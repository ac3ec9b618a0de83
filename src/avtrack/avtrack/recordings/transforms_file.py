"""transforms.csv: the poses of moving frames in a recording folder."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from avtrack.core.errors import InputError
from avtrack.recordings.table import Table
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose

COLUMNS = ("time", "parent", "child", "x", "y", "z", "qx", "qy", "qz", "qw")


def checked_pose(position: list[float], quaternion: list[float], where: str) -> Pose:
    """A pose from a position in metres and a unit quaternion x y z w."""
    if not np.isfinite(position).all() or not abs(np.linalg.norm(quaternion) - 1) < 0.05:
        raise InputError(f"{where}: is not a pose. Give a finite position and a unit quaternion.")
    return Pose.from_quaternion(np.array(position), np.array(quaternion))


def read_transforms(path: Path) -> Iterator[Transform]:
    """Rows in order of time. A row with no time is static."""
    for row in Table(path, COLUMNS):
        values = [row.number(column) for column in COLUMNS[3:]]
        pose = checked_pose(values[:3], values[3:], row.where)
        parent, child = row.text("parent").lstrip("/"), row.text("child").lstrip("/")
        yield Transform(round(row.number("time", 0.0), 9), parent, child, pose, static=not row.has("time"))
