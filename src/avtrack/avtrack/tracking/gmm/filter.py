"""gmm: each person's position in the image as a Gaussian mixture.

I. Gebru, C. Evers, P. Naylor and R. Horaud, "Audio-visual tracking by density approximation in a sequential
Bayesian filtering framework". Lengths are in head sizes.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.image_plane.colour import histograms
from avtrack.tracking.components.image_plane.directions import assign_bearings, talker_position
from avtrack.tracking.components.image_plane.filter import Estimate, Target
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet, View
from avtrack.tracking.components.image_plane.motion import noise_scale
from avtrack.tracking.components.image_plane.multi_view import best_heads
from avtrack.tracking.gmm.mixture import Mixture, interpolate, product, reduce, unscented
from avtrack.tracking.gmm.settings import GmmSettings

# β of eq. 11. The paper says only that the first is the largest.
APPEARANCE_WEIGHT, AUDIO_WEIGHT, FACE_WEIGHT = 0.5, 0.2, 0.3
LIKELIHOOD_LAMBDA = 20.0  # λ of the appearance term exp(−λ D²)
SOUND_STD, FACE_STD, STEP_STD = 1.0, 0.2, 0.25
FACE_GATE = 1.5
VELOCITY_MEMORY = 0.3  # seconds
MAX_COMPONENTS = 3


class Gmm:
    """Keeps a Gaussian mixture over each target's mouth in pixels, and a smoothed velocity.

    With `max_components` None, the message length alone chooses the posterior's size, as in the paper.
    """

    effective_sample_size = math.nan

    def __init__(
        self, settings: GmmSettings, random: np.random.Generator, max_components: int | None = MAX_COMPONENTS
    ) -> None:
        self.settings, self._random, self._max_components = settings, random, max_components
        self._beliefs: dict[Target, tuple[Mixture, NDArray]] = {}

    def step(self, frame: FrameSet, targets: Sequence[Target]) -> dict[Target, Estimate]:
        """Predict and correct each target's mixture by colour, sound and the detected face."""
        view = frame.view
        faces = _faces(view, targets)
        sounds = assign_bearings(frame.bearings, [target.position for target in targets])
        self._beliefs = {target: self._beliefs.get(target) or _start(view, target) for target in targets}
        return {
            target: self._follow(frame, target, faces.get(target), bearings)
            for target, bearings in zip(targets, sounds, strict=True)
        }

    def _follow(
        self, frame: FrameSet, target: Target, face: NDArray | None, bearings: list[Bearing]
    ) -> Estimate:
        view, size = frame.view, target.sizes[frame.view.sensor]
        prior, velocity = self._beliefs[target]
        # Section 3.1: the predicted density.
        noise = (STEP_STD * size * noise_scale(frame.interval)) ** 2 * np.eye(2)
        predicted = unscented(prior, lambda points: points + frame.interval * velocity, noise)
        # Section 3.2: the likelihood at samples (eq. 11), then everywhere.
        samples = predicted.sample(self.settings.samples, self._random)
        distances = target.templates[view.sensor].squared_distances(view.pixels, samples, size)
        values = APPEARANCE_WEIGHT * np.exp(-LIKELIHOOD_LAMBDA * distances)
        if bearings and target.position is not None:
            sound = view.project(talker_position(bearings, target.position))
            values += AUDIO_WEIGHT * np.nan_to_num(_gaussian_kernel(samples, sound, SOUND_STD * size))
        if face is not None:
            values += FACE_WEIGHT * _gaussian_kernel(samples, face, FACE_STD * size)
        likelihood = interpolate(samples, values / values.max())
        # Section 3.3: the posterior.
        posterior = reduce(product(predicted, likelihood), self._max_components, self.settings.samples)
        moved = (posterior.mean - prior.mean) / frame.interval
        velocity = velocity - math.expm1(-frame.interval / VELOCITY_MEMORY) * (moved - velocity)
        self._beliefs[target] = posterior, velocity
        return Estimate(np.append(posterior.mean, velocity), size)


def _start(view: View, target: Target) -> tuple[Mixture, NDArray]:
    variance = (FACE_STD * target.sizes[view.sensor]) ** 2
    return Mixture(np.ones(1), target.mouths[view.sensor][None], variance * np.eye(2)[None]), np.zeros(2)


def _gaussian_kernel(samples: NDArray, point: NDArray, std: float) -> NDArray:
    return np.exp(-np.square(samples - point).sum(axis=1) / (2 * std**2))


def _faces(view: View, targets: Sequence[Target]) -> dict[Target, NDArray]:
    """Each person's detected mouth, by the Hungarian algorithm on histogram similarity (section 4)."""
    if not view.heads or not targets:
        return {}
    indices = best_heads(view)
    mouths, boxes = view.heads.points[indices], view.heads.boxes[indices]
    templates = [target.templates[view.sensor] for target in targets]
    found = histograms(view.pixels, boxes[:, :2], boxes[:, 3], templates[0].binning)
    costs = 1 - np.sqrt([template.histogram for template in templates]) @ np.sqrt(found).T
    apart = cdist([target.mouths[view.sensor] for target in targets], mouths) / np.maximum(boxes[:, 3], 1)
    # Heads can be alike to the last bin, and then the nearer wins.
    rows, columns = assign(np.where(apart < FACE_GATE, costs + 0.1 * apart, 1.0), 1.0)
    return {targets[row]: mouths[column] for row, column in zip(rows, columns, strict=True)}
