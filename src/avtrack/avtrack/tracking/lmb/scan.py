"""Measurements as directions and ranges, which is how their errors are really shaped."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit
from avtrack.core.types import Measurements
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState

_IDENTITY = np.eye(3)
_MIN_NOISE = 1e-8 * _IDENTITY  # rad²: keeps a publisher's all-zero covariance invertible
_OFF_CENTRE = 1e-12  # metres: gives a measurement at the sensor itself a direction
_TINY = 1e-6
_OVERHEAD = np.array([0.0, 0.0, 6.0])
_MAX_PLANAR_THICKNESS = (
    0.02  # an array thinner than this share of its width cannot tell one side from the other
)


@dataclass(frozen=True, eq=False)
class Scan:
    """One array's block, or the views of several cameras, placed in the rig's frame.

    Each measurement is at the origin of polar coordinates of its own: longitude, latitude and log range. For
    sound, latitude runs along the least certain direction, so a bare azimuth is a meridian. There is no seam
    at ±180°.

    Attributes:
        parts: Each sensor's measurements.
        poses: Each sensor's pose.
        origins: (parts, 3) Each sensor's position, in metres.
        part: (m,) The index of each measurement's sensor.
        ranges: (m,) In metres.
        scores: (m,) From 0 to 1.
        bases: (m, 3, 3) Rows that point east, north and outward at each measurement.
        noise: (m, 3, 3) The covariance R in its polar coordinates.
        blind: (3, 3) The projector onto the axes along which a planar or linear array has no extent.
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
        """The scan of several cameras' views, each given in its optical frame."""
        return cls._placed(
            views, [rig_state.pose(view.sensor, view.time) for view in views], np.zeros(3), None
        )

    @classmethod
    def of_array(cls, measurements: Measurements, rig_state: RigState) -> Scan:
        """The scan of one array's sound sources, given in the array's frame."""
        array = rig_state.rig.array(measurements.sensor)
        return cls._placed(
            [measurements], [rig_state.pose(array.name, measurements.time)], *_centre_and_blind_axes(array)
        )

    @classmethod
    def of_positions(cls, measurements: Measurements) -> Scan:
        """Positions in the rig's frame from no known viewpoint, as if seen from above."""
        middle = measurements.positions.mean(axis=0) if len(measurements) else np.zeros(3)
        return cls._placed([measurements], [Pose()], middle + _OVERHEAD, None)

    @classmethod
    def _placed(
        cls, parts: Sequence[Measurements], poses: Sequence[Pose], centre: NDArray, blind: NDArray | None
    ) -> Scan:
        rotations = np.array([pose.rotation for pose in poses])
        origins = np.array([pose.position for pose in poses]) + rotations @ centre
        part = np.arange(len(parts)).repeat([len(measurements) for measurements in parts])
        scores = np.concatenate([measurements.scores for measurements in parts])
        if not len(part):
            empty = np.zeros((0, 3, 3))
            return cls(
                parts=parts,
                poses=poses,
                origins=origins,
                part=part,
                ranges=scores,
                scores=scores,
                bases=empty,
                noise=empty,
            )
        offsets = np.concatenate([measurements.positions for measurements in parts]) - centre + _OFF_CENTRE
        covariances = np.concatenate([measurements.covariances for measurements in parts])
        ranges = lengths(offsets)
        bases = _bases(offsets / ranges[:, None])
        if blind is not None:  # only sound has errors that are far from round
            _align_north_with_major_axis(bases, covariances)
        noise = bases @ covariances @ bases.transpose(0, 2, 1) / (ranges * ranges)[:, None, None] + _MIN_NOISE
        bases = bases @ rotations[part].transpose(0, 2, 1)
        blind = None if blind is None or not blind.any() else poses[0].rotate_covariances(blind)
        return cls(
            parts=parts,
            poses=poses,
            origins=origins,
            part=part,
            ranges=ranges,
            scores=scores,
            bases=bases,
            noise=noise,
            blind=blind,
        )

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def directions(self) -> NDArray:
        """(m, 3) The unit vectors from the sensors to the measurements, in the rig's frame."""
        return self.bases[:, 2]

    def linearise(self, points: NDArray, index: NDArray) -> tuple[NDArray, NDArray]:
        """Points (k, 3) in the coordinates of the measurements at index (k,), and the Jacobians (k, 3, 3)."""
        bases, local = self._local(points, index)
        east, north, out = local.T
        level = east**2 + out**2 + 1e-12
        squared = level + north**2
        jacobians = np.zeros((len(points), 3, 3))
        jacobians[:, 0, 0], jacobians[:, 0, 2] = out / level, -east / level
        jacobians[:, 2] = local / squared[:, None]
        jacobians[:, 1] = -north[:, None] * jacobians[:, 2]
        jacobians[:, 1, 1] += 1
        jacobians[:, 1] /= np.sqrt(level)[:, None]
        return _polar(local, self.ranges[index]), jacobians @ bases

    def _local(self, points: NDArray, index: NDArray) -> tuple[NDArray, NDArray]:
        offsets, bases = points - self.origins[self.part[index]], self.bases[index]
        if self.blind is not None:
            # Of the directions that such an array cannot tell apart, take the one on the point's side.
            own, heard = offsets @ self.blind, bases[:, 2] @ self.blind
            decided = (lengths(own) > _TINY) & (lengths(heard) > _TINY)
            mirror = unit(unit(own) - unit(heard)) * decided[:, None]
            bases = bases - 2 * (bases @ mirror[:, :, None]) * mirror[:, None, :]
        return bases, (bases @ offsets[:, :, None])[:, :, 0]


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


def _align_north_with_major_axis(bases: NDArray, covariances: NDArray) -> None:
    tangents = bases[:, :2]
    spread = tangents @ covariances @ tangents.transpose(0, 2, 1)
    angle = np.arctan2(2 * spread[:, 0, 1], spread[:, 0, 0] - spread[:, 1, 1])[:, None] / 2
    cosine, sine, first, second = np.cos(angle), np.sin(angle), tangents[:, 0], tangents[:, 1]
    bases[:, 0], bases[:, 1] = cosine * second - sine * first, cosine * first + sine * second


@lru_cache(maxsize=64)
def _centre_and_blind_axes(array: MicrophoneArray) -> tuple[NDArray, NDArray]:
    offsets = array.microphones - array.centre
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    blind = axes[:, variances < _MAX_PLANAR_THICKNESS**2 * variances[-1]]
    return array.centre, blind @ blind.T
