"""The SMC-PHD filters of Y. Liu et al. as published: sound proposes speakers, and the PHD counts them.

A state is (u, v, du/dt, dv/dt). docs/papers/y-liu.md maps the equations and lists the departures.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.image_plane.directions import DirectionLine, assign_bearings
from avtrack.tracking.components.image_plane.filter import Estimate, Target, effective_sample_size
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet, View
from avtrack.tracking.components.image_plane.motion import sample_constant_velocity
from avtrack.tracking.components.phd import cluster, correct
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.particle_flow.av_smc_phd import (
    BIRTH_MASS,
    DETECTION_PROBABILITY,
    LIKELIHOOD_LAMBDA,
    MAX_SQUARED_DISTANCE,
    SURVIVAL_PROBABILITY,
    movements_to_lines,
)
from avtrack.tracking.particle_flow.candidates import (
    audio_weight,
    candidate_likelihood,
    flow_to_candidates,
    relocations,
)
from avtrack.tracking.particle_flow.flow import FlowEquation
from avtrack.tracking.particle_flow.settings import SmcPhdSettings
from avtrack.tracking.particle_flow.visual import FACE_SHARE, VisualMeasurement, colour_distances

# Where a mouth may be on a bearing, in metres from the array: along the floor, and upward.
BIRTH_RANGES, BIRTH_HEIGHTS = (0.5, 3.5), (-0.3, 1.2)
SPEAKER_MASS = 0.5
_BIRTH_TRIES = 4  # draws for each particle, as some fall outside the image

VisualModel = Callable[[View, Sequence[Target], NDArray, float], list[VisualMeasurement]]


class PublishedSmcPhd:
    """Algorithm 1, on colour histograms.

    Attributes:
        states: (particles, 4) In pixels and pixels a second.
        weights: (particles,) Their sum is the expected number of speakers.
        speakers: The estimates of the last step.
        masses: (speakers,) The weight of each one's cluster, up to 1.
    """

    def __init__(self, settings: SmcPhdSettings, random: np.random.Generator) -> None:
        self.settings, self.random = settings, random
        self.effective_sample_size = math.nan
        self.states, self.weights = np.zeros((0, 4)), np.zeros(0)
        self.speakers: dict[Target, Estimate] = {}
        self.masses = np.zeros(0)

    def step(self, frame: FrameSet, targets: Sequence[Target]) -> dict[Target, Estimate]:
        """Run one frame. The targets are only reference histograms, and those returned are new."""
        view = frame.view
        # Step 1: propagation.
        self.states = sample_constant_velocity(self.states, frame.interval, view.scale, self.random)
        self.weights = SURVIVAL_PROBABILITY * self.weights * _in_image(view, self.states[:, :2])
        # Steps 2 and 3: relocation, and birth on each direction that is no known speaker's.
        lines, new = self._direction_lines(frame)
        if lines:
            self.relocate(frame, lines)
        for bearing in new:
            self._spawn_particles(view, bearing)
        # Step 4: the likelihood.
        likelihood, clutter, heads = self.measure(frame, targets, lines)
        # Step 5: update (eq. 5), estimation and resampling.
        self.weights, _ = correct(
            self.weights, likelihood, DETECTION_PROBABILITY, np.full(len(likelihood), clutter)
        )
        self._estimate(view, heads)
        self.effective_sample_size = effective_sample_size(self.weights) if self.speakers else math.nan
        self._resample()
        return self.speakers

    def relocate(self, frame: FrameSet, lines: dict[Target, DirectionLine]) -> None:
        """Eqs. 13 and 14."""
        self.states[:, :2] += movements_to_lines(self.states, lines.values())

    def measure(
        self, frame: FrameSet, references: Sequence[Target], lines: dict[Target, DirectionLine]
    ) -> tuple[NDArray, float, list[VisualMeasurement]]:
        """The likelihood (measurements, particles), the clutter, and where each measurement peaks."""
        view, points = frame.view, self.states[:, :2]
        distances = colour_distances(view, references, points)
        templates = [reference.templates[view.sensor] for reference in references] if len(points) else []
        heads = [
            VisualMeasurement(points[own.argmin()], 1 - own.min(), template.size / FACE_SHARE, template)
            for template, own in zip(templates, distances, strict=False)
            if own.min() < 1
        ]
        clutter = math.exp(-LIKELIHOOD_LAMBDA * MAX_SQUARED_DISTANCE)
        return np.exp(-LIKELIHOOD_LAMBDA * distances), clutter, heads

    def reach(self, view: View) -> float:
        """The setting `smc_phd.reach` in this view's pixels."""
        return self.settings.reach * view.scale

    def _direction_lines(self, frame: FrameSet) -> tuple[dict[Target, DirectionLine], list[Bearing]]:
        """The line of each speaker who is heard (eq. 27), and the bearings that are nobody's."""
        if frame.view.lens is None:
            return {}, []
        shares = assign_bearings(frame.bearings, [speaker.position for speaker in self.speakers])
        lines = {}
        for speaker, own in zip(self.speakers, shares, strict=True):
            at = speaker.position
            if own and at is not None and (line := DirectionLine.of(frame.view, own[0], at)):
                lines[speaker] = line
        return lines, [bearing for bearing in frame.bearings if not any(bearing in own for own in shares)]

    def _spawn_particles(self, view: View, bearing: Bearing) -> None:
        """Eq. 4, evenly over the part of the image in which a mouth on this bearing may be."""
        count = self.settings.particles
        low, high = np.transpose([BIRTH_RANGES, BIRTH_HEIGHTS])
        ranges, heights = self.random.uniform(low, high, (_BIRTH_TRIES * count, 2)).T
        points = view.project(
            bearing.origin + np.column_stack([np.outer(ranges, bearing.direction), heights])
        )
        points = points[_in_image(view, points)][:count]
        self.states = np.vstack([self.states, np.hstack([points, np.zeros_like(points)])])
        self.weights = np.append(self.weights, np.full(len(points), BIRTH_MASS / count))

    def _estimate(self, view: View, heads: list[VisualMeasurement]) -> None:
        """K-means, from the measurements. Each cluster that has a speaker's mass is one."""
        seeds = np.array([head.point for head in heads]).reshape(-1, 2)
        shares = cluster(self.states[:, :2], self.weights, seeds, self.reach(view) / 2) * self.weights
        shares = shares[shares.sum(axis=1) > SPEAKER_MASS]
        masses = shares.sum(axis=1)
        self.speakers, self.masses = {}, masses.clip(max=1)
        for state in shares @ self.states / masses[:, None]:
            head = heads[cdist([state[:2]], seeds).argmin()]
            speaker = Target(0, {view.sensor: head.template}, position=view.place(state[:2], head.size))
            self.speakers[speaker] = Estimate(state, head.size)

    def _resample(self) -> None:
        mass = self.weights.sum()
        count = self.settings.particles * max(len(self.speakers), 1) if mass > 1e-100 else 0
        if len(self.weights) != count or effective_sample_size(self.weights) < count / 2:
            self.states = self.states[systematic_resample(self.weights, count, self.random)]
            self.weights = np.full(count, mass / max(count, 1))


