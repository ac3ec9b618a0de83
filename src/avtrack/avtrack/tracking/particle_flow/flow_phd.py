"""What zpf and npf share: av-smc-phd with the additions of Y. Liu et al., section III."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.image_plane.directions import DirectionLine, angle_to
from avtrack.tracking.components.image_plane.filter import Target
from avtrack.tracking.components.image_plane.frame import FrameSet
from avtrack.tracking.components.image_plane.motion import sample_constant_velocity
from avtrack.tracking.particle_flow.av_smc_phd import BIRTH_MASS, MAX_SQUARED_DISTANCE, AvSmcPhd
from avtrack.tracking.particle_flow.flow import Flow, LinearGaussianUpdate, migrate

CANDIDATE_STD = 4.0  # px in a 360 × 288 image: a sixth of a head
AZIMUTH_STD = 5.0  # degrees
CLUTTER = 0.1  # false candidates in a frame
MIN_PARTICLES = 5  # for a covariance of four dimensions


class ParticleFlowPhd(AvSmcPhd, ABC):
    """Finds a candidate state for each target, and lets the particles near it flow to the posterior."""

    @staticmethod
    @abstractmethod
    def flow(update: LinearGaussianUpdate, steps: int) -> Flow:
        """The flow that takes the prior to the posterior in this many steps of pseudo time."""

    def relocate(self, frame: FrameSet, lines: dict[Target, DirectionLine]) -> None:
        """Eqs. 34 to 36: toward the nearest speaker's predicted state, as far as that speaker is sure."""
        if not self.speakers or len(lines) == len(self.speakers):
            return
        before = np.array([speaker.state for speaker in self.speakers.values()])
        nearest = cdist(self.states[:, :2], before[:, :2] + frame.interval * before[:, 2:]).argmin(axis=1)
        predicted = sample_constant_velocity(before[nearest], frame.interval, frame.view.scale, self.random)
        sure = np.array([self.masses[target] for target in self.speakers])[nearest, None]
        heard = self.movements_to_lines(lines)
        heard *= np.linalg.norm(heard, axis=1, keepdims=True) <= self.reach(frame.view)
        self.states[:, :2] += (1 - sure) * heard + sure * (predicted - self.states)[:, :2]

    def measure(
        self, frame: FrameSet, targets: Sequence[Target], lines: dict[Target, DirectionLine]
    ) -> tuple[NDArray, float]:
        """Algorithms 3 and 2, then eq. 33. A measurement is a candidate state."""
        view = frame.view
        found = (self._candidate(frame, target, lines.get(target)) for target in targets)
        candidates = np.array([candidate for candidate in found if candidate is not None]).reshape(-1, 2)
        variance = (CANDIDATE_STD * view.scale) ** 2
        for candidate in candidates:
            if np.count_nonzero(cdist([candidate], self.states[:, :2]) < self.reach(view)) < MIN_PARTICLES:
                self.spawn_particles(view, candidate, BIRTH_MASS)
        distances = cdist(candidates, self.states[:, :2])
        for candidate, own in zip(candidates, distances, strict=True):
            near = (own < self.reach(view)) & (own == distances.min(axis=0)) & (self.weights > 0)  # eq. 15
            if np.count_nonzero(near) >= MIN_PARTICLES:
                update = LinearGaussianUpdate.of(
                    self.states[near], self.weights[near], candidate, variance * np.eye(2)
                )
                flow = self.flow(update, self.settings.flow_steps)
                self.states[near], ratios = migrate(self.states[near], update, flow, self.random)
                self.weights[near] *= ratios
        squared = cdist(candidates, self.states[:, :2], "sqeuclidean")
        return np.exp(-squared / (2 * variance)) / (math.tau * variance), CLUTTER / view.size.prod()

    def _candidate(self, frame: FrameSet, target: Target, line: DirectionLine | None) -> NDArray | None:
        """Eq. 30: the peak of the reference histogram, drawn toward a direction of arrival close by."""
        view = frame.view
        template, last, size = target.templates[view.sensor], target.mouths[view.sensor], self.sizes[target]
        starts = np.vstack([last, self.states[self.particles_near(view, target, line), :2]])
        best = starts[template.squared_distances(view.pixels, starts, size).argmin()]
        seen, size, distance = template.mean_shift(view.pixels, best, size)
        if distance >= MAX_SQUARED_DISTANCE:
            return (
                line.point if line is not None and math.dist(line.point, last) <= self.reach(view) else None
            )
        self.sizes[target] = float(np.clip(size, template.size / 2, template.size * 2))
        if line is None or target.position is None or math.dist(line.point, seen) > self.reach(view):
            return seen
        aside = math.degrees(angle_to(line.bearing, target.position)) / AZIMUTH_STD
        heard = math.exp(-(aside**2) / 2) / (AZIMUTH_STD * math.sqrt(math.tau))  # eq. 29
        return (heard * line.point + (1 - distance) * seen) / (heard + 1 - distance)
