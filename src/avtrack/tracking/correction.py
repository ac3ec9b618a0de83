"""One scan's update of a labelled multi-Bernoulli density, in direction and range."""

from dataclasses import dataclass

import numpy as np

from avtrack.stamped import Array
from avtrack.tracking.appearance import appearance_evidence, signatures
from avtrack.tracking.association import propagate_beliefs
from avtrack.tracking.bernoullis import RANGE_BIAS, STATE, Bernoullis
from avtrack.tracking.scan import Scan, lengths

_TAIL = 6.0  # degrees of freedom of the Student's t errors: real detectors and localizers have outliers
_PEAK = 0.0698  # of that distribution in three dimensions
_GATE = 5.0  # standard deviations
_NEAREST = 0.1  # metres: nearer than this to a sensor, a direction means nothing


@dataclass(frozen=True, eq=False)
class ScanModel:
    """What is expected of one scan.

    detection: (tracks,), the probability that each is measured if it exists.
    clutter: (sources,), the density of false and new sources at each, in the scan's coordinates.
    age: how long before the tracks' time the scan was taken.
    inflation: the factor on the noise, for a sensor that repeats itself faster than its errors change.
    persistence: the share of the range's variance that is the person's RANGE_BIAS.
    """

    detection: Array
    clutter: Array
    age: float
    inflation: float
    persistence: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """evidence: (tracks,), the likelihood ratio of the scan if the track exists and was measured.
    detected: (tracks,), the probability that it was. unexplained: (sources,), that no track made the source.
    """

    evidence: Array
    detected: Array
    unexplained: Array


def correct(people: Bernoullis, scan: Scan, model: ScanModel) -> Outcome:
    """Update the states and appearances in place. Each track's mixture is reduced to one Gaussian."""
    points = people.positions - model.age * people.means[:, 3:6]
    tracks, sources = _gate(points, people.variances, scan)
    if not len(tracks):
        return Outcome(np.zeros(len(people)), np.zeros(len(people)), np.ones(len(scan)))

    coordinates, slopes = scan.linearise(points[tracks], sources)
    noise = scan.noise[sources]
    observation = np.zeros((len(tracks), 3, STATE))
    observation[:, :, :3], observation[:, :, 3:6] = slopes, -model.age * slopes
    observation[:, 2, RANGE_BIAS] = np.sqrt(model.persistence * noise[:, 2, 2])
    noise[:, 2, 2] *= 1 - model.persistence
    innovations = -coordinates
    innovations[:, 2] -= observation[:, 2, RANGE_BIAS] * people.means[tracks, RANGE_BIAS]

    crossed = observation @ people.covariances[tracks]
    predicted = crossed @ observation.transpose(0, 2, 1)
    spread = predicted + noise
    distances = np.einsum("ki,ki->k", innovations, np.linalg.solve(spread, innovations[:, :, None])[:, :, 0])
    likelihood = (
        _PEAK * (1 + distances / _TAIL) ** (-(_TAIL + 3) / 2) / np.sqrt(np.abs(np.linalg.det(spread)))
    )
    likelihood *= (distances < 2 * _GATE**2) / model.clutter[sources]
    looks = None if scan.sources.appearances is None else signatures(scan.sources.appearances)
    if looks is not None:
        people.fit_appearances(looks.shape[1])
        likelihood *= np.exp(np.minimum(appearance_evidence(people.appearances[tracks], looks[sources]), 0))

    expected = people.existence * model.detection
    free, unexplained = propagate_beliefs(
        tracks, sources, (expected / (1 - expected))[tracks] * likelihood, len(scan)
    )
    evidence = np.bincount(tracks, likelihood * free, len(people))
    total = 1 - model.detection + model.detection * evidence
    shares = np.zeros((len(people), len(tracks)))
    shares[tracks, np.arange(len(tracks))] = (model.detection / total)[tracks] * likelihood * free

    outlying = np.maximum((_TAIL + distances) / (_TAIL + 3), 1) * model.inflation
    gains = np.linalg.solve(predicted + noise * outlying[:, None, None], crossed)
    moves = (innovations[:, None, :] @ gains)[:, 0]
    changes = moves[:, :, None] * moves[:, None, :] - gains.transpose(0, 2, 1) @ crossed
    move = shares @ moves
    people.covariances += (shares @ changes.reshape(-1, STATE**2)).reshape(-1, STATE, STATE)
    people.covariances -= move[:, :, None] * move[:, None, :]
    _move_about(scan.origin, people, move)
    if looks is not None:
        people.appearances += shares**4 @ looks[sources]  # only from sure pairings
    return Outcome(evidence, shares.sum(axis=1), unexplained)


def _gate(points: Array, variances: Array, scan: Scan) -> tuple[Array, Array]:
    """The indices of the tracks and sources whose directions are near enough to be worth comparing."""
    offsets = points - scan.origin
    ranges = np.maximum(lengths(offsets), 1e-6)
    cosines = offsets @ scan.directions.T
    if scan.blind is not None:
        own, heard = offsets @ scan.blind, scan.directions @ scan.blind
        cosines += np.outer(lengths(own), lengths(heard)) - own @ heard.T
    reach = _GATE * np.sqrt((variances / ranges**2)[:, None] + scan.noise[:, 0, 0] + scan.noise[:, 1, 1])
    near = cosines / ranges[:, None] > np.cos(np.minimum(reach, np.pi / 2))
    tracks, sources = np.nonzero(near & (ranges > _NEAREST)[:, None])
    return tracks, sources


def _move_about(origin: Array, people: Bernoullis, move: Array) -> None:
    """Apply a correction as a turn about the sensor and a change of range, and turn the covariance with it.

    Left unturned, a covariance that is long along the old ray would cross the new one, and the filter would
    believe that it had learned the range from directions alone.
    """
    offsets = people.positions - origin
    ranges = np.maximum(lengths(offsets), 1e-6)[:, None]
    before = offsets / ranges
    outward = np.einsum("ni,ni->n", move[:, :3], before)[:, None]
    sideways = (move[:, :3] - outward * before) / ranges
    angle = lengths(sideways)[:, None]
    after = before * np.cos(angle) + sideways * np.sinc(angle / np.pi)
    people.means += move
    people.means[:, :3] = origin + after * ranges * np.exp(np.clip(outward / ranges, -2, 2))
    skew = after[:, :, None] * before[:, None, :] - before[:, :, None] * after[:, None, :]
    turn = np.eye(3) + skew + skew @ skew / np.maximum(1 + np.cos(angle), 1e-3)[:, :, None]
    people.covariances[:, :3] = turn @ people.covariances[:, :3]
    people.covariances[:, :, :3] = people.covariances[:, :, :3] @ turn.transpose(0, 2, 1)
