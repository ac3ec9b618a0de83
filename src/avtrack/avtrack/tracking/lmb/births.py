"""Measurement-driven birth: where new people may be, from the measurements that no track explains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import UNOBSERVED_RANGE, Measurements
from avtrack.rig.model import Volume
from avtrack.tracking.lmb.constants import MAX_BIRTH_ANGLE_STD, MAX_BIRTH_LOG_RANGE_STD
from avtrack.tracking.lmb.scan import Scan

_MAX_STDS = np.array([MAX_BIRTH_ANGLE_STD, MAX_BIRTH_ANGLE_STD, MAX_BIRTH_LOG_RANGE_STD])


@dataclass(frozen=True, eq=False)
class Birth:
    """The Gaussian density of one possible new person.

    Attributes:
        position: (3,) The mean in the rig's frame, in metres.
        covariance: (3, 3) In m².
        score: The score of its measurement, from 0 to 1.
        sensors: The names of the sensors that measured it.
        appearance: A colour histogram of the torso, or None.
    """

    position: NDArray
    covariance: NDArray
    score: float
    sensors: tuple[str, ...]
    appearance: NDArray | None = None


def births_along_rays(scan: Scan, indices: NDArray, volume: Volume | None) -> list[Birth]:
    """One birth for each of a scan's measurements at indices (k,).

    A range or an elevation that the sensor cannot observe is taken from where people can be.
    """
    births = []
    for index in indices:
        noise, basis, distance, part = (
            scan.noise[index],
            scan.bases[index],
            scan.ranges[index],
            scan.part[index],
        )
        origin, measurements = scan.origins[part], scan.parts[part]
        stds = np.sqrt(noise.diagonal())
        if stds[2] > 1:
            distance = min(UNOBSERVED_RANGE, 0.65 * _distance_to_exit(origin, basis[2], volume))
        axes = basis * (distance * np.minimum(1, _MAX_STDS / stds))[:, None]
        position, covariance = origin + distance * basis[2], axes.T @ noise @ axes
        if stds[1] > MAX_BIRTH_ANGLE_STD and volume is not None:
            # With no elevation, the height is anywhere in the volume's.
            low, high = volume.minimum[2], volume.maximum[2]
            position[2], covariance[2], covariance[:, 2] = (low + high) / 2, 0, 0
            covariance[2, 2] = (high - low) ** 2 / 12
        row = index - scan.part.searchsorted(part)
        births.append(_birth(measurements, row, position, covariance, (measurements.sensor,)))
    return births


def visual_births(
    measurements: Measurements, scan: Scan, unassigned: NDArray, volume: Volume | None
) -> list[Birth]:
    """Births from the heads that are unassigned (m,), as the triangulator matched them across views.

    Pairing rays camera by camera would make ghosts. A pair that also borrows a head from a tracked person is
    not trusted, and starts on its own rays.
    """
    owners = np.concatenate([np.full(len(v), -1) if v.owners is None else v.owners for v in scan.parts])
    cameras: dict[int, tuple[str, ...]] = {}
    for owner, part in zip(owners[unassigned].tolist(), scan.part[unassigned], strict=True):
        cameras[owner] = (*cameras.get(owner, ()), scan.parts[part].sensor)
    borrowed = set(owners[~unassigned].tolist())
    matched = {
        owner: names
        for owner, names in cameras.items()
        if 0 <= owner < len(measurements) and len(names) > 1 + (owner in borrowed)
    }
    lone = np.array([index for index in unassigned.nonzero()[0] if owners[index] not in matched], int)
    births = [
        _birth(measurements, i, measurements.positions[i], measurements.covariances[i], names)
        for i, names in matched.items()
    ]
    return births + births_along_rays(scan, lone, volume)


def _birth(
    measurements: Measurements, index: int, position: NDArray, covariance: NDArray, sensors: tuple[str, ...]
) -> Birth:
    appearance = None if measurements.appearances is None else measurements.appearances[index]
    return Birth(
        position=position,
        covariance=covariance,
        score=float(measurements.scores[index]),
        sensors=sensors,
        appearance=appearance,
    )


def _distance_to_exit(origin: NDArray, direction: NDArray, volume: Volume | None) -> float:
    """How far a ray goes before it leaves the volume for good."""
    if volume is None:
        return np.inf
    walls = np.where(direction >= 0, volume.maximum, volume.minimum)
    reach = ((walls - origin) / np.where(np.abs(direction) < 1e-9, 1e-9, direction)).min()
    return max(float(reach), 0.5) if reach > 0 else np.inf
