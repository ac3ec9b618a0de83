"""A detected head in each of a method's cameras, taken to be one person's."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.image_plane.frame import FrameSet, View

MAX_HEADS = 32  # of one view, by score
MAX_RAY_DISTANCE = 0.25  # metres between two cameras' rays to one mouth
SIZE_TOLERANCE = 1.6  # the ratio between a head's size and what its triangulated range gives


@dataclass(frozen=True, eq=False)
class MultiViewDetection:
    """One person's head in each of a method's cameras.

    Attributes:
        heads: For each camera, an index into its HeadDetections.
        position: (3,) In the rig's frame, in metres. It is None without a calibration.
    """

    heads: dict[str, int]
    position: NDArray | None


def best_heads(view: View) -> NDArray:
    """The indices of the heads that are considered."""
    if view.heads is None:
        return np.zeros(0, int)
    return np.argsort(-view.heads.scores, kind="stable")[:MAX_HEADS]


def multi_view_detections(frame: FrameSet, cameras: int) -> list[MultiViewDetection]:
    """The people whose heads are detected in every one of a method's cameras, which are one or two."""
    views = list(frame.views.values())
    if len(views) < cameras or not all(view.heads for view in views):
        return []
    if cameras == 2:
        return _pairs(*views)
    view, heads = frame.view, frame.view.heads
    assert heads is not None
    return [
        MultiViewDetection(
            {view.sensor: index}, view.place(heads.points[index], max(heads.boxes[index, 3], 1))
        )
        for index in best_heads(view).tolist()
    ]


def _pairs(first: View, second: View) -> list[MultiViewDetection]:
    """The heads whose rays meet, at a range that suits their sizes."""
    assert first.heads is not None
    assert second.heads is not None
    ours, theirs = best_heads(first), best_heads(second)
    (here, rays), (there, others) = (
        first.rays(first.heads.points[ours]),
        second.rays(second.heads.points[theirs]),
    )
    cosines = rays @ others.T
    along, back = (rays @ (there - here))[:, None], others @ (here - there)
    sines = np.maximum(1 - cosines**2, 1e-9)
    reach, other_reach = (along + cosines * back) / sines, (back + cosines * along) / sines
    near, far = here + reach[..., None] * rays[:, None], there + other_reach[..., None] * others
    positions = (near + far) / 2
    ratios = [
        first.heads.boxes[ours, 3, None] / first.head_sizes(positions),
        second.heads.boxes[theirs, 3] / second.head_sizes(positions),
    ]
    misfits = np.abs(np.log(np.maximum(ratios, 1e-9))).max(axis=0) / np.log(SIZE_TOLERANCE)
    costs = np.maximum(np.linalg.norm(near - far, axis=-1) / MAX_RAY_DISTANCE, misfits)
    rows, columns = assign(np.where((reach > 0) & (other_reach > 0), costs, 1.0), 1.0)
    return [
        MultiViewDetection(
            {first.sensor: int(ours[row]), second.sensor: int(theirs[column])}, positions[row, column]
        )
        for row, column in zip(rows, columns, strict=True)
    ]
