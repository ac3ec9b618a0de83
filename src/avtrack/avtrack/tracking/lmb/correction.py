"""One scan's update of a labelled multi-Bernoulli density, in direction and range."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths
from avtrack.tracking.components.appearance import appearance_evidence, signatures
from avtrack.tracking.lmb.association import propagate_beliefs
from avtrack.tracking.lmb.constants import (
    DEGREES_OF_FREEDOM,
    GATE,
    MIN_RANGE,
    PLANAR_ELEVATION_STD,
    REVERBERATION_BIAS_SHARE,
    SIZE_BIAS_SHARES,
)
from avtrack.tracking.lmb.scan import Scan
from avtrack.tracking.lmb.state import REVERBERATION_BIAS, SIZE_BIAS, STATE_SIZE, LmbState

_PEAK = 0.0698  # of the Student's t density in three dimensions, at 6 degrees of freedom
_SMALL_MOVE, _SMALL_STD = 0.1, 0.15  # metres: within these, rotating a covariance changes nothing
_WHITE_SHARES = np.array([1, 1, 1 - SIZE_BIAS_SHARES.sum()])  # of a camera's variances, in no bias
_VISUAL_NOISE_SCALE = np.sqrt(np.outer(_WHITE_SHARES, _WHITE_SHARES))
_IDENTITY = np.eye(STATE_SIZE)


@dataclass(frozen=True, eq=False)
class ScanModel:
    """The detection and clutter model of one scan. A part is one sensor of the scan.

    Attributes:
        detection: (parts, tracks) The probability that each sensor measures each track, if it exists.
        clutter: (measurements,) The intensity of false and new measurements, in the scan's coordinates.
        ages: (parts,) How many seconds before the tracks' time each sensor measured.
        independence: (parts,) Below 1 for a sensor that measures faster than its errors change.
        is_audio: Whether the scan is an array's.
        seen: (tracks,) Whether a camera has ever measured each track.
    """

    detection: NDArray
    clutter: NDArray
    ages: NDArray
    independence: NDArray
    is_audio: bool
    seen: NDArray


@dataclass(frozen=True, eq=False)
class Association:
    """What data association found in one scan.

    Attributes:
        evidence: (parts, tracks) L_i = Σ_j ν_ji ℓ_ij, the likelihood ratio if the sensor detected the track.
        unassigned: (measurements,) The probability that no track made each measurement.
        marginals: (tracks, measurements) The association probabilities β.
    """

    evidence: NDArray
    unassigned: NDArray
    marginals: NDArray


def update_states(state: LmbState, scan: Scan, model: ScanModel) -> Association:
    """Update the tracks' means, covariances and appearances in place. Each stays one Gaussian.

    Track i and measurement j have the innovation e and its covariance S = H P Hᵀ + R. Their likelihood ratio
    ℓ_ij is the Student's t density of e over the clutter intensity, lowered where their colours differ. With
    belief propagation's messages ν, the association probability is β_ij = p_D ν_ji ℓ_ij / (1 − p_D + p_D
    L_i). The update is in information form:

        P⁺ = (P⁻¹ + Σ_j β_ij Hᵀ R̃⁻¹ H)⁻¹
        x⁺ = x + P⁺ Σ_j β_ij Hᵀ R̃⁻¹ e

    R̃ is R, scaled up for an outlier or a repeated measurement, plus (1 − β_ij) (H P Hᵀ + e eᵀ).
    """
    tracks, indices = _gate(state, scan, model.ages)
    if not len(tracks):
        return Association(
            np.zeros(model.detection.shape), np.ones(len(scan)), np.zeros((len(state), len(scan)))
        )
    parts, means = scan.part[indices], state.means[tracks]
    ages = model.ages[parts, None]
    coordinates, jacobians = scan.linearise(means[:, :3] - ages * means[:, 3:6], indices)
    observation, noise = _measurement_model(scan, indices, jacobians, ages, model.is_audio)
    if scan.blind is not None:
        # Floor and ceiling bend a small flat array's elevation. It must not overrule a height that was seen.
        noise[:, 1, 1] += PLANAR_ELEVATION_STD**2 * (model.seen[tracks] & (noise[:, 2, 2] > 1))
    innovations = -coordinates[:, :, None] - observation[:, :, 6:] @ means[:, 6:, None]

    predicted = observation @ state.covariances[tracks] @ observation.transpose(0, 2, 1)
    innovation_covariance = predicted + noise
    distances = np.abs(innovations.transpose(0, 2, 1) @ np.linalg.solve(innovation_covariance, innovations))[
        :, 0, 0
    ]
    likelihood = (
        _PEAK
        * (1 + distances / DEGREES_OF_FREEDOM) ** (-(DEGREES_OF_FREEDOM + 3) / 2)
        * (distances < 2 * GATE**2)
    )
    likelihood /= np.sqrt(np.abs(np.linalg.det(innovation_covariance))) * model.clutter[indices]
    appearances = _signatures_of(scan)
    if appearances is not None:
        appearances = appearances[indices]
        state.fit_appearances(appearances.shape[1])
        likelihood *= np.exp(np.minimum(appearance_evidence(state.appearances[tracks], appearances), 0))

    # A sensor measures a track at most once, so each sensor's copy of a track competes on its own.
    copies, detection = parts * len(state) + tracks, model.detection[parts, tracks]
    expected = state.existence[tracks] * detection
    free, unassigned = propagate_beliefs(copies, indices, expected / (1 - expected) * likelihood, len(scan))
    likelihood *= free
    evidence = np.bincount(copies, likelihood, model.detection.size)
    marginals = detection * likelihood / (1 + detection * (evidence[copies] - 1))

    # An uncertain pairing, an outlier and a repeat each count as a noisier measurement.
    noise *= (
        np.maximum((DEGREES_OF_FREEDOM + distances) / (DEGREES_OF_FREEDOM + 3), 1) / model.independence[parts]
    )[:, None, None]
    noise += (1 - marginals)[:, None, None] * (predicted + innovations * innovations.transpose(0, 2, 1))
    weighted = np.linalg.solve(noise, np.concatenate([observation, innovations], axis=2))
    table = (np.arange(len(state))[:, None] == tracks) * marginals
    information = table @ (observation.transpose(0, 2, 1) @ weighted).reshape(len(tracks), -1)
    information = information.reshape(-1, STATE_SIZE, STATE_SIZE + 1)
    prior = state.covariances
    state.covariances = np.linalg.solve(_IDENTITY + prior @ information[:, :, :STATE_SIZE], prior)
    move = (state.covariances @ information[:, :, STATE_SIZE:])[:, :, 0]
    if np.abs(move[:, :3]).max() < _SMALL_MOVE and state.variances[tracks].max() < _SMALL_STD**2:
        state.means += move
    else:
        _move_in_polar(scan.origins[parts[table.argmax(axis=1)]], state, move)
    if appearances is not None:
        state.appearances += table**4 @ appearances  # only from sure pairings
    pairs = np.zeros((len(state), len(scan)))
    pairs[tracks, indices] = marginals
    return Association(evidence.reshape(model.detection.shape), unassigned, pairs)


def _signatures_of(scan: Scan) -> NDArray | None:
    """The measurements' signatures, if every sensor that has measurements gives histograms of one length."""
    histograms = [part.appearances for part in scan.parts if part.appearances is not None and len(part)]
    if sum(map(len, histograms)) < len(scan) or len({entry.shape[1] for entry in histograms}) != 1:
        return None
    return signatures(np.concatenate(histograms))


