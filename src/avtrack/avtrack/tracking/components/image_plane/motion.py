"""How particles move. A state is a position, then a velocity, each of 2 or 3 dimensions."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.frame import PAPER_INTERVAL

PROCESS_NOISE_STD = math.sqrt(50)  # px and px/s a frame (Yılmaz, table 5.1)
MAX_IMAGE_SPEED = 250.0  # px/s in AV16.3's images: a brisk walk, 3 m away


def noise_scale(interval: float) -> float:
    """The factor that takes a standard deviation for one of the papers' frames to an interval in seconds."""
    return math.sqrt(interval / PAPER_INTERVAL)


def sample_constant_velocity(
    states: NDArray, interval: float, scale: float, random: np.random.Generator
) -> NDArray:
    """x ← F x + q for states (n, 4), with one variance for position and velocity (Yılmaz, eq. 4.1).

    The interval is in seconds, and the scale is `View.scale`.
    """
    positions, velocities = np.hsplit(states, 2)
    noise = PROCESS_NOISE_STD * scale * noise_scale(interval) * random.standard_normal(states.shape)
    return _limited(
        np.hstack([positions + interval * velocities, velocities]) + noise, MAX_IMAGE_SPEED * scale
    )


def sample_white_acceleration(
    states: NDArray, interval: float, std: float, max_speed: float, random: np.random.Generator
) -> NDArray:
    """x ← F x + G q for states (n, 4) or (n, 6): nearly constant velocity (Yılmaz, eq. 4.12).

    `std` is that of the acceleration q. It and the speed are in the states' unit of length, and seconds.
    """
    positions, velocities = np.hsplit(states, 2)
    kicks = std * PAPER_INTERVAL * noise_scale(interval) * random.standard_normal(velocities.shape)
    moved = np.hstack([positions + interval * (velocities + kicks / 2), velocities + kicks])
    return _limited(moved, max_speed)


def _limited(states: NDArray, max_speed: float) -> NDArray:
    velocities = states[:, states.shape[1] // 2 :]
    velocities *= max_speed / np.maximum(np.linalg.norm(velocities, axis=1, keepdims=True), max_speed)
    return states
