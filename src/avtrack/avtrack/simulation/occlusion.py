"""What hides a head from a camera: other people, walls and pillars."""

import numpy as np
from numpy.typing import NDArray

from avtrack.simulation.scene import HEAD_DIAMETER, NECK, TORSO_RADIUS


def entry(starts: NDArray, ends: NDArray, boxes: NDArray) -> NDArray:
    """How far along each segment (..., 2), from 0 to 1, it first meets a box (n, 2, 2); inf if never."""
    starts, spans = starts[..., None, :2], (ends[..., :2] - starts[..., :2])[..., None, :]
    spans = np.where(spans == 0, 1e-12, spans)
    low, high = (boxes[:, 0] - starts) / spans, (boxes[:, 1] - starts) / spans
    first = np.minimum(low, high).max(axis=-1).clip(min=0)
    last = np.maximum(low, high).min(axis=-1).clip(max=1)
    return np.where(first <= last, first, np.inf).min(axis=-1, initial=np.inf)


def crosses(starts: NDArray, ends: NDArray, boxes: NDArray) -> NDArray:
    """Whether each segment passes through a box, with the shapes of `entry`."""
    return np.isfinite(entry(starts, ends, boxes))


def hidden(eyes: NDArray, heads: NDArray, present: NDArray, obstacles: NDArray) -> NDArray:
    """(times, people) Whether a head is behind another person or an obstacle.

    eyes: (times, 3), the camera. heads: (times, people, 3). present: (times, people).
    """
    rays = heads - eyes[:, None]
    level = rays[..., :2]
    squared = (level**2).sum(axis=2).clip(min=1e-9)
    # [t, i, j]: where the ray to head i passes closest to the vertical axis of person j.
    products = level @ level.transpose(0, 2, 1)
    fraction = products / squared[:, :, None]
    aside = squared[:, None, :] - fraction * products
    above = fraction * rays[:, :, None, 2] - rays[:, None, :, 2]
    struck = (aside + above**2 < (0.6 * HEAD_DIAMETER) ** 2) | ((above < -NECK) & (aside < TORSO_RADIUS**2))
    between = (fraction > 0) & (fraction < 1 - 1e-6) & present[:, None, :]
    return (struck & between).any(axis=2) | crosses(eyes[:, None], heads, obstacles)
