"""Where new people may be, from the sources that no track explains."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import UNOBSERVED_RANGE, Measurements
from avtrack.rig.model import Volume
from avtrack.tracking.components.scan import Scan

_LOG_RANGE_STD = 0.45  # of a talker whose range nothing gives
_WIDEST_ANGLE = 0.35  # radians
_WIDEST = np.array([_WIDEST_ANGLE, _WIDEST_ANGLE, _LOG_RANGE_STD])


@dataclass(frozen=True, eq=False)
class Birth:
    """sensors: those that measured it. appearance: a colour histogram, or None."""

    position: NDArray
    covariance: NDArray
    score: float
    sensors: tuple[str, ...]
    appearance: NDArray | None = None


def births_along_rays(scan: Scan, indices: NDArray, volume: Volume | None) -> list[Birth]:
    """One birth for each of these sources. What its sensor cannot observe comes from where people can be."""
    births = []
    for index in indices:
        noise, basis, distance, part = (
            scan.noise[index],
            scan.bases[index],
            scan.ranges[index],
            scan.part[index],
        )
        origin, sources = scan.origins[part], scan.parts[part]
        deviations = np.sqrt(noise.diagonal())
        if deviations[2] > 1:
            distance = min(UNOBSERVED_RANGE, 0.65 * _reach(origin, basis[2], volume))
        axes = basis * (distance * np.minimum(1, _WIDEST / deviations))[:, None]
        position, covariance = origin + distance * basis[2], axes.T @ noise @ axes
        if deviations[1] > _WIDEST_ANGLE and volume is not None:
            # With no elevation, the height is anywhere in the volume's.
            low, high = volume.minimum[2], volume.maximum[2]
            position[2], covariance[2], covariance[:, 2] = (low + high) / 2, 0, 0
            covariance[2, 2] = (high - low) ** 2 / 12
        row = index - scan.part.searchsorted(part)
        births.append(_birth(sources, row, position, covariance, (sources.sensor,)))
    return births


def visual_births(sources: Measurements, scan: Scan, free: NDArray, volume: Volume | None) -> list[Birth]:
    """Births from the free heads (m,) as matched across views: pairing rays camera by camera makes ghosts.

    A pair that also borrows a head from a tracked person is not trusted, and starts on its own rays.
    """
    owners = np.concatenate([np.full(len(v), -1) if v.owners is None else v.owners for v in scan.parts])
    cameras: dict[int, tuple[str, ...]] = {}
    for owner, part in zip(owners[free].tolist(), scan.part[free], strict=True):
        cameras[owner] = (*cameras.get(owner, ()), scan.parts[part].sensor)
    borrowed = set(owners[~free].tolist())
    matched = {
        owner: names
        for owner, names in cameras.items()
        if 0 <= owner < len(sources) and len(names) > 1 + (owner in borrowed)
    }
    lone = np.array([index for index in free.nonzero()[0] if owners[index] not in matched], int)
    births = [
        _birth(sources, i, sources.positions[i], sources.covariances[i], names)
        for i, names in matched.items()
    ]
    return births + births_along_rays(scan, lone, volume)


def _birth(
    sources: Measurements, index: int, position: NDArray, covariance: NDArray, sensors: tuple[str, ...]
) -> Birth:
    appearance = None if sources.appearances is None else sources.appearances[index]
    return Birth(position, covariance, float(sources.scores[index]), sensors, appearance)


def _reach(origin: NDArray, direction: NDArray, volume: Volume | None) -> float:
    """How far a ray goes before it leaves the volume for good."""
    if volume is None:
        return np.inf
    walls = np.where(direction >= 0, volume.maximum, volume.minimum)
    reach = ((walls - origin) / np.where(np.abs(direction) < 1e-9, 1e-9, direction)).min()
    return max(float(reach), 0.5) if reach > 0 else np.inf
