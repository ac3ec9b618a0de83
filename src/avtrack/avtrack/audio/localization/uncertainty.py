"""The covariance of a located source."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.space import SearchSpace
from avtrack.core.geometry import unit
from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD

_MIN_PATH_ERROR = 0.0015  # m
_PHASE_ERROR = 0.45  # rad
_SHARED_ERROR = 0.14  # m: microphones this close hear the same reflections, and err together
_MAX_ANGLE_STD = 0.3  # rad: the spread of elevations where the array cannot observe it
_ECHO_PULL = 0.35  # rad of elevation, in a sound that is all echo
_BEND = 0.08
_FACE = 0.01  # m from a face of the volume, within which the search has been stopped by it
_CLIPPED_STD = 0.25  # of the range, along the ray and in height, for a peak there
_MIN_ANGLE = 0.012  # rad
_MIN_STD = 0.02  # m: a mouth is not a point, and it moves during a block
_MAX_RANGE_ERROR = 0.45  # of the range
_IDENTITY = np.eye(3)


def _outer(vector: NDArray) -> NDArray:
    return vector[:, None] * vector


def path_error(evidence: float, power: float, wavenumber: float) -> float:
    """The standard deviation of each microphone's path, in metres: an error of phase over the wavenumber.

    The form is that of the Cramér-Rao bound. The size is measured, as it is echoes that set it, not noise.
    """
    disorder = math.sqrt((1.08 - min(power, 1.0)) / max(power, 0.1))
    return _MIN_PATH_ERROR + _PHASE_ERROR * disorder / (wavenumber * max(evidence, 0.5) ** 0.7)


class Uncertainty:
    """Carries an error in each microphone's path through the array's geometry."""

    def __init__(self, space: SearchSpace) -> None:
        self._space = space
        spacings = np.linalg.norm(space.microphones[:, None] - space.microphones, axis=2)
        shared = np.exp(-spacings / _SHARED_ERROR) + 0.02 * np.eye(len(spacings))
        # Few microphones cannot turn a strong echo away, and err by more than their number says.
        precision = np.linalg.inv(shared) / (1 + (5 / len(spacings)) ** 2)
        common = precision.sum(axis=0)  # an error common to all paths changes no delay
        self._precision = precision - _outer(common) / common.sum()

    def describe(self, point: NDArray, error: float, power: float) -> tuple[NDArray, NDArray]:
        """A source's position (3,) in the array's frame and its covariance (3, 3).

        point: about the array's centre. error: as from `path_error`. power: the mean pair coherence.
        """
        space = self._space
        distance = max(math.sqrt(point @ point), 0.05)
        ray = unit(point)
        radial = _outer(ray)
        across = _IDENTITY - radial
        slopes = space.slopes(point)
        if not space.ranging:
            slopes = slopes @ across
        information = slopes.T @ self._precision @ slopes / error**2
        information += (across / _MAX_ANGLE_STD**2 + radial) / max(distance, 0.5) ** 2
        covariance = np.linalg.inv(information) + (_MIN_ANGLE * distance) ** 2 * across
        ranged = space.ranging and float(ray @ covariance @ ray) < (_MAX_RANGE_ERROR * distance) ** 2
        if not space.ranging:  # too small to resolve the floor's and ceiling's echoes from the direct sound
            rise = across @ space.up
            covariance += (_ECHO_PULL * (1.15 - power) * distance) ** 2 * _outer(rise)
        if ranged:  # the ridge of a near source's peak is curved, and strays from a long, thin ellipsoid
            covariance += _BEND**2 * covariance.trace() * across
            if space.dimensions > 1 and not space.allows(point, -_FACE):  # an echo has pulled it outside
                covariance += (_CLIPPED_STD * distance) ** 2 * (radial + _outer(space.up))
        covariance += self._ambiguity(point, ranged)
        if ranged:
            return space.centre + point, covariance + _MIN_STD**2 * _IDENTITY
        covariance = across @ covariance @ across * (UNOBSERVED_RANGE / distance) ** 2
        return space.centre + UNOBSERVED_RANGE * ray, covariance + UNOBSERVED_RANGE_STD**2 * radial

    def _ambiguity(self, point: NDArray, ranged: bool) -> NDArray:
        """The spread over places that give the very same delays."""
        space = self._space
        height = point @ space.front
        forward = _outer(space.front)
        if space.dimensions == 1:  # a circle about the line
            around = np.cross(space.axis, space.front)
            turn = 1.8 if abs(space.axis @ space.up) > 0.95 else _MAX_ANGLE_STD
            return (turn * height) ** 2 * _outer(around) + (turn**2 / 2 * height) ** 2 * forward
        # Covering the image in an upright plane would throw away the azimuth, so that is only warned of.
        level = space.mirror_chance > 0 and abs(space.front @ space.up) > 0.9
        if level and (not ranged or space.allows(space.mirror(point))):
            return min(space.mirror_chance, 0.5) ** 2 * (2 * height) ** 2 * forward
        return np.zeros((3, 3))
