"""One scan's update of a labelled multi-Bernoulli density, in direction and range."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.appearance import appearance_evidence, signatures
from avtrack.tracking.components.scan import Scan, lengths
from avtrack.tracking.lmb.association import propagate_beliefs
from avtrack.tracking.lmb.state import ECHO_BIAS, SIZE_BIAS, STATE, LmbState

_TAIL = 6.0  # degrees of freedom of the Student's t errors: real detectors and localizers have outliers
_PEAK = 0.0698  # of that distribution in three dimensions
_GATE = 5.0  # standard deviations
_NEAREST = 0.1  # metres: nearer than this to a sensor, a direction means nothing
_SMALL_MOVE, _WELL_PLACED = 0.1, 0.15  # metres: within these, turning a covariance changes nothing
_LASTING_SIZE = np.array([0.35, 0.45])  # the shares of a camera's variance in range that are the SIZE_BIAS
_LASTING_ECHO = 0.4  # the share of an array's variance that is their ECHO_BIAS
_FLAT_ELEVATION = 0.5  # radians
_WHITE_OF_VISION = np.sqrt(np.outer([1, 1, 1 - _LASTING_SIZE.sum()], [1, 1, 1 - _LASTING_SIZE.sum()]))
_IDENTITY = np.eye(STATE)


@dataclass(frozen=True, eq=False)
class ScanModel:
    """What is expected of one scan.

    detection: (parts, tracks), the probability that each sensor measures each track if it exists.
    clutter: (sources,), the density of false and new sources at each, in the scan's coordinates.
    ages: (parts,), how long before the tracks' time each sensor measured.
    novelty: (parts,), below 1 for a sensor that repeats itself faster than its errors change.
    heard: whether it is of sound. seen: (tracks,), whether a camera has ever measured each.
    """

    detection: NDArray
    clutter: NDArray
    ages: NDArray
    novelty: NDArray
    heard: bool
    seen: NDArray


@dataclass(frozen=True, eq=False)
class Outcome:
    """evidence: (parts, tracks), the likelihood ratio of a sensor's sources if it measured that track.

    unexplained: (sources,), the probability that no track made each.
    """

    evidence: NDArray
    unexplained: NDArray


def correct(people: LmbState, scan: Scan, model: ScanModel) -> Outcome:
    """Update the states and appearances in place. Each state stays one Gaussian."""
    tracks, sources = _gate(people, scan, model.ages)
    if not len(tracks):
        return Outcome(np.zeros(model.detection.shape), np.ones(len(scan)))
    parts, means = scan.part[sources], people.means[tracks]
    ages = model.ages[parts, None]
    coordinates, slopes = scan.linearise(means[:, :3] - ages * means[:, 3:6], sources)
    observation, noise = _measurement_model(scan, sources, slopes, ages, model.heard)
    if scan.blind is not None:
        # Floor and ceiling bend a small flat array's elevation. It must not overrule a height that was seen.
        noise[:, 1, 1] += _FLAT_ELEVATION**2 * (model.seen[tracks] & (noise[:, 2, 2] > 1))
    innovations = -coordinates[:, :, None] - observation[:, :, 6:] @ means[:, 6:, None]

    predicted = observation @ people.covariances[tracks] @ observation.transpose(0, 2, 1)
    spread = predicted + noise
    distances = np.abs(innovations.transpose(0, 2, 1) @ np.linalg.solve(spread, innovations))[:, 0, 0]
    likelihood = _PEAK * (1 + distances / _TAIL) ** (-(_TAIL + 3) / 2) * (distances < 2 * _GATE**2)
    likelihood /= np.sqrt(np.abs(np.linalg.det(spread))) * model.clutter[sources]
    looks = _looks(scan)
    if looks is not None:
        looks = looks[sources]
        people.fit_appearances(looks.shape[1])
        likelihood *= np.exp(np.minimum(appearance_evidence(people.appearances[tracks], looks), 0))

    # A sensor measures a track at most once, so each sensor's copy of a track competes on its own.
    copies, detection = parts * len(people) + tracks, model.detection[parts, tracks]
    expected = people.existence[tracks] * detection
    free, unexplained = propagate_beliefs(copies, sources, expected / (1 - expected) * likelihood, len(scan))
    likelihood *= free
    evidence = np.bincount(copies, likelihood, model.detection.size)
    shares = detection * likelihood / (1 + detection * (evidence[copies] - 1))

    # A doubtful pairing, an outlier and a repeat each count as a noisier measurement.
    noise *= (np.maximum((_TAIL + distances) / (_TAIL + 3), 1) / model.novelty[parts])[:, None, None]
    noise += (1 - shares)[:, None, None] * (predicted + innovations * innovations.transpose(0, 2, 1))
    weighted = np.linalg.solve(noise, np.concatenate([observation, innovations], axis=2))
    table = (np.arange(len(people))[:, None] == tracks) * shares
    information = table @ (observation.transpose(0, 2, 1) @ weighted).reshape(len(tracks), -1)
    information = information.reshape(-1, STATE, STATE + 1)
    prior = people.covariances
    people.covariances = np.linalg.solve(_IDENTITY + prior @ information[:, :, :STATE], prior)
    move = (people.covariances @ information[:, :, STATE:])[:, :, 0]
    if np.abs(move[:, :3]).max() < _SMALL_MOVE and people.variances[tracks].max() < _WELL_PLACED**2:
        people.means += move
    else:
        _move_about(scan.origins[parts[table.argmax(axis=1)]], people, move)
    if looks is not None:
        people.appearances += table**4 @ looks  # only from sure pairings
    return Outcome(evidence.reshape(model.detection.shape), unexplained)


def _looks(scan: Scan) -> NDArray | None:
    """The sources' signatures, if every sensor that has sources gives histograms of one length."""
    histograms = [part.appearances for part in scan.parts if part.appearances is not None and len(part)]
    if sum(map(len, histograms)) < len(scan) or len({entry.shape[1] for entry in histograms}) != 1:
        return None
    return signatures(np.concatenate(histograms))


