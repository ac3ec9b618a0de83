"""Re-identification: giving people their id back after every sensor has lost them."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.appearance import appearance_evidence
from avtrack.tracking.components.assignment import assign
from avtrack.tracking.lmb.constants import (
    DRIFT_SPEEDS,
    HEIGHT_BETWEEN_STD,
    HEIGHT_WITHIN_STD,
    MAX_REMEMBERED,
    MAX_SHARED_STD,
    MIN_DRIFT_STD,
    POSTURE_CHANGE_PROBABILITY,
)
from avtrack.tracking.lmb.settings import LmbSettings
from avtrack.tracking.lmb.state import LmbState


def same_person_evidence(lost: LmbState, found: LmbState, time: float, room_area: float) -> NDArray:
    """The log odds (lost, found) that a lost and a newly confirmed track are one person.

    They are log(A p(d)) + log Λ_height + log Λ_colour, where A is the room's area in m². The density p of the
    horizontal offset d is an even mixture of two Gaussians, for lingering and for walking, which widen with
    the time since the last measurement.
    """
    gaps = np.maximum(time - lost.last_supported, 0)
    offsets = (found.positions[None] - lost.positions[:, None])[..., :2]
    spread = (lost.covariances[:, None] + found.covariances[None])[..., :3, :3]
    # Two tracks that were only heard share an assumed range, so it is their directions that must agree.
    both = np.minimum(lost.variances[:, None], found.variances)
    spread = spread * np.minimum(1, MAX_SHARED_STD**2 / both)[..., None, None]
    drift_variance = np.minimum(
        MIN_DRIFT_STD**2 + (DRIFT_SPEEDS[:, None] * gaps) ** 2, room_area / (2 * np.pi)
    )
    level = spread[..., :2, :2] + drift_variance[:, :, None, None, None] * np.eye(2)
    distances = np.einsum("...i,...ij,...j->...", offsets, np.linalg.inv(level), offsets)
    motion = (np.exp(-0.5 * distances) / np.sqrt(np.linalg.det(level))).mean(axis=0) * room_area / (2 * np.pi)

    rise = found.heights[None] - lost.heights[:, None]
    one, two = HEIGHT_WITHIN_STD**2 + spread[..., 2, 2], HEIGHT_BETWEEN_STD**2 + spread[..., 2, 2]
    height = np.sqrt(two / one) * np.exp(-0.5 * rise**2 * (1 / one - 1 / two))
    height = POSTURE_CHANGE_PROBABILITY + (1 - POSTURE_CHANGE_PROBABILITY) * height

    evidence = np.log(motion * height + 1e-12)
    if lost.appearances.shape[1] == found.appearances.shape[1] > 0:
        evidence += appearance_evidence(lost.appearances[:, None], found.appearances[None])
    return evidence


class Reidentifier:
    """Hands out ids, and remembers the people who were lost."""

    def __init__(self, ids: Iterator[int], empty: LmbState) -> None:
        self._ids, self._lost = ids, empty

    def remember(self, lost: LmbState) -> None:
        """Keep deleted tracks as candidates, up to the newest MAX_REMEMBERED."""
        self._lost += lost
        self._lost = self._lost[np.arange(len(self._lost))[-MAX_REMEMBERED:]]

    def identify(
        self,
        found: LmbState,
        coasting: LmbState,
        time: float,
        settings: LmbSettings,
        exempt: Callable[[LmbState], NDArray] | None = None,
    ) -> LmbState:
        """The newly confirmed tracks, each with the id of a lost or coasting track, or a new one.

        Two tracks are not linked here if `exempt` marks them both.
        """
        self._lost = self._lost[time - self._lost.last_supported < settings.memory]
        candidates = self._lost + coasting
        # Two people cannot be one if they were measured at the same time.
        evidence = same_person_evidence(candidates, found, time, settings.room_area)
        evidence[candidates.last_supported[:, None] > found.born + 0.2] = -np.inf
        evidence[:, found.labels > 0] = evidence[np.isin(candidates.labels, found.labels)] = -np.inf
        if exempt:
            evidence[np.ix_(exempt(candidates), exempt(found))] = -np.inf
        rows, columns = assign(-evidence, 0.0)
        for row, column in zip(rows, columns, strict=True):
            inherit(found, column, candidates, row, time)
        for row in (exempt(found) & (found.labels == 0)).nonzero()[0] if exempt else ():
            _assume_height(found, row, candidates)
        self._lost = self._lost[~np.isin(self._lost.labels, found.labels)]
        found.labels = np.array([label or next(self._ids) for label in found.labels], int)
        return found


def _assume_height(found: LmbState, row: int, others: LmbState) -> None:
    """Update a new voice with the heights of earlier people. With its elevation, that narrows its range."""
    heights = others.heights[others.covariances[:, 2, 2] < HEIGHT_BETWEEN_STD**2]
    if len(heights):
        covariance = found.covariances[row]
        gain = covariance[2] / (covariance[2, 2] + HEIGHT_BETWEEN_STD**2 / 2 + heights.var())
        found.means[row] += gain * (heights.mean() - found.means[row, 2])
        found.covariances[row] -= np.outer(gain, covariance[2])
        found.heights[row] = found.means[row, 2]


def inherit(found: LmbState, found_row: int, lost: LmbState, row: int, time: float) -> None:
    """Give a row of `found` the id and appearance of a row of `lost`, in place.

    The lost position serves as a measurement in a Kalman update, since a voice alone gives little height or
    range.
    """
    found.labels[found_row] = lost.labels[row]
    found.supported[found_row] = np.maximum(found.supported[found_row], lost.supported[row])
    if lost.appearances.shape[1]:
        found.fit_appearances(lost.appearances.shape[1])
        found.appearances[found_row] += lost.appearances[row]
    drift_variance = MIN_DRIFT_STD**2 + (DRIFT_SPEEDS[-1] * (time - lost.last_supported[row])) ** 2
    noise = lost.covariances[row, :3, :3] + np.diag(
        [drift_variance, drift_variance, HEIGHT_BETWEEN_STD**2 / 4]
    )
    covariance = found.covariances[found_row]
    gain = np.linalg.solve(covariance[:3, :3] + noise, covariance[:3]).T
    found.means[found_row] += gain @ (
        np.append(lost.positions[row, :2], lost.heights[row]) - found.positions[found_row]
    )
    found.covariances[found_row] -= gain @ covariance[:3]
    found.heights[found_row] = found.means[found_row, 2]
