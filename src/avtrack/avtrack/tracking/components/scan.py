"""One sensor's sources as directions and ranges, which is how their errors are really shaped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Measurements
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState

_IDENTITY = np.eye(3)
_MIN_NOISE = 1e-8 * _IDENTITY  # rad²: keeps a publisher's all-zero covariance invertible
_OFF_CENTRE = 1e-12  # metres: gives a source at the sensor itself a direction
_TINY = 1e-6
_OVERHEAD = np.array([0.0, 0.0, 6.0])
_FLAT = 0.02  # an array thinner than this share of its width cannot tell one side from the other


@dataclass(frozen=True, eq=False)
class Scan:
    """Sources placed in the rig's frame, each with polar coordinates of its own.

    A source is at the origin of its coordinates: longitude, latitude and log range. Latitude runs along its
    least certain direction, so a bare azimuth is a meridian, and there is no seam at ±180°.

    It holds one array's block, or the views of several cameras. parts, poses and origins (parts, 3) give each
    sensor's sources and place. part: (m,), which of them each source is from. ranges, scores: (m,).
    bases: (m, 3, 3), whose rows point east, north and outward. noise: (m, 3, 3), in those coordinates.
    blind: (3, 3), the projector onto the axes along which a flat or linear array has no extent.
    """

    parts: Sequence[Measurements]
    poses: Sequence[Pose]
    origins: NDArray
    part: NDArray
    ranges: NDArray
    scores: NDArray
    bases: NDArray
    noise: NDArray
    blind: NDArray | None = None

    @classmethod
    def of_cameras(cls, views: Sequence[Measurements], rig_state: RigState) -> Scan:
        return cls._placed(
            views, [rig_state.pose(view.sensor, view.time) for view in views], np.zeros(3), None
        )

    @classmethod
    def of_array(cls, sources: Measurements, rig_state: RigState) -> Scan:
        array = rig_state.rig.array(sources.sensor)
        return cls._placed(
            [sources], [rig_state.pose(array.name, sources.time)], *_centre_and_blind_axes(array)
        )

    @classmethod
    def of_positions(cls, sources: Measurements) -> Scan:
        """Positions in the rig's frame from no known viewpoint, as if seen from above."""
        middle = sources.positions.mean(axis=0) if len(sources) else np.zeros(3)
        return cls._placed([sources], [Pose()], middle + _OVERHEAD, None)

    @classmethod
    def _placed(
        cls, parts: Sequence[Measurements], poses: Sequence[Pose], centre: NDArray, blind: NDArray | None
    ) -> Scan:
        rotations = np.array([pose.rotation for pose in poses])
        origins = np.array([pose.position for pose in poses]) + rotations @ centre
        part = np.arange(len(parts)).repeat([len(sources) for sources in parts])
        scores = np.concatenate([sources.scores for sources in parts])
        if not len(part):
            return cls(parts, poses, origins, part, scores, scores, np.zeros((0, 3, 3)), np.zeros((0, 3, 3)))
        offsets = np.concatenate([sources.positions for sources in parts]) - centre + _OFF_CENTRE
        covariances = np.concatenate([sources.covariances for sources in parts])
        ranges = lengths(offsets)
        bases = _bases(offsets / ranges[:, None])
        if blind is not None:  # only sound has errors that are far from round
            _turn_north_to_least_certain(bases, covariances)
        noise = bases @ covariances @ bases.transpose(0, 2, 1) / (ranges * ranges)[:, None, None] + _MIN_NOISE
        bases = bases @ rotations[part].transpose(0, 2, 1)
        blind = None if blind is None or not blind.any() else poses[0].rotate_covariances(blind)
        return cls(parts, poses, origins, part, ranges, scores, bases, noise, blind)

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def directions(self) -> NDArray:
        return self.bases[:, 2]

    def linearise(self, points: NDArray, index: NDArray) -> tuple[NDArray, NDArray]:
        """Points (k, 3) in the coordinates of the sources at index (k,), and the derivatives (k, 3, 3)."""
        bases, local = self._local(points, index)
        east, north, out = local.T
        level = east**2 + out**2 + 1e-12
        squared = level + north**2
        slopes = np.zeros((len(points), 3, 3))
        slopes[:, 0, 0], slopes[:, 0, 2] = out / level, -east / level
        slopes[:, 2] = local / squared[:, None]
        slopes[:, 1] = -north[:, None] * slopes[:, 2]
        slopes[:, 1, 1] += 1
        slopes[:, 1] /= np.sqrt(level)[:, None]
        return _polar(local, self.ranges[index]), slopes @ bases

    def _local(self, points: NDArray, index: NDArray) -> tuple[NDArray, NDArray]:
        offsets, bases = points - self.origins[self.part[index]], self.bases[index]
        if self.blind is not None:
            # Of the directions that such an array cannot tell apart, take the one on the point's side.
            own, heard = offsets @ self.blind, bases[:, 2] @ self.blind
            decided = (lengths(own) > _TINY) & (lengths(heard) > _TINY)
            mirror = unit(unit(own) - unit(heard)) * decided[:, None]
            bases = bases - 2 * (bases @ mirror[:, :, None]) * mirror[:, None, :]
        return bases, (bases @ offsets[:, :, None])[:, :, 0]


def lengths(vectors: NDArray) -> NDArray:
    return np.sqrt(np.add.reduce(vectors * vectors, axis=-1))


def unit(vectors: NDArray) -> NDArray:
    """Vectors (..., 3) scaled to length 1. Zero stays zero."""
    return vectors / np.maximum(lengths(vectors), _TINY)[..., None]


def _polar(local: NDArray, ranges: NDArray) -> NDArray:
    east, north, out = local.T
    level = np.hypot(east, out)
    distance = np.hypot(level, north) + 1e-9
    return np.array([np.arctan2(east, out), np.arctan2(north, level), np.log(distance / ranges)]).T


def _bases(directions: NDArray) -> NDArray:
    # A reflection that takes the z axis to the direction takes x and y to a pair of tangents.
    sign = np.where(directions[:, 2] < 0, -1.0, 1.0)
    mirror = directions.copy()
    mirror[:, 2] += sign
    bases = _IDENTITY - mirror[:, :, None] * mirror[:, None, :] / np.abs(mirror[:, 2, None, None])
    bases[:, 2] = directions
    return bases


def _turn_north_to_least_certain(bases: NDArray, covariances: NDArray) -> None:
    tangents = bases[:, :2]
    spread = tangents @ covariances @ tangents.transpose(0, 2, 1)
    angle = np.arctan2(2 * spread[:, 0, 1], spread[:, 0, 0] - spread[:, 1, 1])[:, None] / 2
    cosine, sine, first, second = np.cos(angle), np.sin(angle), tangents[:, 0], tangents[:, 1]
    bases[:, 0], bases[:, 1] = cosine * second - sine * first, cosine * first + sine * second


@lru_cache(maxsize=64)
def _centre_and_blind_axes(array: MicrophoneArray) -> tuple[NDArray, NDArray]:
    offsets = array.microphones - array.centre
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    blind = axes[:, variances < _FLAT**2 * variances[-1]]
    return array.centre, blind @ blind.T
