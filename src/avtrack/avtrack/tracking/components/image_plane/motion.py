"""How particles move. A state is a position, then a velocity, each of 2 or 3 dimensions."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.frame import PAPER_INTERVAL

JITTER = math.sqrt(50)  # px and px/s a frame (Yılmaz, table 5.1)
TOP_IMAGE_SPEED = 250.0  # px/s in AV16.3's images: a brisk walk, 3 m away


def frames_root(interval: float) -> float:
    """What a deviation for one of the papers' frames grows by in an interval."""
    return math.sqrt(interval / PAPER_INTERVAL)


def jittered(states: NDArray, interval: float, scale: float, random: np.random.Generator) -> NDArray:
    """x ← F x + q, with one variance for position and velocity (Yılmaz, eq. 4.1). scale: the view's."""
    positions, velocities = np.hsplit(states, 2)
    noise = JITTER * scale * frames_root(interval) * random.standard_normal(states.shape)
    return _limited(
        np.hstack([positions + interval * velocities, velocities]) + noise, TOP_IMAGE_SPEED * scale
    )


def accelerated(
    states: NDArray, interval: float, deviation: float, top_speed: float, random: np.random.Generator
) -> NDArray:
    """x ← F x + G q, the nearly constant velocity model (Yılmaz, eq. 4.12). deviation: of acceleration."""
    positions, velocities = np.hsplit(states, 2)
    kicks = deviation * PAPER_INTERVAL * frames_root(interval) * random.standard_normal(velocities.shape)
    moved = np.hstack([positions + interval * (velocities + kicks / 2), velocities + kicks])
    return _limited(moved, top_speed)


def _limited(states: NDArray, top_speed: float) -> NDArray:
    velocities = states[:, states.shape[1] // 2 :]
    velocities *= top_speed / np.maximum(np.linalg.norm(velocities, axis=1, keepdims=True), top_speed)
    return states
