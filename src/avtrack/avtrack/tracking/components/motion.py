"""How people move: a velocity that is driven by white noise and fades, on each axis of a frame with z up."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class MotionModel:
    """The integrated Ornstein-Uhlenbeck model dv = −v dt / τ + dw, for states (x, y, z, vx, vy, vz).

    Unlike constant velocity, it does not carry a lost person through the wall.

    Attributes:
        acceleration: The spectral density of w in m²/s³, horizontal and vertical.
        persistence: τ, the seconds in which a velocity fades to 1/e, horizontal and vertical.
    """

    acceleration: tuple[float, float]
    persistence: tuple[float, float]

    def discretise(self, interval: float) -> tuple[NDArray, NDArray]:
        """The transition matrix F and process noise Q, each (6, 6), over some seconds. Do not change them."""
        return _discretise(self, round(interval, 5))

    def sample(self, states: NDArray, interval: float, random: np.random.Generator) -> NDArray:
        """A random successor of each of the states (n, 6), after an interval in seconds."""
        transition, root = _for_rows(self, round(interval, 5))
        return states @ transition + random.standard_normal(states.shape) @ root


WALKING = MotionModel(acceleration=(0.5, 0.03), persistence=(2.5, 0.5))


@lru_cache(maxsize=256)
def _for_rows(motion: MotionModel, interval: float) -> tuple[NDArray, NDArray]:
    """The transposes of the transition matrix and of the noise's root."""
    transition, noise = _discretise(motion, interval)
    return transition.T.copy(), np.linalg.cholesky(noise + 1e-12 * np.eye(6)).T.copy()


@lru_cache(maxsize=256)
def _discretise(motion: MotionModel, interval: float) -> tuple[NDArray, NDArray]:
    transition, noise = np.eye(6), np.zeros((6, 6))
    for axis in range(3):
        density, memory = motion.acceleration[axis // 2], motion.persistence[axis // 2]
        faded, faded_twice = -np.expm1(-interval / memory), -np.expm1(-2 * interval / memory)
        speed = axis + 3
        transition[axis, speed] = memory * faded
        transition[speed, speed] = 1 - faded
        noise[axis, axis] = density * memory**3 * max(interval / memory - 2 * faded + faded_twice / 2, 0)
        noise[axis, speed] = noise[speed, axis] = density * memory**2 * faded**2 / 2
        noise[speed, speed] = density * memory * faded_twice / 2
    return transition, noise
