"""The truth in one camera's pixels: the input's own labels, or else its 3D truth projected."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Image, Truth
from avtrack.recordings.recording import Recording
from avtrack.rig.camera_model import Calibration, CameraModel
from avtrack.rig.frames import MissingTransformError, Transform
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState

_NEAREST_ROW = 0.021  # seconds between a frame and the truth that goes with it


def truth_in_camera(recording: Recording, camera: str) -> Truth | None:
    """Truth whose positions are pixels (rows, 2), at each frame. A row is scored while it is in view."""
    recording.rig.camera(camera)
    labels = recording.image_truth(camera)
    if labels is not None:
        return Truth(labels.times, labels.ids, labels.pixels, labels.in_view)
    truth = recording.truth()
    if truth is None:
        return None
    parts: list[tuple[NDArray, ...]] = [(np.zeros(0), np.zeros(0, int), np.zeros((0, 2)), np.zeros(0, bool))]
    for time, lens, pose in camera_frames(recording, camera):
        first, last = np.searchsorted(truth.times, [time - _NEAREST_ROW, time + _NEAREST_ROW])
        if first < last:
            near = truth.times[first:last]
            rows = first + np.flatnonzero(near == near[np.abs(near - time).argmin()])
            points = pose.apply_inverse(truth.positions[rows])
            in_view = truth.scored[rows] & (lens.margin(points) >= 0)
            parts.append((np.full(len(rows), time), truth.ids[rows], lens.project(points), in_view))
    times, ids, pixels, scored = map(np.concatenate, zip(*parts, strict=True))
    return Truth(times, ids, pixels, scored)


def camera_frames(recording: Recording, camera: str) -> Iterator[tuple[float, CameraModel, Pose]]:
    """The stamp, lens and pose of each frame for which they are known."""
    rig_state = RigState(recording.rig)
    for event in recording.read([camera]):
        if isinstance(event, Transform | Calibration):
            rig_state.update(event)
        elif isinstance(event, Image) and rig_state.has_lens(camera):
            height, width = event.pixels.shape[:2]
            lens = rig_state.lens(camera).resized(width, height, f"Camera '{camera}'")
            with suppress(MissingTransformError):
                yield event.time, lens, rig_state.pose(camera, event.time)
