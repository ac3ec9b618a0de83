"""The azimuth of talkers from the two ears of a dummy head (Q. Liu et al., eqs. 1 and 2)."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.localization.method import MIN_WEIGHT, Block, Peak
from avtrack.audio.localization.space import SearchSpace
from avtrack.core.errors import InputError
from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD

BAND = (300.0, 3400.0)
"""Hz: the paper's voiced band."""

_LINEAR, _CUBIC = 9.72e-6, -2.19e-10  # s of delay for each degree, and each cubed degree
_AZIMUTHS = np.arange(
    -100.0, 100.5, 0.5
)  # past 90°, so that a delay longer than the model's still has a peak
_MAX_COUNT = 2
_EXPLAINED = 0.3  # a bin whose phase has a greater cosine with a source's goes to that source
_MIDPOINT_EVIDENCE = (3.2, 5.5)  # the evidence that scores 0.5, in the first peak and the second
_APART = 15.0  # degrees
_DELAY_ERROR = 4.5e-5  # s, at the evidence that is half sure
_ELEVATION_STD = 0.3  # rad


def interaural_delay(azimuth: NDArray) -> NDArray:
    """Seconds by which the left ear leads, for azimuths in degrees to the left of straight ahead."""
    return _LINEAR * azimuth + _CUBIC * azimuth**3


class BinauralLocalizer:
    """Peaks of GCC-PHAT along the head's curve of delay against azimuth. It looks only in front."""

    def __init__(
        self, name: str, space: SearchSpace, frequencies: NDArray, min_score: float, max_sources: int
    ) -> None:
        if len(space.microphones) != 2:
            raise InputError(
                f"Array '{name}': has {len(space.microphones)} microphones, and localizer.method=binaural "
                "takes the two ears of a head. List only those, with their 'channels', or change the method."
            )
        self._space, self._min_score, self._max_sources = space, min_score, min(max_sources, _MAX_COUNT)
        self._ear = space.microphones[0] / np.linalg.norm(space.microphones[0])
        self._band = ((frequencies >= BAND[0]) & (frequencies <= BAND[1])).astype(np.float32)
        phases = 2 * np.pi * np.outer(interaural_delay(_AZIMUTHS), frequencies)
        self._steering = np.exp(-1j * phases).astype(np.complex64)

    def reset(self) -> None:
        """Each block stands alone."""

    def power_map(self, block: Block) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the response (n,) at each."""
        weights = block.weights * self._band
        response = self._response(block.phasors[:, 0] * block.phasors[:, 1].conj(), weights)
        points = self._space.centre + UNOBSERVED_RANGE * self._direction(_AZIMUTHS)
        return points, response / max(weights.sum(), MIN_WEIGHT)

    def locate(self, block: Block) -> list[Peak]:
        """The block's sources, strongest first."""
        cross = block.phasors[:, 0] * block.phasors[:, 1].conj()
        weights = block.weights * self._band
        peaks: list[Peak] = []
        allowed = np.ones(len(_AZIMUTHS), bool)
        whole = self._response(cross, weights)
        for midpoint in _MIDPOINT_EVIDENCE[: self._max_sources]:
            if weights.sum() <= MIN_WEIGHT:
                break
            response = self._response(cross, weights)
            best = int(np.where(allowed, response, -np.inf).argmax())
            # Taking bins away makes a peak of its own, so a second source must show in the whole block too.
            height = max(0.0, float(min(response[best], 2 * whole[best])))
            relative_evidence = height / math.sqrt(np.vdot(weights, weights)) / midpoint + 1e-6
            score = relative_evidence**3 / (1 + relative_evidence**3)
            if score < self._min_score:
                break
            peaks.append(self._peak(_AZIMUTHS[best], relative_evidence, score, height / float(weights.sum())))
            weights = weights * ((cross * self._steering[best]).real < _EXPLAINED)
            allowed &= np.abs(_AZIMUTHS - _AZIMUTHS[best]) > _APART
        return peaks

    def _response(self, cross: NDArray, weights: NDArray) -> NDArray:
        return (self._steering @ (cross * weights).sum(axis=0)).real

    def _direction(self, azimuths: NDArray) -> NDArray:
        """Unit vectors (n, 3) for degrees (n,) toward the first microphone's side."""
        angles = np.radians(np.clip(azimuths, -90, 90))
        return np.outer(np.cos(angles), self._space.front) + np.outer(np.sin(angles), self._ear)

    def _peak(self, azimuth: float, relative_evidence: float, score: float, power: float) -> Peak:
        ray = self._direction(np.array([azimuth]))[0]
        rise = np.cross(self._space.front, self._ear)
        slope = _LINEAR + 3 * _CUBIC * min(abs(azimuth), 90) ** 2
        turn = math.radians(_DELAY_ERROR / math.sqrt(relative_evidence) / slope)
        # The delay gives a cone about the ears' axis, on which azimuth grows with elevation.
        turn = math.hypot(turn, 0.5 * _ELEVATION_STD**2 * math.tan(math.radians(min(abs(azimuth), 80))))
        axes = np.array([ray, np.cross(rise, ray), rise])
        stds = np.array([UNOBSERVED_RANGE_STD, turn, _ELEVATION_STD])
        stds[1:] *= UNOBSERVED_RANGE
        return Peak(self._space.centre + UNOBSERVED_RANGE * ray, axes.T * stds**2 @ axes, score, power)
