"""Starting each track from truth, where a paper starts it by hand. The tracker gets only the first boxes."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import HeadDetections, Image, Truth
from avtrack.evaluation.matching import TIME_TOLERANCE
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.components.image_plane.frame import View
from avtrack.tracking.components.image_plane.synchronizer import PAIRING

MOUTH_TO_CENTRE = np.array([0, 0, 0.04])  # metres


class TruthStarts:
    """Gives each person's box once: in the first frame in which every camera has their whole head."""

    def __init__(self, truth: Truth, rig_state: RigState, cameras: list[str]) -> None:
        self._truth, self._rig_state, self._cameras = truth, rig_state, cameras
        self._latest: dict[str, Image] = {}
        self._started: set[int] = set()

    def __call__(self, image: Image) -> HeadDetections:
        """The boxes of the people who start in this frame."""
        self._latest[image.sensor] = image
        size = (image.pixels.shape[1], image.pixels.shape[0])
        views = {camera: view for camera in self._cameras if (view := self._view(camera, image.time))}
        if len(views) < len(self._cameras):
            return HeadDetections(image.time, image.sensor, size)
        rows = [
            row for row in self._rows(image.time) if all(self._holds(view, row) for view in views.values())
        ]
        # The first camera's box starts a person. The second's is there to be paired with it.
        if image.sensor == self._cameras[0]:
            rows = [row for row in rows if self._truth.ids[row] not in self._started]
            self._started.update(self._truth.ids[rows].tolist())
        view, mouths = views[image.sensor], self._truth.positions[rows]
        sides = view.head_sizes(mouths)
        boxes = np.column_stack([view.project(mouths + MOUTH_TO_CENTRE), sides, sides])
        return HeadDetections(
            image.time,
            image.sensor,
            size,
            view.project(mouths),
            np.ones(len(rows)),
            boxes,
            np.ones(len(rows)),
        )

    def _rows(self, time: float) -> NDArray:
        """Each person's scored row at this time."""
        first, last = np.searchsorted(self._truth.times, [time - TIME_TOLERANCE, time + TIME_TOLERANCE])
        rows = first + np.flatnonzero(self._truth.scored[first:last])
        return rows[np.unique(self._truth.ids[rows], return_index=True)[1]]

    def _view(self, camera: str, time: float) -> View | None:
        image = self._latest.get(camera)
        if image is None or not math.isclose(image.time, time, rel_tol=0, abs_tol=PAIRING):
            return None
        try:
            pose = self._rig_state.pose(camera, time)
        except MissingTransformError:
            return None
        height, width = image.pixels.shape[:2]
        lens = self._rig_state.lens(camera).resized(width, height, f"Camera '{camera}'")
        return View(camera, image.pixels, None, lens, pose)

    def _holds(self, view: View, row: int) -> bool:
        mouth = self._truth.positions[row]
        return bool(view.margin(view.project(mouth)) > view.head_sizes(mouth))
