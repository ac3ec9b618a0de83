"""Directions of arrival: whose they are, where they cross, and their lines in an image."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.core.geometry import wrap_angle
from avtrack.core.types import UNOBSERVED_RANGE, Measurements
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose
from avtrack.rig.subarrays import subarrays
from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.image_plane.frame import Bearing, View

SAME_TALKER = math.radians(10)  # half of a sector of the papers' direction finder
GATE = math.radians(25)  # wide, because one camera gives only a rough range
MIN_CROSSING = math.radians(5)
TABLE_DROP = 0.8  # metres from a standing talker's mouth down to a table
MAX_BEARINGS = 16  # of one array in one frame
_ON_RAY = 1e-6  # metres


def ray_origins(array: MicrophoneArray) -> NDArray:
    """(k, 3) Where an array's directions may start, in its frame: its centre, then that of each ring."""
    rings = subarrays(array.microphones)
    return np.array(
        [array.centre, *(array.microphones[ring].mean(axis=0) for ring in rings if len(rings) > 1)]
    )


def bearings_of(blocks: Sequence[Measurements], origins: NDArray, pose: Pose) -> list[Bearing]:
    """One bearing for each talker and ring in one array's blocks. origins: as from `ray_origins`."""
    positions, origins = np.concatenate([block.positions for block in blocks]), np.atleast_2d(origins)
    # A bare direction lies at UNOBSERVED_RANGE from its ray's origin, which tells the ring that heard it.
    rings = (np.abs(cdist(positions, origins) - UNOBSERVED_RANGE) < _ON_RAY).argmax(axis=1)
    offsets = (positions - origins[rings]) @ pose.rotation.T
    scores = np.maximum(np.concatenate([block.scores for block in blocks]), 1e-6)
    ranged = np.concatenate([block.ranged for block in blocks]) & (rings == 0)
    azimuths, distances = np.arctan2(offsets[:, 1], offsets[:, 0]), np.hypot(offsets[:, 0], offsets[:, 1])
    free = np.ones(len(scores), bool)
    bearings: list[Bearing] = []
    while free.any() and len(bearings) < MAX_BEARINGS:
        strongest = (scores * free).argmax()
        best, ring = azimuths[strongest], int(rings[strongest])
        aside = wrap_angle(azimuths - best)
        members = free & (rings == ring) & (np.abs(aside) < SAME_TALKER)
        free &= ~members
        azimuth = best + aside[members] @ scores[members] / scores[members].sum()
        distance = distances[members & ranged].mean() if (members & ranged).any() else math.nan
        bearings.append(
            Bearing(
                array=blocks[0].sensor,
                origin=pose.apply(origins[ring]),
                azimuth=float(azimuth),
                distance=float(distance),
                ring=ring,
            )
        )
    return bearings


def angle_to(bearing: Bearing, position: NDArray) -> float:
    """How far a bearing points beside a position (3,), in radians."""
    x, y = position[:2] - bearing.origin[:2]
    return abs(math.remainder(math.atan2(y, x) - bearing.azimuth, math.tau))


def assign_bearings(bearings: Sequence[Bearing], positions: Sequence[NDArray | None]) -> list[list[Bearing]]:
    """Each person's bearings: at most one from each array or ring, and none that is somebody else's."""
    shares: list[list[Bearing]] = [[] for _ in positions]
    for listener in dict.fromkeys(bearing.listener for bearing in bearings) if positions else ():
        own = [bearing for bearing in bearings if bearing.listener == listener]
        angles = [[math.pi if at is None else angle_to(bearing, at) for bearing in own] for at in positions]
        for target, index in zip(*assign(np.array(angles), GATE), strict=True):
            shares[target].append(own[index])
    return shares


def point_on_bearing(bearing: Bearing, position: NDArray) -> NDArray:
    """The point (3,) on a bearing at the range and height of a position (Y. Liu et al., eqs. 26 and 28)."""
    distance = math.dist(position[:2], bearing.origin[:2])
    return np.append(bearing.origin[:2] + distance * bearing.direction, position[2])


def crossing(bearings: Sequence[Bearing]) -> NDArray | None:
    """Where one talker's bearings meet on the floor (2,) (Yılmaz, fig. 4.2), if they fix a point at all."""
    if len(bearings) > 1:
        origins = np.array([bearing.origin[:2] for bearing in bearings])
        directions = np.array([bearing.direction for bearing in bearings])
        normals = directions[:, ::-1] * [-1, 1]
        if np.abs(normals @ directions.T).max() > math.sin(MIN_CROSSING):
            point = np.linalg.solve(normals.T @ normals, normals.T @ (normals * origins).sum(axis=1))
            if (((point - origins) * directions).sum(axis=1) > 0).all():
                return point
    for bearing in bearings:
        if math.isfinite(bearing.distance):
            return bearing.origin[:2] + bearing.distance * bearing.direction
    return None


def talker_position(bearings: Sequence[Bearing], position: NDArray) -> NDArray:
    """Where the bearings put a talker (3,). What they cannot tell is taken from the last position."""
    point = crossing(bearings)
    return point_on_bearing(bearings[0], position) if point is None else np.append(point, position[2])


@dataclass(frozen=True, eq=False)
class DirectionLine:
    """A bearing in an image. point: (2,), where the talker would be on it. along: (2,), of length 1."""

    bearing: Bearing
    point: NDArray
    along: NDArray

    @classmethod
    def of(cls, view: View, bearing: Bearing, position: NDArray) -> "DirectionLine | None":
        """The line that rises from the array to a talker at the range and height of a position.

        It starts at table height wherever the array is, so that an array beside the camera gives an upright
        line and not a level one.
        """
        talker = point_on_bearing(bearing, position)
        foot = np.append(bearing.origin[:2], talker[2] - TABLE_DROP)
        point, lower = view.project(np.array([talker, talker + 0.05 * (foot - talker)]))
        length = math.dist(point, lower)
        return cls(bearing, point, (point - lower) / length) if length > 1e-6 else None

    def offsets(self, points: NDArray) -> NDArray:
        """(n, 2) From each point (n, 2) to the nearest point of the line."""
        normal = self.along[::-1] * [-1, 1]
        return ((self.point - points) @ normal)[:, None] * normal


def movements(offsets: NDArray) -> NDArray:
    """The movements (n, 2) of particles at offsets (n, 2) from a line, in pixels.

    Each has the length d² / Σd (Yılmaz, eq. 4.7; Y. Liu et al., eq. 13).
    """
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    return offsets * distances / max(distances.sum(), 1e-9)
