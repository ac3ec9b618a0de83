"""gmm: each person's position in the image as a Gaussian mixture.

I. Gebru, C. Evers, P. Naylor and R. Horaud, "Audio-visual tracking by density approximation in a sequential
Bayesian filtering framework". Lengths are in head sizes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.id_association import assign
from avtrack.tracking.components.image_plane.colour import PALETTES, histograms
from avtrack.tracking.components.image_plane.directions import share_out, talker_position
from avtrack.tracking.components.image_plane.filter import Estimate, Person
from avtrack.tracking.components.image_plane.frame import Bearing, Frame, View
from avtrack.tracking.components.image_plane.mixture import Mixture, interpolate, product, reduce, unscented
from avtrack.tracking.components.image_plane.motion import frames_root
from avtrack.tracking.components.image_plane.multi_view import best_heads

APPEARANCE, SOUND, FACE = 0.5, 0.2, 0.3  # β of eq. 11. The paper says only that the first is the largest.
LIKELIHOOD_LAMBDA = 20.0  # λ of the appearance term exp(−λ D²)
SOUND_STD, FACE_STD, STEP_STD = 1.0, 0.2, 0.25
FACE_GATE = 1.5
VELOCITY_MEMORY = 0.3  # seconds
MAX_COMPONENTS = 3


@dataclass(frozen=True)
class GmmSettings(Settings):
    section = "gmm"

    samples: int = setting(60, "Samples of each person's likelihood in a frame.", minimum=10, maximum=500)
    histogram: str = setting("rgb", "The colour histogram.", choices=tuple(PALETTES))


class Gmm:
    effective_sample_size = math.nan

    def __init__(self, settings: GmmSettings, random: np.random.Generator) -> None:
        self.settings, self._random = settings, random
        self._beliefs: dict[Person, tuple[Mixture, NDArray]] = {}

    def step(self, frame: Frame, people: Sequence[Person]) -> dict[Person, Estimate]:
        view = frame.view
        faces = _faces(view, people)
        sounds = share_out(frame.bearings, [person.position for person in people])
        self._beliefs = {person: self._beliefs.get(person) or _start(view, person) for person in people}
        return {
            person: self._follow(frame, person, faces.get(person), heard)
            for person, heard in zip(people, sounds, strict=True)
        }

    def _follow(self, frame: Frame, person: Person, face: NDArray | None, heard: list[Bearing]) -> Estimate:
        view, size = frame.view, person.sizes[frame.view.sensor]
        prior, velocity = self._beliefs[person]
        # Section 3.1: the predicted density.
        noise = (STEP_STD * size * frames_root(frame.interval)) ** 2 * np.eye(2)
        predicted = unscented(prior, lambda points: points + frame.interval * velocity, noise)
        # Section 3.2: the likelihood at samples (eq. 11), then everywhere.
        samples = predicted.sample(self.settings.samples, self._random)
        distances = person.templates[view.sensor].squared_distances(view.pixels, samples, size)
        values = APPEARANCE * np.exp(-LIKELIHOOD_LAMBDA * distances)
        if heard and person.position is not None:
            sound = view.project(talker_position(heard, person.position))
            values += SOUND * np.nan_to_num(_closeness(samples, sound, SOUND_STD * size))
        if face is not None:
            values += FACE * _closeness(samples, face, FACE_STD * size)
        likelihood = interpolate(samples, values / values.max())
        # Section 3.3: the posterior.
        posterior = reduce(product(predicted, likelihood), MAX_COMPONENTS, self.settings.samples)
        moved = (posterior.mean - prior.mean) / frame.interval
        velocity = velocity - math.expm1(-frame.interval / VELOCITY_MEMORY) * (moved - velocity)
        self._beliefs[person] = posterior, velocity
        return Estimate(np.append(posterior.mean, velocity), size)


def _start(view: View, person: Person) -> tuple[Mixture, NDArray]:
    variance = (FACE_STD * person.sizes[view.sensor]) ** 2
    return Mixture(np.ones(1), person.mouths[view.sensor][None], variance * np.eye(2)[None]), np.zeros(2)


def _closeness(samples: NDArray, point: NDArray, deviation: float) -> NDArray:
    return np.exp(-np.square(samples - point).sum(axis=1) / (2 * deviation**2))


def _faces(view: View, people: Sequence[Person]) -> dict[Person, NDArray]:
    """Each person's detected mouth, by the Hungarian algorithm on the likeness of histograms (section 4)."""
    if not view.heads or not people:
        return {}
    indices = best_heads(view)
    mouths, boxes = view.heads.points[indices], view.heads.boxes[indices]
    templates = [person.templates[view.sensor] for person in people]
    found = histograms(view.pixels, boxes[:, :2], boxes[:, 3], templates[0].palette)
    costs = 1 - np.sqrt([template.histogram for template in templates]) @ np.sqrt(found).T
    apart = cdist([person.mouths[view.sensor] for person in people], mouths) / np.maximum(boxes[:, 3], 1)
    # Heads can be alike to the last bin, and then the nearer wins.
    rows, columns = assign(np.where(apart < FACE_GATE, costs + 0.1 * apart, 1.0), 1.0)
    return {people[row]: mouths[column] for row, column in zip(rows, columns, strict=True)}
