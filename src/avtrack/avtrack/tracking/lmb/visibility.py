"""How likely each camera is to have a line of sight to each person."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose
from avtrack.tracking.components.scan import unit

HEAD_RADIUS = 0.11  # metres
BODY_HALF_WIDTH = 0.2
MOUTH_TO_CROWN = 0.17
_SOFTNESS = 0.06  # of a body's outline


def deviations_across(offsets: NDArray, covariances: NDArray) -> NDArray:
    """How unsure each head's place (cameras, n) is across each camera's line of sight to it, in metres."""
    rays = unit(offsets)
    along = (rays[..., None, :] @ covariances @ rays[..., None])[..., 0, 0]
    return np.sqrt(np.abs(covariances.trace(0, 1, 2) - along) / 2)


def in_view(
    lenses: Sequence[CameraModel | None], poses: Sequence[Pose], offsets: NDArray, deviations: NDArray
) -> NDArray:
    """The probability (cameras, n) that each head is in each image. An unknown lens sees all that is ahead.

    offsets: (cameras, n, 3), from each camera to each head. deviations: (cameras, n), across those.
    """
    walls = np.array([pose.rotation @ _walls(lens) for lens, pose in zip(lenses, poses, strict=True)])
    return ndtr(((offsets @ walls).min(axis=2) - HEAD_RADIUS / 2) / (deviations + HEAD_RADIUS / 3))


@lru_cache(maxsize=128)
def _walls(lens: CameraModel | None) -> NDArray:
    """The inward normals (3, 4) of planes through the image's edges. Distortion bends an edge, so a plane
    passes through two points part of the way along it."""
    if lens is None:
        return np.tile([[0.0], [0.0], [1.0]], 4)
    starts = np.array([[0.15, 0], [1, 0.15], [0.85, 1], [0, 0.85]])
    ends = np.array([[0.85, 0], [1, 0.85], [0.15, 1], [0, 0.15]])
    size = np.array([lens.width, lens.height])
    return unit(np.cross(lens.rays(starts * size - 0.5), lens.rays(ends * size - 0.5))).T


def unoccluded(offsets: NDArray, deviations: NDArray, existence: NDArray) -> NDArray:
    """The probability (cameras, n) that nobody stands between each camera and each head.

    A person is an upright cylinder that ends at the crown of their head.
    """
    level, height = offsets[:, :, :2], offsets[:, :, 2]
    products = level @ level.transpose(0, 2, 1)
    squared = products.diagonal(0, 1, 2) + 1e-9
    # Row: whose line of sight. Column: who may block it, at this fraction of its length.
    fraction = products / squared[:, :, None]
    aside = np.sqrt(np.abs(squared[:, None] - products * fraction))
    above = fraction * height[:, :, None] - height[:, None]
    doubt = np.sqrt(_SOFTNESS**2 + deviations[:, None] ** 2 + (fraction * deviations[:, :, None]) ** 2)
    blocked = ndtr((BODY_HALF_WIDTH - aside) / doubt) - ndtr((-BODY_HALF_WIDTH - aside) / doubt)
    blocked *= ((fraction > 0) & (fraction < 0.98)) * ndtr((MOUTH_TO_CROWN - above) / _SOFTNESS) * existence
    return (1 - blocked).prod(axis=2)
