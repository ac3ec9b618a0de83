"""What zpf and npf share: av-smc-phd with the additions of Y. Liu et al., section III."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.image_plane.directions import DirectionLine, angle_to
from avtrack.tracking.components.image_plane.filter import Person
from avtrack.tracking.components.image_plane.frame import Frame
from avtrack.tracking.components.image_plane.motion import jittered
from avtrack.tracking.particle_flow.av_smc_phd import BIRTH_MASS, FOUND, AvSmcPhd
from avtrack.tracking.particle_flow.flow import Flow, LinearGaussianUpdate, migrate

CANDIDATE_STD = 4.0  # px in a 360 × 288 image: a sixth of a head
AZIMUTH_STD = 5.0  # degrees
CLUTTER = 0.1  # false candidates in a frame
MIN_PARTICLES = 5  # for a covariance of four dimensions


class ParticleFlowPhd(AvSmcPhd, ABC):
    @staticmethod
    @abstractmethod
    def flow(problem: LinearGaussianUpdate, steps: int) -> Flow: ...

    def relocate(self, frame: Frame, lines: dict[Person, DirectionLine]) -> None:
        """Eqs. 34 to 36: toward the nearest speaker's predicted state, as far as that speaker is sure."""
        if not self.speakers or len(lines) == len(self.speakers):
            return
        before = np.array([speaker.state for speaker in self.speakers.values()])
        nearest = cdist(self.states[:, :2], before[:, :2] + frame.interval * before[:, 2:]).argmin(axis=1)
        predicted = jittered(before[nearest], frame.interval, frame.view.scale, self.random)
        sure = np.array([self.masses[person] for person in self.speakers])[nearest, None]
        heard = self.toward(lines)
        heard *= np.linalg.norm(heard, axis=1, keepdims=True) <= self.reach(frame.view)
        self.states[:, :2] += (1 - sure) * heard + sure * (predicted - self.states)[:, :2]

    def measure(
        self, frame: Frame, people: Sequence[Person], lines: dict[Person, DirectionLine]
    ) -> tuple[NDArray, float]:
        """Algorithms 3 and 2, then eq. 33. A measurement is a candidate state."""
        view = frame.view
        found = (self._candidate(frame, person, lines.get(person)) for person in people)
        candidates = np.array([candidate for candidate in found if candidate is not None]).reshape(-1, 2)
        variance = (CANDIDATE_STD * view.scale) ** 2
        for candidate in candidates:
            if np.count_nonzero(cdist([candidate], self.states[:, :2]) < self.reach(view)) < MIN_PARTICLES:
                self.bear(view, candidate, BIRTH_MASS)
        distances = cdist(candidates, self.states[:, :2])
        for candidate, own in zip(candidates, distances, strict=True):
            near = (own < self.reach(view)) & (own == distances.min(axis=0)) & (self.weights > 0)  # eq. 15
            if np.count_nonzero(near) >= MIN_PARTICLES:
                problem = LinearGaussianUpdate.of(
                    self.states[near], self.weights[near], candidate, variance * np.eye(2)
                )
                flow = self.flow(problem, self.settings.flow_steps)
                self.states[near], ratios = migrate(self.states[near], problem, flow, self.random)
                self.weights[near] *= ratios
        squared = cdist(candidates, self.states[:, :2], "sqeuclidean")
        return np.exp(-squared / (2 * variance)) / (math.tau * variance), CLUTTER / view.size.prod()

    def _candidate(self, frame: Frame, person: Person, line: DirectionLine | None) -> NDArray | None:
        """Eq. 30: the peak of the reference histogram, drawn toward a direction of arrival close by."""
        view = frame.view
        template, last, size = person.templates[view.sensor], person.mouths[view.sensor], self.sizes[person]
        starts = np.vstack([last, self.states[self.around(view, person, line), :2]])
        best = starts[template.squared_distances(view.pixels, starts, size).argmin()]
        seen, size, distance = template.climb(view.pixels, best, size)
        if distance >= FOUND:
            return (
                line.point if line is not None and math.dist(line.point, last) <= self.reach(view) else None
            )
        self.sizes[person] = float(np.clip(size, template.size / 2, template.size * 2))
        if line is None or person.position is None or math.dist(line.point, seen) > self.reach(view):
            return seen
        aside = math.degrees(angle_to(line.bearing, person.position)) / AZIMUTH_STD
        heard = math.exp(-(aside**2) / 2) / (AZIMUTH_STD * math.sqrt(math.tau))  # eq. 29
        return (heard * line.point + (1 - distance) * seen) / (heard + 1 - distance)
