"""Candidate speaker states, and the steps that use them (Y. Liu et al., section III)."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.image_plane.directions import DirectionLine, angle_to
from avtrack.tracking.components.image_plane.frame import FrameSet, View
from avtrack.tracking.components.image_plane.motion import sample_constant_velocity
from avtrack.tracking.particle_flow.flow import Flow, LinearGaussianUpdate, migrate

CANDIDATE_STD = 4.0  # px in a 360 × 288 image: a sixth of a head
AZIMUTH_STD = 5.0  # degrees
CLUTTER = 0.1  # false candidates in a frame
MIN_PARTICLES = 5  # for a covariance of four dimensions


def audio_weight(line: DirectionLine, position: NDArray) -> float:
    """Eq. 29 over its peak, from 0 to 1, for a speaker who was at a position (3,) in the rig's frame."""
    return math.exp(-((math.degrees(angle_to(line.bearing, position)) / AZIMUTH_STD) ** 2) / 2)


def relocations(
    frame: FrameSet,
    states: NDArray,
    speakers: NDArray,
    masses: NDArray,
    to_lines: NDArray,
    reach: float,
    random: np.random.Generator,
) -> NDArray:
    """Eqs. 34 to 36: movements (n, 2) toward the nearest speaker's prediction, as far as that one is sure.

    Args:
        states: (n, 4) The particles.
        speakers: (k, 4) The speakers' states at the last step.
        masses: (k,) Their weights, up to 1.
        to_lines: (n, 2) The movements of eq. 13, in pixels. Those over `reach` are not made.
    """
    nearest = cdist(states[:, :2], speakers[:, :2] + frame.interval * speakers[:, 2:]).argmin(axis=1)
    predicted = sample_constant_velocity(speakers[nearest], frame.interval, frame.view.scale, random)
    sure = masses[nearest, None]
    heard = to_lines * (np.linalg.norm(to_lines, axis=1, keepdims=True) <= reach)
    return (1 - sure) * heard + sure * (predicted - states)[:, :2]


def flow_to_candidates(
    view: View,
    states: NDArray,
    weights: NDArray,
    candidates: NDArray,
    reach: float,
    flow: Callable[[LinearGaussianUpdate], Flow],
    random: np.random.Generator,
) -> None:
    """Algorithm 2, in place: the particles within `reach` pixels of each candidate (k, 2) flow to it."""
    noise = (CANDIDATE_STD * view.scale) ** 2 * np.eye(2)
    distances = cdist(candidates, states[:, :2])
    for candidate, own in zip(candidates, distances, strict=True):
        near = (own < reach) & (own == distances.min(axis=0)) & (weights > 0)  # eq. 15
        if np.count_nonzero(near) >= MIN_PARTICLES:
            update = LinearGaussianUpdate.of(states[near], weights[near], candidate, noise)
            states[near], ratios = migrate(states[near], update, flow(update), random)
            weights[near] *= ratios


def candidate_likelihood(view: View, states: NDArray, candidates: NDArray) -> tuple[NDArray, float]:
    """Eq. 33, (candidates, particles), and the clutter intensity. Both are per px²."""
    variance = (CANDIDATE_STD * view.scale) ** 2
    squared = cdist(candidates, states[:, :2], "sqeuclidean")
    return np.exp(-squared / (2 * variance)) / (math.tau * variance), CLUTTER / view.size.prod()