class PublishedFlowPhd(PublishedSmcPhd):
    """Algorithm 1 with section III: candidate states, relocation by the last states, and a flow if given."""

    def __init__(
        self,
        settings: SmcPhdSettings,
        random: np.random.Generator,
        visual: VisualModel,
        flow: FlowEquation | None,
    ) -> None:
        super().__init__(settings, random)
        self._visual, self._flow = visual, flow

    def relocate(self, frame: FrameSet, lines: dict[Target, DirectionLine]) -> None:
        """Eqs. 34 to 36, unless every speaker has a line."""
        if len(lines) != len(self.speakers):
            before = np.array([estimate.state for estimate in self.speakers.values()])
            heard = movements_to_lines(self.states, lines.values())
            self.states[:, :2] += relocations(
                frame, self.states, before, self.masses, heard, self.reach(frame.view), self.random
            )

    def measure(
        self, frame: FrameSet, references: Sequence[Target], lines: dict[Target, DirectionLine]
    ) -> tuple[NDArray, float, list[VisualMeasurement]]:
        """Algorithms 3 and 2, then eq. 33. A measurement is a candidate state."""
        view, reach = frame.view, self.reach(frame.view)
        heads = self._candidates(view, self._visual(view, references, self.states[:, :2], reach), lines)
        points = np.array([head.point for head in heads]).reshape(-1, 2)
        if self._flow:
            flow = partial(self._flow, steps=self.settings.flow_steps)
            flow_to_candidates(view, self.states, self.weights, points, reach, flow, self.random)
        return *candidate_likelihood(view, self.states, points), heads

    def _candidates(
        self, view: View, seen: list[VisualMeasurement], lines: dict[Target, DirectionLine]
    ) -> list[VisualMeasurement]:
        """Eqs. 30 to 32. The line of a speaker near whom nothing is seen gives a candidate of its own."""
        candidates, reach = list(seen), self.reach(view)
        for speaker, line in lines.items():
            assert speaker.position is not None
            last, heard = self.speakers[speaker], audio_weight(line, speaker.position)
            apart = [math.dist(line.point, head.point) for head in seen]
            if min(apart, default=math.inf) <= reach:
                index = int(np.argmin(apart))
                head = seen[index]
                point = (heard * line.point + head.weight * head.point) / (heard + head.weight)
                candidates[index] = head._replace(point=point)
            elif math.dist(line.point, last.point) <= reach and not any(
                math.dist(head.point, last.point) <= reach for head in seen
            ):
                candidates.append(
                    VisualMeasurement(line.point, heard, last.size, speaker.templates[view.sensor])
                )
        return candidates


def _in_image(view: View, points: NDArray) -> NDArray:
    return ((points >= -0.5) & (points < view.size - 0.5)).all(axis=1)
