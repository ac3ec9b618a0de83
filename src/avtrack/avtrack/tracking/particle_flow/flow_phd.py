"""The adapted form of zpf, npf and smc-candidates: av-smc-phd with Y. Liu et al.'s section III."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.image_plane.directions import DirectionLine
from avtrack.tracking.components.image_plane.filter import Target
from avtrack.tracking.components.image_plane.frame import FrameSet
from avtrack.tracking.particle_flow.av_smc_phd import (
    BIRTH_MASS,
    MAX_SQUARED_DISTANCE,
    AvSmcPhd,
    movements_to_lines,
)
from avtrack.tracking.particle_flow.candidates import (
    AZIMUTH_STD,
    MIN_PARTICLES,
    audio_weight,
    candidate_likelihood,
    flow_to_candidates,
    relocations,
)
from avtrack.tracking.particle_flow.flow import FlowEquation
from avtrack.tracking.particle_flow.settings import SmcPhdSettings


class ParticleFlowPhd(AvSmcPhd):
    """Finds a candidate state for each target, and lets the particles near it flow, if there is a flow."""

    def __init__(
        self, settings: SmcPhdSettings, random: np.random.Generator, flow: FlowEquation | None
    ) -> None:
        super().__init__(settings, random)
        self._flow = flow

    def relocate(self, frame: FrameSet, lines: dict[Target, DirectionLine]) -> None:
        """Eqs. 34 to 36, unless every speaker has a line."""
        if not self.speakers or len(lines) == len(self.speakers):
            return
        before = np.array([speaker.state for speaker in self.speakers.values()])
        masses = np.array([self.masses[target] for target in self.speakers])
        heard = movements_to_lines(self.states, lines.values())
        self.states[:, :2] += relocations(
            frame, self.states, before, masses, heard, self.reach(frame.view), self.random
        )

    def measure(
        self, frame: FrameSet, targets: Sequence[Target], lines: dict[Target, DirectionLine]
    ) -> tuple[NDArray, float]:
        """Algorithms 3 and 2, then eq. 33. A measurement is a candidate state."""
        view, reach = frame.view, self.reach(frame.view)
        found = (self._candidate(frame, target, lines.get(target)) for target in targets)
        candidates = np.array([candidate for candidate in found if candidate is not None]).reshape(-1, 2)
        for candidate in candidates:
            if np.count_nonzero(cdist([candidate], self.states[:, :2]) < reach) < MIN_PARTICLES:
                self.spawn_particles(view, candidate, BIRTH_MASS)
        if self._flow:
            flow = partial(self._flow, steps=self.settings.flow_steps)
            flow_to_candidates(view, self.states, self.weights, candidates, reach, flow, self.random)
        return candidate_likelihood(view, self.states, candidates)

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
        # Eq. 29 as a density per degree is at most 0.08, so a visible head hardly moves.
        heard = audio_weight(line, target.position) / (AZIMUTH_STD * math.sqrt(math.tau))
        return (heard * line.point + (1 - distance) * seen) / (heard + 1 - distance)
