"""av-smc-phd: the SMC-PHD filter on colour histograms, with particles moved toward the directions of arrival.

Algorithm 1 of Y. Liu, V. Kılıç, J. Guan and W. Wang, "Audio-visual particle flow SMC-PHD filtering for
multi-speaker tracking". A state is (u, v, du/dt, dv/dt).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.core.settings import Settings, setting
from avtrack.tracking.components.id_association import assign
from avtrack.tracking.components.image_plane.colour import PALETTES
from avtrack.tracking.components.image_plane.directions import DirectionLine, movements, share_out
from avtrack.tracking.components.image_plane.filter import Estimate, Person, effective_sample_size
from avtrack.tracking.components.image_plane.frame import Frame, View
from avtrack.tracking.components.image_plane.motion import jittered
from avtrack.tracking.components.phd import cluster, correct
from avtrack.tracking.components.resampling import systematic_resample

SURVIVAL, DETECTION = 0.99, 0.98
BIRTH_MASS = 0.1  # of particles that only sound or colour vouches for
LIKELIHOOD_LAMBDA = 50.0  # λ of the colour likelihood exp(−λ D²)
FOUND = 0.2  # the D² under which a reference histogram counts as found


@dataclass(frozen=True)
class SmcPhdSettings(Settings):
    section = "smc_phd"

    particles: int = setting(50, "Particles for each speaker.", minimum=10, maximum=2000)
    histogram: str = setting("hsv", "The colour histogram.", choices=tuple(PALETTES))
    reach: float = setting(
        25.0,
        "How near a particle or a direction of arrival must be to be a speaker's, in a 360 × 288 image.",
        "px",
        minimum=1,
        maximum=288,
    )
    flow_steps: int = setting(100, "The steps of pseudo time in zpf and npf.", minimum=10, maximum=1000)


class AvSmcPhd:
    def __init__(self, settings: SmcPhdSettings, random: np.random.Generator) -> None:
        self.settings, self.random = settings, random
        self.effective_sample_size = math.nan
        self.states, self.weights = np.zeros((0, 4)), np.zeros(0)
        self.speakers: dict[Person, Estimate] = {}
        self.masses: dict[Person, float] = {}
        self.sizes: dict[Person, float] = {}

    def step(self, frame: Frame, people: Sequence[Person]) -> dict[Person, Estimate]:
        view = frame.view
        self._admit(view, people)
        if not people:
            self.effective_sample_size = math.nan
            return {}
        # Step 1: propagation.
        self.states = jittered(self.states, frame.interval, view.scale, self.random)
        self.weights = SURVIVAL * self.weights
        # Steps 2 and 3: relocation and birth.
        lines = self._direction_lines(frame, people)
        if lines and len(self.states):
            self.relocate(frame, lines)
        for person, line in lines.items():
            if person not in self.speakers:
                along = (
                    self.random.uniform(-1, 1, (self.settings.particles, 1)) * self.reach(view) * line.along
                )
                self.bear(view, line.point + along, BIRTH_MASS)
        # Step 4: the likelihood.
        likelihood, clutter = self.measure(frame, people, lines)
        # Step 5: update (eq. 5), estimation and resampling.
        self.weights, _ = correct(self.weights, likelihood, DETECTION, np.full(len(likelihood), clutter))
        self._estimate(view, people, lines)
        self.effective_sample_size = effective_sample_size(self.weights)
        count = self.settings.particles * len(people)
        if self.effective_sample_size < count / 2 or len(self.weights) != count:
            self._resample(count)
        return self.speakers

    def relocate(self, frame: Frame, lines: dict[Person, DirectionLine]) -> None:
        """Eqs. 13 and 14."""
        self.states[:, :2] += self.toward(lines)

    def measure(
        self, frame: Frame, people: Sequence[Person], lines: dict[Person, DirectionLine]
    ) -> tuple[NDArray, float]:
        """The likelihood (measurements, particles) and the clutter. Each reference histogram is one."""
        view = frame.view
        distances = [
            person.templates[view.sensor].squared_distances(
                view.pixels, self.states[:, :2], self.sizes[person]
            )
            for person in people
        ]
        return np.exp(-LIKELIHOOD_LAMBDA * np.array(distances)), math.exp(-LIKELIHOOD_LAMBDA * FOUND)

    def reach(self, view: View) -> float:
        return self.settings.reach * view.scale

    def toward(self, lines: dict[Person, DirectionLine]) -> NDArray:
        """(particles, 2) Each particle's movement toward its nearest line."""
        offsets = np.array([line.offsets(self.states[:, :2]) for line in lines.values()])
        nearest = np.linalg.norm(offsets, axis=2).argmin(axis=0)
        return movements(offsets[nearest, np.arange(len(nearest))])

    def bear(self, view: View, points: NDArray, mass: float) -> None:
        """Add a speaker's particles around one point (2,), or around one point each (eq. 4)."""
        count = self.settings.particles
        born = np.zeros((count, 4))
        born[:, :2] = points + self.random.normal(0, self.reach(view) / 8, (count, 2))
        self.states, self.weights = (
            np.vstack([self.states, born]),
            np.append(self.weights, [mass / count] * count),
        )

    def _admit(self, view: View, people: Sequence[Person]) -> None:
        """Drop the particles of those whom the roster has ended, and add some for those it has started."""
        if any(person not in people for person in self.sizes):
            mouths = [person.mouths[view.sensor] for person in self.sizes]
            staying = np.array([person in people for person in self.sizes])
            apart = cdist(self.states[:, :2], mouths)
            kept = apart[:, staying].min(axis=1, initial=np.inf) <= apart[:, ~staying].min(axis=1)
            self.states, self.weights = self.states[kept], self.weights[kept]
        self.speakers = {person: state for person, state in self.speakers.items() if person in people}
        for person in people:
            if person not in self.sizes:
                self.bear(view, person.mouths[view.sensor], 1.0)
                self.speakers[person] = Estimate(np.append(person.mouths[view.sensor], [0, 0]))
                self.masses[person] = 1.0
        self.sizes = {person: person.sizes[view.sensor] for person in people}

    def _direction_lines(self, frame: Frame, people: Sequence[Person]) -> dict[Person, DirectionLine]:
        """Each person's line, from the nearest bearing (eq. 27). A spare one may be a missing person's."""
        shares = share_out(frame.bearings, [person.position for person in people])
        spare = [bearing for bearing in frame.bearings if not any(bearing in own for own in shares)]
        lines = {}
        for person, own in zip(people, shares, strict=True):
            if not own and spare and person not in self.speakers:
                own = [spare.pop(0)]
            if own and person.position is not None:
                line = DirectionLine.of(frame.view, own[0], person.position)
                if line is not None:
                    lines[person] = line
        return lines

    def around(self, view: View, person: Person, line: DirectionLine | None) -> NDArray:
        """(particles,) Which are near where a person last was or, if they are missing, near their line."""
        places = [person.mouths[view.sensor]]
        if line is not None and person not in self.speakers:
            places.append(line.point)
        return cdist(places, self.states[:, :2]).min(axis=0) < self.reach(view)

    def _estimate(self, view: View, people: Sequence[Person], lines: dict[Person, DirectionLine]) -> None:
        """K-means. A cluster is as many speakers as its mass says, and they are the nearest people."""
        seeds = np.array([person.mouths[view.sensor] for person in people])
        for seed, person in zip(seeds, people, strict=True):
            if person not in self.speakers and (near := self.around(view, person, lines.get(person))).any():
                seed[:] = self.states[near][self.weights[near].argmax(), :2]
        shares = cluster(self.states[:, :2], self.weights, seeds, self.reach(view) / 2) * self.weights
        shares = shares.repeat(np.rint(shares.sum(axis=1)).clip(max=len(people)).astype(int), axis=0)
        masses = shares.sum(axis=1)
        states = shares @ self.states / masses[:, None]
        # Somebody who was missing does not take the place of somebody who was not.
        costs = cdist(seeds, states[:, :2]) / self.reach(view) + [[p not in self.speakers] for p in people]
        self.speakers, self.masses = {}, {}
        for row, column in zip(*assign(costs, 2.0), strict=True):
            self.speakers[people[row]] = Estimate(states[column], self.sizes[people[row]])
            self.masses[people[row]] = min(masses[column], 1.0)

    def _resample(self, count: int) -> None:
        mass = self.weights.sum()
        count = count if mass > 1e-100 else 0
        self.states = self.states[systematic_resample(self.weights, count, self.random)]
        self.weights = np.full(count, mass / max(count, 1))
