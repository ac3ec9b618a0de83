"""gmm: each person's position in the image as a Gaussian mixture.

I. Gebru, C. Evers, P. Naylor and R. Horaud, "Audio-visual tracking by density approximation in a sequential
Bayesian filtering framework". Lengths are in head sizes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from avtrack.settings import Settings, setting
from avtrack.stamped import Array
from avtrack.tracking.identities import assign
from avtrack.tracking.image.colour import PALETTES, histograms
from avtrack.tracking.image.directions import share_out, talker_position
from avtrack.tracking.image.filter import Estimate, Person
from avtrack.tracking.image.frame import Bearing, Frame, View
from avtrack.tracking.image.mixture import Mixture, interpolate, product, reduce, unscented
from avtrack.tracking.image.motion import frames_root
from avtrack.tracking.image.sightings import best_heads

APPEARANCE, SOUND, FACE = 0.5, 0.2, 0.3  # β of eq. 11. The paper says only that the first is the largest.
SHARPNESS = 20.0  # λ of the appearance term exp(−λ D²)
SOUND_DEVIATION, FACE_DEVIATION, STEP_DEVIATION = 1.0, 0.2, 0.25
FACE_GATE = 1.5
VELOCITY_MEMORY = 0.3  # seconds
MOST_COMPONENTS = 3


@dataclass(frozen=True)
class GmmSettings(Settings):
    section = "gmm"

    samples: int = setting(60, "Samples of each person's likelihood in a frame.", minimum=10, maximum=500)
    histogram: str = setting("rgb", "The colour histogram.", choices=tuple(PALETTES))


class Gmm:
    effective_sample_size = math.nan

    def __init__(self, settings: GmmSettings, random: np.random.Generator) -> None:
        self.settings, self._random = settings, random
        self._beliefs: dict[Person, tuple[Mixture, Array]] = {}

    def step(self, frame: Frame, people: Sequence[Person]) -> dict[Person, Estimate]:
        view = frame.view
        faces = _faces(view, people)
        sounds = share_out(frame.bearings, [person.position for person in people])
        self._beliefs = {person: self._beliefs.get(person) or _start(view, person) for person in people}
        return {
            person: self._follow(frame, person, faces.get(person), heard)
            for person, heard in zip(people, sounds, strict=True)
        }

    def _follow(self, frame: Frame, person: Person, face: Array | None, heard: list[Bearing]) -> Estimate:
        view, size = frame.view, person.sizes[frame.view.sensor]
        prior, velocity = self._beliefs[person]
        # Section 3.1: the predicted density.
        noise = (STEP_DEVIATION * size * frames_root(frame.interval)) ** 2 * np.eye(2)
        predicted = unscented(prior, lambda points: points + frame.interval * velocity, noise)
        # Section 3.2: the likelihood at samples (eq. 11), then everywhere.
        samples = predicted.sample(self.settings.samples, self._random)
        distances = person.templates[view.sensor].squared_distances(view.pixels, samples, size)
        values = APPEARANCE * np.exp(-SHARPNESS * distances)
        if heard and person.position is not None:
            sound = view.project(talker_position(heard, person.position))
            values += SOUND * np.nan_to_num(_closeness(samples, sound, SOUND_DEVIATION * size))
        if face is not None:
            values += FACE * _closeness(samples, face, FACE_DEVIATION * size)
        likelihood = interpolate(samples, values / values.max())
        # Section 3.3: the posterior.
        posterior = reduce(product(predicted, likelihood), MOST_COMPONENTS, self.settings.samples)
        moved = (posterior.mean - prior.mean) / frame.interval
        velocity = velocity - math.expm1(-frame.interval / VELOCITY_MEMORY) * (moved - velocity)
        self._beliefs[person] = posterior, velocity
        return Estimate(np.append(posterior.mean, velocity), size)


def _start(view: View, person: Person) -> tuple[Mixture, Array]:
    variance = (FACE_DEVIATION * person.sizes[view.sensor]) ** 2
    return Mixture(np.ones(1), person.mouths[view.sensor][None], variance * np.eye(2)[None]), np.zeros(2)


def _closeness(samples: Array, point: Array, deviation: float) -> Array:
    return np.exp(-np.square(samples - point).sum(axis=1) / (2 * deviation**2))


def _faces(view: View, people: Sequence[Person]) -> dict[Person, Array]:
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
