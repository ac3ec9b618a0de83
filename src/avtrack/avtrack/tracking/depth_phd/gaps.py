"""Following an unseen person by sound (Q. Liu et al., section IV-D)."""

import math
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import wrap_angle
from avtrack.core.types import Tracks
from avtrack.tracking.components.motion import WALKING
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.depth_phd.azimuths import CLUTTER_DENSITY, MIN_RANGE, AzimuthScan, azimuths_from
from avtrack.tracking.depth_phd.planes import Plane

HOLD = 0.5  # seconds from a sound for which an unseen person is reported: a pause between words
MAX_SILENCE = 2.0  # seconds, after which a sound near a gap with one end may be anyone's
MIN_SEGMENT = 0.5  # seconds for which a person must have been seen, so that no outlier is followed
LINE_SPAN = 1.0  # seconds of the segment to which the depth line is fitted
_PARTICLES = 200
_PRECEDENCE = 20  # of other people: the particles fit any sound that they follow, even a seen talker's
_END = 15  # frames, of which most are no outliers
_START_STD = np.array([0.05, 0.2])  # the standard deviations of place and speed across the ray, in m and m/s
_MARGIN = 0.5  # metres by which a person may pass the azimuths that enclose the gap
_RANGE_STD, _RANGE_DRIFT = 0.05, 0.15  # m, and m/s
_SPEECH_FADE = 0.45  # seconds


class TrackPoint(NamedTuple):
    """One track at one step, with the fields of `Tracks`. `heard` is the seconds to its nearest sound."""

    id: int
    position: NDArray
    velocity: NDArray
    covariance: NDArray
    existence: float
    heard: float
    support: tuple[str, ...]


def as_tracks(time: float, rows: list[TrackPoint]) -> Tracks:
    """The points as one step's `Tracks`. `speaking` fades with the time to the nearest sound."""
    if not rows:
        return Tracks(time)
    *columns, support = zip(*sorted(rows, key=lambda row: row.id), strict=True)
    ids, positions, velocities, covariances, existence, heard = map(np.array, columns)
    speaking = np.exp(-np.maximum(heard, 0) / _SPEECH_FADE)
    return Tracks(
        time=time,
        ids=ids,
        positions=positions,
        velocities=velocities,
        covariances=covariances,
        existence=existence,
        speaking=speaking,
        support=support,
    )


def nearest_array(origins: Iterable[NDArray], positions: NDArray) -> NDArray | None:
    """Of the arrays' places, the nearest about which a segment's end (n, 3) has an azimuth."""
    end = np.median(positions[-_END:], axis=0)
    ranges = [(float(np.hypot(*(end - origin)[:2])), origin) for origin in origins]
    apart = [entry for entry in ranges if entry[0] > MIN_RANGE]
    return min(apart, key=itemgetter(0))[1] if apart else None


