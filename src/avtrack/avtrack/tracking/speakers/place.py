"""The likelihood ratio that a voice is someone's, from where they last were."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_AZIMUTH_STD = 0.07  # rad, between two turns from one seat; tuning half of the listening scenes
_RANGE_STD = 0.2  # m; assumed
_SPEEDS = np.array([0.0, 0.15, 0.7])  # m/s on each axis, of someone who sits, lingers or walks; assumed
# The weights of those speeds for someone who was still just now, was still long ago, or was walking; assumed.
_WEIGHTS = np.array([[0.98, 0.01, 0.01], [0.9, 0.07, 0.03], [0.1, 0.2, 0.7]])
_SITTING_TIME = 10.0  # s in which the first row gives way to the second; assumed
_WALKING = 0.2  # m/s across the ray, at which both are as likely; tuning half
_PERSISTENCE = 1.5  # s for which a walk goes on in its direction; assumed
_UNEXPLAINED = 0.02  # the chance that they are anywhere at all; assumed


@dataclass(frozen=True, eq=False)
class Place:
    """Where someone was at a time in seconds, in the rig's frame.

    Attributes:
        position: (3,), in metres.
        covariance: (3, 3), in m².
        velocity: (3,), in m/s, averaged over about a second.
        restless: The probability that they are someone who walks about, even if they stood still just then.
    """

    time: float
    position: NDArray
    covariance: NDArray
    velocity: NDArray
    restless: float = 0.0

    def walking(self, origin: NDArray) -> tuple[float, float]:
        """The probability that they walk, and their speed in m/s across the ray from `origin` (3,)."""
        x, y, _ = self.position - origin
        across = float(y * self.velocity[0] - x * self.velocity[1]) / max(math.hypot(x, y), 0.1)
        return across**4 / (across**4 + _WALKING**4), across


def place_evidence(before: Place, now: Place, origin: NDArray) -> float:
    """The log of the density of `now` for that person, over its density for a stranger.

    It is taken in azimuth and range about the array at `origin` (3,), since an array that does not observe
    range gives all of its tracks an assumed one.
    """
    rays = [(place.position - origin)[:2] for place in (before, now)]
    ranges = [max(math.hypot(*ray), 0.1) for ray in rays]
    range_variance = _RANGE_STD**2 + sum(
        ray @ place.covariance[:2, :2] @ ray / length**2
        for place, ray, length in zip((before, now), rays, ranges, strict=True)
    )
    gap = now.time - before.time
    walking, across = before.walking(origin)
    turn = (
        math.atan2(*rays[0])
        - math.atan2(*rays[1])
        + walking * across / ranges[0] * min(gap, _PERSISTENCE) * (_SPEEDS > 0)
    )
    turn, drift = (turn + math.pi) % math.tau - math.pi, (_SPEEDS * gap) ** 2
    azimuth_variance = _AZIMUTH_STD**2 + drift / (ranges[0] * ranges[1])
    walking = max(walking, before.restless)
    misfit = turn**2 / azimuth_variance + (ranges[0] - ranges[1]) ** 2 / (range_variance + drift)
    densities = np.sqrt(np.maximum(math.tau / azimuth_variance, 1)) * np.exp(-misfit / 2)
    stirred = 1 - math.exp(-gap / _SITTING_TIME)
    weights = np.array([(1 - walking) * (1 - stirred), (1 - walking) * stirred, walking]) @ _WEIGHTS
    return math.log(weights @ densities + _UNEXPLAINED)
