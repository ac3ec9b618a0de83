"""3D tracks as one camera would see them, so that they can be scored beside image-plane tracks."""

from collections.abc import Sequence

import numpy as np

from avtrack.evaluation.table import TrackTable
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose


def projected(tracks: TrackTable, frames: Sequence[tuple[float, CameraModel, Pose]]) -> TrackTable:
    """Project 3D tracks into a camera's pixels (rows, 2), and keep the rows that land inside the image.

    `frames` holds each frame's stamp, camera model and pose, in order. A row uses the frame nearest in time.
    """
    times = np.array([time for time, _, _ in frames])
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, tracks.times)
    edges = np.searchsorted(nearest, np.arange(len(frames) + 1))
    pixels, inside = np.zeros((len(nearest), 2)), np.zeros(len(nearest), bool)
    for (_, lens, pose), first, last in zip(frames, edges[:-1], edges[1:], strict=True):
        if first < last:
            points = pose.apply_inverse(tracks.positions[first:last])
            pixels[first:last], inside[first:last] = lens.project(points), lens.margin(points) >= 0
    return TrackTable(tracks.times[inside], tracks.ids[inside], pixels[inside])
