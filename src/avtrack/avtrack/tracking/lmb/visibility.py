"""How likely each camera is to have a line of sight to each person."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from avtrack.core.geometry import unit
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose
from avtrack.tracking.lmb.constants import BODY_HALF_WIDTH, HEAD_RADIUS, MOUTH_TO_CROWN, OUTLINE_STD


def cross_range_stds(offsets: NDArray, covariances: NDArray) -> NDArray:
    """The standard deviation (cameras, n) of each head across each camera's line of sight, in metres.

    The offsets (cameras, n, 3) run from each camera to each head, whose covariances are (n, 3, 3).
    """
    rays = unit(offsets)
    along = (rays[..., None, :] @ covariances @ rays[..., None])[..., 0, 0]
    return np.sqrt(np.abs(covariances.trace(0, 1, 2) - along) / 2)


def in_view(
    camera_models: Sequence[CameraModel | None], poses: Sequence[Pose], offsets: NDArray, stds: NDArray
) -> NDArray:
    """The probability (cameras, n) that each head is in each image.

    Args:
        camera_models: One for each camera. Where it is None, the camera sees all that is ahead.
        poses: Each camera's optical frame in the rig's frame.
        offsets: (cameras, n, 3) From each camera to each head, in metres.
        stds: (cameras, n) As `cross_range_stds` gives them.
    """
    normals = np.array(
        [pose.rotation @ _frustum_normals(lens) for lens, pose in zip(camera_models, poses, strict=True)]
    )
    return ndtr(((offsets @ normals).min(axis=2) - HEAD_RADIUS / 2) / (stds + HEAD_RADIUS / 3))


@lru_cache(maxsize=128)
def _frustum_normals(lens: CameraModel | None) -> NDArray:
    """The inward normals (3, 4) of planes through the image's edges. Distortion bends an edge, so a plane
    passes through two points part of the way along it."""
    if lens is None:
        return np.tile([[0.0], [0.0], [1.0]], 4)
    starts = np.array([[0.15, 0], [1, 0.15], [0.85, 1], [0, 0.85]])
    ends = np.array([[0.85, 0], [1, 0.85], [0.15, 1], [0, 0.15]])
    size = np.array([lens.width, lens.height])
    return unit(np.cross(lens.rays(starts * size - 0.5), lens.rays(ends * size - 0.5))).T


def unoccluded(offsets: NDArray, stds: NDArray, existence: NDArray) -> NDArray:
    """The probability (cameras, n) that nobody stands between each camera and each head.

    A person is an upright cylinder that ends at the crown of their head, and blocks the view in proportion to
    their existence (n,). The offsets and stds are those of `in_view`.
    """
    level, height = offsets[:, :, :2], offsets[:, :, 2]
    products = level @ level.transpose(0, 2, 1)
    squared = products.diagonal(0, 1, 2) + 1e-9
    # Row: whose line of sight. Column: who may block it, at this fraction of its length.
    fraction = products / squared[:, :, None]
    aside = np.sqrt(np.abs(squared[:, None] - products * fraction))
    above = fraction * height[:, :, None] - height[:, None]
    std = np.sqrt(OUTLINE_STD**2 + stds[:, None] ** 2 + (fraction * stds[:, :, None]) ** 2)
    blocked = ndtr((BODY_HALF_WIDTH - aside) / std) - ndtr((-BODY_HALF_WIDTH - aside) / std)
    blocked *= ((fraction > 0) & (fraction < 0.98)) * ndtr((MOUTH_TO_CROWN - above) / OUTLINE_STD) * existence
    return (1 - blocked).prod(axis=2)
