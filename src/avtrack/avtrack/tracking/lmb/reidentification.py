"""Giving people their id back after every sensor has lost them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.appearance import appearance_evidence
from avtrack.tracking.components.id_association import assign
from avtrack.tracking.lmb.state import LmbState

MAX_REMEMBERED = 200
_ROOM_AREA = 30.0  # m²: over which somebody new may turn up
_SPEEDS = np.array([0.15, 0.7])  # m/s, on each axis: lingering and walking
_MIN_WANDER, _VAGUEST = 0.2, 0.25  # metres
_HEIGHT_SPREAD = 0.2  # metres, between people
_HEIGHT_CHANGE = 0.06  # metres, of one person who has not sat down or stood up
_POSTURE_CHANGE = 0.1  # the probability that they have
_MIN_EVIDENCE = 0.5  # log odds, for somebody long gone. Even odds do for somebody who was just lost.
_ABSENCE = 8.0  # seconds: the time constant from the one to the other


def same_person_evidence(lost: LmbState, found: LmbState, time: float) -> NDArray:
    """The log odds (lost, found) of one person against two, by motion, height, looks and time away."""
    gaps = np.maximum(time - lost.last_supported, 0)
    offsets = (found.positions[None] - lost.positions[:, None])[..., :2]
    spread = (lost.covariances[:, None] + found.covariances[None])[..., :3, :3]
    # Two tracks that were only heard share an assumed range, so it is their directions that must agree.
    both = np.minimum(lost.variances[:, None], found.variances)
    spread = spread * np.minimum(1, _VAGUEST**2 / both)[..., None, None]
    wander = np.minimum(_MIN_WANDER**2 + (_SPEEDS[:, None] * gaps) ** 2, _ROOM_AREA / (2 * np.pi))
    level = spread[..., :2, :2] + wander[:, :, None, None, None] * np.eye(2)
    distances = np.einsum("...i,...ij,...j->...", offsets, np.linalg.inv(level), offsets)
    motion = (
        (np.exp(-0.5 * distances) / np.sqrt(np.linalg.det(level))).mean(axis=0) * _ROOM_AREA / (2 * np.pi)
    )

    rise = found.heights[None] - lost.heights[:, None]
    one, two = _HEIGHT_CHANGE**2 + spread[..., 2, 2], _HEIGHT_SPREAD**2 + spread[..., 2, 2]
    height = np.sqrt(two / one) * np.exp(-0.5 * rise**2 * (1 / one - 1 / two))
    height = _POSTURE_CHANGE + (1 - _POSTURE_CHANGE) * height

    evidence = np.log(motion * height + 1e-12)
    if lost.appearances.shape[1] == found.appearances.shape[1] > 0:
        evidence += appearance_evidence(lost.appearances[:, None], found.appearances[None])
    return evidence + _MIN_EVIDENCE * np.exp(-gaps / _ABSENCE)[:, None]


class Reidentifier:
    """Hands out ids, and remembers the people who were lost."""

    def __init__(self, ids: Iterator[int], nobody: LmbState) -> None:
        self._ids, self._lost = ids, nobody

    def remember(self, lost: LmbState) -> None:
        self._lost += lost
        self._lost = self._lost[np.arange(len(self._lost))[-MAX_REMEMBERED:]]

    def identify(self, found: LmbState, fading: LmbState, time: float, memory: float) -> LmbState:
        """The newly confirmed people, each with the id of a lost or fading track that fits, or a new one."""
        self._lost = self._lost[time - self._lost.last_supported < memory]
        candidates = self._lost + fading
        # Two people cannot be one if they were measured at the same time.
        evidence = same_person_evidence(candidates, found, time)
        evidence[candidates.last_supported[:, None] > found.born + 0.2] = -np.inf
        evidence[:, found.labels > 0] = evidence[np.isin(candidates.labels, found.labels)] = -np.inf
        rows, columns = assign(-evidence, -_MIN_EVIDENCE)
        for row, column in zip(rows, columns, strict=True):
            inherit(found, column, candidates, row, time)
        self._lost = self._lost[~np.isin(self._lost.labels, found.labels)]
        found.labels = np.array([label or next(self._ids) for label in found.labels], int)
        return found


def inherit(found: LmbState, heir: int, lost: LmbState, row: int, time: float) -> None:
    """Take over an id and what was known of it. A voice alone gives little height or range."""
    found.labels[heir] = lost.labels[row]
    found.supported[heir] = np.maximum(found.supported[heir], lost.supported[row])
    if lost.appearances.shape[1]:
        found.fit_appearances(lost.appearances.shape[1])
        found.appearances[heir] += lost.appearances[row]
    wander = _MIN_WANDER**2 + (_SPEEDS[-1] * (time - lost.last_supported[row])) ** 2
    noise = lost.covariances[row, :3, :3] + np.diag([wander, wander, _HEIGHT_SPREAD**2 / 4])
    covariance = found.covariances[heir]
    gain = np.linalg.solve(covariance[:3, :3] + noise, covariance[:3]).T
    found.means[heir] += gain @ (
        np.append(lost.positions[row, :2], lost.heights[row]) - found.positions[heir]
    )
    found.covariances[heir] -= gain @ covariance[:3]
    found.heights[heir] = found.means[heir, 2]
