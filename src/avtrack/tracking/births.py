"""Where new people may be, from the sources that no track explains."""

from dataclasses import dataclass

import numpy as np

from avtrack.rig.model import Volume
from avtrack.stamped import UNOBSERVED_RANGE, Array, Sources
from avtrack.tracking.scan import Scan

UNEXPLAINED = 0.5  # the probability above which a source may be somebody new
_LOG_RANGE_DEVIATION = 0.45  # of a talker whose range nothing gives
_WIDEST_ANGLE = 0.35  # radians


@dataclass(frozen=True, eq=False)
class Birth:
    """sensors: those that measured it. appearance: a colour histogram, or None."""

    position: Array
    covariance: Array
    score: float
    sensors: tuple[str, ...]
    appearance: Array | None = None


def births_along_rays(scan: Scan, indices: Array, volume: Volume | None) -> list[Birth]:
    """One birth for each of these sources, with what its sensor cannot observe taken from where people can be."""
    births = []
    for index in indices:
        noise, basis, distance = scan.noise[index], scan.bases[index], scan.ranges[index]
        deviations = np.sqrt(noise.diagonal())
        if deviations[2] > 1:
            distance = min(UNOBSERVED_RANGE, 0.65 * _reach(scan.origin, basis[2], volume))
        shrink = np.minimum(1, np.array([_WIDEST_ANGLE, _WIDEST_ANGLE, _LOG_RANGE_DEVIATION]) / deviations)
        covariance = basis.T @ (noise * np.outer(shrink, shrink)) @ basis * distance**2
        births.append(
            _birth(scan.sources, index, scan.origin + distance * basis[2], covariance, (scan.sources.sensor,))
        )
    return births


def visual_births(
    sources: Sources, scans: list[Scan], unexplained: list[Array], volume: Volume | None
) -> list[Birth]:
    """Births from heads that were matched across views, since pairing rays camera by camera makes ghosts.

    A match that borrows a head from a tracked person is not trusted: its free heads start on their own rays.
    """
    cameras: dict[int, tuple[str, ...]] = {}
    borrowed: set[int] = set()
    for scan, free in zip(scans, unexplained, strict=True):
        for owner, probability in zip(_owners(scan), free, strict=True):
            if probability > UNEXPLAINED:
                cameras[owner] = (*cameras.get(owner, ()), scan.sources.sensor)
            else:
                borrowed.add(owner)
    matched = [
        owner
        for owner, names in cameras.items()
        if 0 <= owner < len(sources) and len(names) > 1 + (owner in borrowed)
    ]
    births = [_birth(sources, i, sources.positions[i], sources.covariances[i], cameras[i]) for i in matched]
    for scan, free in zip(scans, unexplained, strict=True):
        lone = [index for index in np.flatnonzero(free > UNEXPLAINED) if _owners(scan)[index] not in matched]
        births += births_along_rays(scan, np.array(lone), volume)
    return births


def _owners(scan: Scan) -> Array:
    return np.full(len(scan), -1) if scan.sources.owners is None else scan.sources.owners


def _birth(
    sources: Sources, index: int, position: Array, covariance: Array, sensors: tuple[str, ...]
) -> Birth:
    appearance = None if sources.appearances is None else sources.appearances[index]
    return Birth(position, covariance, float(sources.scores[index]), sensors, appearance)


def _reach(origin: Array, direction: Array, volume: Volume | None) -> float:
    """How far a ray goes before it leaves the volume for good."""
    if volume is None:
        return np.inf
    walls = np.where(direction >= 0, volume.maximum, volume.minimum)
    reach = ((walls - origin) / np.where(np.abs(direction) < 1e-9, 1e-9, direction)).min()
    return max(float(reach), 0.5) if reach > 0 else np.inf