def _measurement_model(
    scan: Scan, sources: NDArray, slopes: NDArray, ages: NDArray, heard: bool
) -> tuple[NDArray, NDArray]:
    """For each pair, the measurement's derivative (3, STATE) by the state, and its white noise (3, 3)."""
    noise = scan.noise[sources]
    observation = np.zeros((len(sources), 3, STATE))
    observation[:, :, :3], observation[:, :, 3:6] = slopes, -ages[:, :, None] * slopes
    if heard:
        deviations = np.sqrt(_LASTING_ECHO * noise.diagonal(0, 1, 2))
        observation[:, :, ECHO_BIAS] = deviations[:, :, None] * scan.bases[sources]
        return observation, noise * (1 - _LASTING_ECHO)
    observation[:, 2, SIZE_BIAS] = np.sqrt(_LASTING_SIZE * noise[:, 2, 2, None])
    return observation, noise * _WHITE_OF_VISION


def _gate(people: LmbState, scan: Scan, ages: NDArray) -> tuple[NDArray, NDArray]:
    """The indices of the tracks and sources whose directions are near enough to be worth comparing."""
    if not len(scan) or not len(people):
        return np.zeros(0, int), np.zeros(0, int)
    offsets = (people.positions - ages[:, None, None] * people.means[:, 3:6] - scan.origins[:, None])[
        scan.part
    ]
    ranges = lengths(offsets) + 1e-9
    along = (offsets @ scan.directions[:, :, None])[:, :, 0]
    if scan.blind is not None:
        own, heard = offsets[0] @ scan.blind, scan.directions @ scan.blind
        along += np.outer(lengths(heard), lengths(own)) - heard @ own.T
    reach = _GATE * np.sqrt(
        people.variances / ranges**2 + (scan.noise[:, 0, 0] + scan.noise[:, 1, 1])[:, None]
    )
    sources, tracks = (
        (along > ranges * np.cos(np.minimum(reach, np.pi / 2))) & (ranges > _NEAREST)
    ).nonzero()
    return tracks, sources


def _move_about(origins: NDArray, people: LmbState, move: NDArray) -> None:
    """Apply a correction as a turn about the sensor and a change of range, and turn the covariance with it.

    Left unturned, a covariance that is long along the old ray would cross the new one, and the filter would
    believe that it had learned the range from directions alone.
    """
    offsets = people.positions - origins
    ranges = np.maximum(lengths(offsets), 1e-6)[:, None]
    before = offsets / ranges
    outward = np.einsum("ni,ni->n", move[:, :3], before)[:, None]
    sideways = (move[:, :3] - outward * before) / ranges
    angle = lengths(sideways)[:, None]
    after = before * np.cos(angle) + sideways * np.sinc(angle / np.pi)
    people.means += move
    people.means[:, :3] = origins + after * ranges * np.exp(np.clip(outward / ranges, -2, 2))
    skew = after[:, :, None] * before[:, None, :] - before[:, :, None] * after[:, None, :]
    turn = np.eye(3) + skew + skew @ skew / np.maximum(1 + np.cos(angle), 1e-3)[:, :, None]
    people.covariances[:, :3] = turn @ people.covariances[:, :3]
    people.covariances[:, :, :3] = people.covariances[:, :, :3] @ turn.transpose(0, 2, 1)
