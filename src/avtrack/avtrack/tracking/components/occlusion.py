"""Who stands in whose shadow, as seen from a camera (Q. Liu et al., eq. 6)."""

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit

HALF_WIDTH = 0.2  # metres: the paper's δ


def shadows(points: NDArray, occluders: NDArray) -> NDArray:
    """(m, k) How deep each point (m, 3) is in the shadow of each occluder (k, 3), from 0 to 1.

    Both are in metres from the camera.
    """
    ranges, cosines = lengths(occluders), unit(points) @ unit(occluders).T
    # The exponent's d_i |z_i| / |z| is |z_i| times the sine of the angle between z and z_i.
    depths = np.exp(-0.5 * np.maximum(1 - cosines**2, 0) * (ranges / HALF_WIDTH) ** 2)
    return depths * ((ranges < lengths(points)[:, None]) & (cosines > 0))
