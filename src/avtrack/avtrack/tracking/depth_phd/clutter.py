"""Clutter that follows a camera's range, its field of view and occlusion (Q. Liu et al., eqs. 3 to 6)."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.components.occlusion import shadows
from avtrack.tracking.components.point_measurements import PointMeasurements
from avtrack.tracking.depth_phd.settings import DepthPhdSettings

NEAR_SLOPE, FAR_SLOPE = 4.0, 2.0  # the paper's c_n and c_f
KINECT_HALF_VIEW = np.radians(35.3)


def out_of_range(points: NDArray, near: float, far: float) -> NDArray:
    """Eq. 4, for points (m, 3) in the optical frame."""
    ranges = lengths(points)
    return NEAR_SLOPE * np.maximum(1 - ranges / near, 0) + FAR_SLOPE * np.maximum(ranges / far - 1, 0)


def out_of_view(points: NDArray, lens: CameraModel | None) -> NDArray:
    """Eq. 5, with the edges of the camera's own image where its lens is known."""
    if lens is None:
        return 1.0 * (np.abs(points[:, 0]) > np.tan(KINECT_HALF_VIEW) * points[:, 2])
    return 1.0 * (lens.margin(points) < 0)


def occluded(points: NDArray) -> NDArray:
    """Eq. 6 without its w: how far each point is in the shadows of the nearer ones."""
    return shadows(points, points).sum(axis=1)


def clutter_intensity(
    seen: PointMeasurements, time: float, rig_state: RigState, settings: DepthPhdSettings
) -> NDArray:
    """Eq. 3, (m,). Of the cameras that saw a head, the one with the best view counts."""
    added = np.full(len(seen), np.inf)
    for camera in rig_state.rig.cameras if settings.clutter_model == "occlusion" and len(seen) else ():
        with suppress(MissingTransformError):
            points = rig_state.pose(camera.name, time).apply_inverse(seen.positions)
            lens = rig_state.lens(camera.name) if rig_state.has_lens(camera.name) else None
            # The limits of range are a depth sensor's, and do not bind a triangulated head.
            alone = np.array([len(names) < 2 for names in seen.sensors])
            own = alone * out_of_range(points, settings.near, settings.far) + out_of_view(points, lens)
            own += settings.occlusion_clutter * occluded(points)
            saw = np.array([camera.name in names or not names for names in seen.sensors])
            added[saw] = np.minimum(added, own)[saw]
    return settings.clutter + np.where(np.isfinite(added), added, 0)