def _measurement_model(
    scan: Scan, indices: NDArray, jacobians: NDArray, ages: NDArray, is_audio: bool
) -> tuple[NDArray, NDArray]:
    """For each pair, the measurement Jacobian H (3, STATE_SIZE) and the white noise R (3, 3)."""
    noise = scan.noise[indices]
    observation = np.zeros((len(indices), 3, STATE_SIZE))
    observation[:, :, :3], observation[:, :, 3:6] = jacobians, -ages[:, :, None] * jacobians
    if is_audio:
        stds = np.sqrt(REVERBERATION_BIAS_SHARE * noise.diagonal(0, 1, 2))
        observation[:, :, REVERBERATION_BIAS] = stds[:, :, None] * scan.bases[indices]
        return observation, noise * (1 - REVERBERATION_BIAS_SHARE)
    observation[:, 2, SIZE_BIAS] = np.sqrt(SIZE_BIAS_SHARES * noise[:, 2, 2, None])
    return observation, noise * _VISUAL_NOISE_SCALE


def _gate(state: LmbState, scan: Scan, ages: NDArray) -> tuple[NDArray, NDArray]:
    """The indices of the tracks and measurements whose directions are near enough to be worth comparing."""
    if not len(scan) or not len(state):
        return np.zeros(0, int), np.zeros(0, int)
    offsets = (state.positions - ages[:, None, None] * state.means[:, 3:6] - scan.origins[:, None])[scan.part]
    ranges = lengths(offsets) + 1e-9
    along = (offsets @ scan.directions[:, :, None])[:, :, 0]
    if scan.blind is not None:
        own, heard = offsets[0] @ scan.blind, scan.directions @ scan.blind
        along += np.outer(lengths(heard), lengths(own)) - heard @ own.T
    reach = GATE * np.sqrt(state.variances / ranges**2 + (scan.noise[:, 0, 0] + scan.noise[:, 1, 1])[:, None])
    indices, tracks = (
        (along > ranges * np.cos(np.minimum(reach, np.pi / 2))) & (ranges > MIN_RANGE)
    ).nonzero()
    return tracks, indices


def _move_in_polar(origins: NDArray, state: LmbState, move: NDArray) -> None:
    """Apply a correction as a rotation about the sensor and a change of range, and rotate the covariance.

    Otherwise a covariance that is long along the old ray would cross the new one, and the filter would
    believe that it had learned the range from directions alone.
    """
    offsets = state.positions - origins
    ranges = np.maximum(lengths(offsets), 1e-6)[:, None]
    before = offsets / ranges
    outward = np.einsum("ni,ni->n", move[:, :3], before)[:, None]
    sideways = (move[:, :3] - outward * before) / ranges
    angle = lengths(sideways)[:, None]
    after = before * np.cos(angle) + sideways * np.sinc(angle / np.pi)
    state.means += move
    state.means[:, :3] = origins + after * ranges * np.exp(np.clip(outward / ranges, -2, 2))
    skew = after[:, :, None] * before[:, None, :] - before[:, :, None] * after[:, None, :]
    rotation = np.eye(3) + skew + skew @ skew / np.maximum(1 + np.cos(angle), 1e-3)[:, :, None]
    state.covariances[:, :3] = rotation @ state.covariances[:, :3]
    state.covariances[:, :, :3] = state.covariances[:, :, :3] @ rotation.transpose(0, 2, 1)
