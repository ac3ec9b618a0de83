"""One sensor's sources as directions and ranges, which is how their errors are really shaped."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from avtrack.rig.geometry import Geometry
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose
from avtrack.stamped import Array, Sources

_SMALLEST_VARIANCE = 1e-8  # rad²: keeps a publisher's all-zero covariance invertible
_OVERHEAD = np.array([0.0, 0.0, 6.0])
_FLAT = 0.02  # an array thinner than this share of its width cannot tell one side from the other


@dataclass(frozen=True, eq=False)
class Scan:
    """Sources placed in the rig's frame, each with polar coordinates of its own.

    A source is at the origin of its coordinates: longitude, latitude and log range. Latitude runs along its
    least certain direction, so a bare azimuth is a meridian, and there is no seam at ±180°.

    origin: (3,), the sensor. ranges: (m,). bases: (m, 3, 3), whose rows point east, north and outward.
    noise: (m, 3, 3), in those coordinates. blind: (3, 3), the projector onto the axes along which a flat or
    linear array has no extent.
    """

    sources: Sources
    pose: Pose
    origin: Array
    ranges: Array
    bases: Array
    noise: Array
    blind: Array | None = None

    @classmethod
    def of_camera(cls, view: Sources, geometry: Geometry) -> Scan:
        return cls._placed(view, geometry.pose(view.sensor, view.time), np.zeros(3), None)

    @classmethod
    def of_array(cls, sources: Sources, geometry: Geometry) -> Scan:
        array = geometry.rig.array(sources.sensor)
        return cls._placed(sources, geometry.pose(array.name, sources.time), *_centre_and_blind_axes(array))

    @classmethod
    def of_positions(cls, sources: Sources) -> Scan:
        """Positions in the rig's frame from no known viewpoint, as if seen from above."""
        middle = sources.positions.mean(axis=0) if len(sources) else np.zeros(3)
        return cls._placed(sources, Pose(), middle + _OVERHEAD, None)

    @classmethod
    def _placed(cls, sources: Sources, pose: Pose, centre: Array, blind: Array | None) -> Scan:
        offsets = sources.positions - centre
        offsets[~offsets.any(axis=1), 0] = 1e-3
        ranges = lengths(offsets)
        bases = _bases(offsets / ranges[:, None], sources.covariances)
        noise = bases @ sources.covariances @ bases.transpose(0, 2, 1) / ranges[:, None, None] ** 2
        return cls(
            sources,
            pose,
            pose.apply(centre),
            ranges,
            bases @ pose.rotation.T,
            noise + _SMALLEST_VARIANCE * np.eye(3),
            None if blind is None else pose.rotate_covariances(blind),
        )

    def __len__(self) -> int:
        return len(self.ranges)

    @property
    def directions(self) -> Array:
        return self.bases[:, 2]

    def coordinates(self, points: Array, index: Array) -> Array:
        """Each point (k, 3) in the coordinates (k, 3) of the source that its index (k,) names."""
        return _polar(self._local(points, index)[1], self.ranges[index])

    def linearise(self, points: Array, index: Array) -> tuple[Array, Array]:
        """The coordinates, and their derivatives (k, 3, 3) by the point."""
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

    def _local(self, points: Array, index: Array) -> tuple[Array, Array]:
        offsets, bases = points - self.origin, self.bases[index]
        if self.blind is not None:
            # Of the directions that such an array cannot tell apart, take the one on the point's side.
            own, heard = offsets @ self.blind, bases[:, 2] @ self.blind
            decided = (lengths(own) > 1e-6) & (lengths(heard) > 1e-6)
            mirror = unit(unit(own) - unit(heard)) * decided[:, None]
            bases = bases - 2 * (bases @ mirror[:, :, None]) * mirror[:, None, :]
        return bases, (bases @ offsets[:, :, None])[:, :, 0]


def lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def unit(vectors: Array) -> Array:
    """Vectors (..., 3) scaled to length 1. Zero stays zero."""
    return vectors / np.maximum(lengths(vectors), 1e-6)[..., None]


def _polar(local: Array, ranges: Array) -> Array:
    east, north, out = local.T
    level = np.hypot(east, out)
    distance = np.hypot(level, north) + 1e-9
    return np.array([np.arctan2(east, out), np.arctan2(north, level), np.log(distance / ranges)]).T


def _bases(directions: Array, covariances: Array) -> Array:
    # A reflection that takes the z axis to the direction takes x and y to a pair of tangents.
    sign = np.where(directions[:, 2] < 0, -1.0, 1.0)
    mirror = directions.copy()
    mirror[:, 2] += sign
    bases = np.eye(3) - mirror[:, :, None] * mirror[:, None, :] / np.abs(mirror[:, 2, None, None])
    tangents = bases[:, :2]
    spread = tangents @ covariances @ tangents.transpose(0, 2, 1)
    angle = np.arctan2(2 * spread[:, 0, 1], spread[:, 0, 0] - spread[:, 1, 1])[:, None] / 2
    cosine, sine, first, second = np.cos(angle), np.sin(angle), tangents[:, 0], tangents[:, 1]
    bases[:, 0], bases[:, 1], bases[:, 2] = (
        cosine * second - sine * first,
        cosine * first + sine * second,
        directions,
    )
    return bases


@lru_cache(maxsize=64)
def _centre_and_blind_axes(array: MicrophoneArray) -> tuple[Array, Array | None]:
    offsets = array.microphones - array.centre
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    blind = axes[:, variances < _FLAT**2 * variances[-1]]
    return array.centre, blind @ blind.T if blind.size else None
