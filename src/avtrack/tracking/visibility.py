"""How likely a camera is to have a line of sight to each person."""

import numpy as np
from scipy.special import ndtr

from avtrack.rig.lens import Lens
from avtrack.rig.pose import Pose
from avtrack.stamped import Array

HEAD_RADIUS = 0.11  # metres
BODY_HALF_WIDTH = 0.2
MOUTH_TO_CROWN = 0.17


def in_view(lens: Lens, pose: Pose, points: Array, deviations: Array) -> Array:
    """The probability (n,) that a head at each point (n, 3), known to a deviation (n,), is in the image."""
    local = pose.unapply(points)
    pixels_per_metre = lens.focal / np.maximum(local[:, 2], 0.05)
    return ndtr((lens.margin(local) / pixels_per_metre - HEAD_RADIUS / 2) / (deviations + HEAD_RADIUS / 3))


def unoccluded(origin: Array, points: Array, deviations: Array, existence: Array) -> Array:
    """The probability (n,) that nobody stands between the origin and each point.

    A person is an upright cylinder that ends at the crown of their head.
    """
    if len(points) < 2:
        return np.ones(len(points))
    offsets = points - origin
    products = offsets[:, :2] @ offsets[:, :2].T
    squared = products.diagonal() + 1e-9
    # Row: whose line of sight. Column: who may block it, at this fraction of its length.
    fraction = products / squared[:, None]
    aside = squared - products * fraction
    above = fraction * offsets[:, 2, None] - offsets[:, 2]
    variance = BODY_HALF_WIDTH**2 + deviations**2 + (fraction * deviations[:, None]) ** 2
    blocked = np.exp(-0.5 * aside / variance) * np.sqrt(BODY_HALF_WIDTH**2 / variance)
    blocked *= existence * ((fraction > 0) & (fraction < 0.98)) * ndtr((MOUTH_TO_CROWN - above) / 0.06)
    np.fill_diagonal(blocked, 0)
    return (1 - blocked).prod(axis=1)