class Gap:
    """A particle filter on the azimuth and its rate, about an array's position, from one end of a gap.

    Args:
        origin: (3,) The array's position, in metres.
        times: (n,) The segment's times, ending at the gap. They may fall, to follow a gap backward.
        positions: (n, 3) The segment's positions, in metres.
        plane: The plane on which the person's head moves.
        other: The time and position at the gap's other end, where that is known.
    """

    def __init__(
        self,
        origin: NDArray,
        times: NDArray,
        positions: NDArray,
        plane: Plane,
        random: np.random.Generator,
        other: tuple[float, NDArray] | None = None,
    ) -> None:
        self._origin, self._plane, self._random = origin[:2], plane, random
        self._start, self.elapsed = float(times[-1]), 0.0
        self._anchor, self._velocity = _depth_line(-np.abs(times - times[-1]), positions[:, :2] - origin[:2])
        self._first = self.range = max(float(np.hypot(*self._anchor)), MIN_RANGE)
        azimuth = math.atan2(self._anchor[1], self._anchor[0])
        rate = _cross(self._anchor, self._velocity) / self.range**2
        self._bounds = -math.inf, math.inf
        self._last: tuple[float, float] | None = None
        if other is not None:
            self._last = abs(other[0] - self._start), float(np.hypot(*(other[1] - origin)[:2]))
            ends = azimuth, azimuth + float(wrap_angle(azimuths_from(origin, other[1]) - azimuth))
            self._bounds = min(ends) - _MARGIN / self.range, max(ends) + _MARGIN / self.range
            rate = (rate + (ends[1] - azimuth) / self._last[0]) / 2
        self._particles = (azimuth, rate) + _START_STD / self.range * random.standard_normal((_PARTICLES, 2))

    def advance(self, time: float) -> None:
        """Predict the particles and the range to a time in seconds."""
        before, self.elapsed = self.elapsed, abs(time - self._start)
        transition, noise = (matrix[::3, ::3] for matrix in WALKING.discretise(max(self.elapsed - before, 0)))
        root = np.linalg.cholesky(noise + 1e-12 * np.eye(2)) / self.range
        noises = self._random.standard_normal(self._particles.shape) @ root.T
        self._particles = self._particles @ transition.T + noises
        self._particles[:, 0] = self._particles[:, 0].clip(*self._bounds)
        self.range = max(self._range(), MIN_RANGE)

    def update(self, heard: AzimuthScan, shift: float, others: NDArray) -> bool:
        """Weigh the particles, and say whether a sound is this person's and none of the others' (n, 3)."""
        points = self._origin + self.range * _direction(self._particles[:, 0]).T
        own, rivals = heard.density(points, shift), heard.density(others, shift).sum(axis=1)
        weights = 1 + (1 / (CLUTTER_DENSITY + rivals)) @ own
        self._particles = self._particles[systematic_resample(weights, _PARTICLES, self._random)]
        return bool((own.mean(axis=1) > CLUTTER_DENSITY + _PRECEDENCE * rivals).any())

    @property
    def position(self) -> NDArray:
        """(3,) The point of the plane at the mean azimuth and the range, in metres (eq. 11)."""
        return self._plane.lift(self._origin + self.range * _direction(self._particles[:, 0].mean()))

    def row(self, label: int, heard: float, support: tuple[str, ...]) -> TrackPoint:
        """The estimate as a point of the track with this id, `heard` seconds from its nearest sound."""
        azimuth, rate = self._particles.mean(axis=0)
        outward, across = (np.append(_direction(angle), 0) for angle in (azimuth, azimuth + np.pi / 2))
        covariance = _RANGE_STD**2 * np.eye(3)
        covariance += (_RANGE_DRIFT * self.elapsed) ** 2 * np.outer(outward, outward)
        covariance += self._particles[:, 0].var() * self.range**2 * np.outer(across, across)
        existence = 1 - 0.5 * min(max(heard, 0) / HOLD, 1)
        return TrackPoint(
            id=label,
            position=self.position,
            velocity=rate * self.range * across,
            covariance=covariance,
            existence=existence,
            heard=heard,
            support=support,
        )

    def _range(self) -> float:
        """Linear between two ends. With one end, where the audio line meets the depth line."""
        if self._last is not None:
            return float(np.interp(self.elapsed, (0, self._last[0]), (self._first, self._last[1])))
        ray = _direction(self._particles[:, 0].mean())
        crossing = _cross(ray, self._velocity)
        met = _cross(self._anchor, self._velocity) / crossing if abs(crossing) > 1e-9 else self._first
        # Lines that are nearly parallel meet anywhere, so the range changes no faster than the person walked.
        reach = math.hypot(*self._velocity) * min(self.elapsed, MAX_SILENCE)
        return float(np.clip(met, self._first - reach, self._first + reach)) if met > 0 else self._first


def _depth_line(ages: NDArray, points: NDArray) -> tuple[NDArray, NDArray]:
    """The place at the segment's end and the velocity, from its points (n, 2) at ages of 0 or less."""
    recent = ages >= -LINE_SPAN
    ages, points = ages[recent], points[recent]
    centred = ages - ages.mean()
    # The added term holds the velocity near zero where a few frames would make it up.
    velocity = centred @ points / (centred @ centred + 0.02)
    return points[-3:].mean(axis=0) - ages[-3:].mean() * velocity, velocity


def _direction(azimuth: NDArray) -> NDArray:
    return np.array([np.cos(azimuth), np.sin(azimuth)])


def _cross(first: NDArray, second: NDArray) -> float:
    return float(first[0] * second[1] - first[1] * second[0])
