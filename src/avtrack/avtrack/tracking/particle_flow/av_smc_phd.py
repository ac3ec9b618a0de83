"""The adapted form of av-smc-phd, in which the detector says who may be there.

Algorithm 1 of Y. Liu, V. Kılıç, J. Guan and W. Wang, "Audio-visual particle flow SMC-PHD filtering for
multi-speaker tracking". A state is (u, v, du/dt, dv/dt).
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.image_plane.directions import DirectionLine, assign_bearings, movements
from avtrack.tracking.components.image_plane.filter import Estimate, Target, effective_sample_size
from avtrack.tracking.components.image_plane.frame import FrameSet, View
from avtrack.tracking.components.image_plane.motion import sample_constant_velocity
from avtrack.tracking.components.phd import cluster, correct
from avtrack.tracking.components.resampling import systematic_resample
from avtrack.tracking.particle_flow.settings import SmcPhdSettings

SURVIVAL_PROBABILITY, DETECTION_PROBABILITY = 0.99, 0.98
BIRTH_MASS = 0.1  # of particles that only sound or colour vouches for
LIKELIHOOD_LAMBDA = 50.0  # λ of the colour likelihood exp(−λ D²)
MAX_SQUARED_DISTANCE = 0.2  # the D² under which a reference histogram counts as found


def movements_to_lines(states: NDArray, lines: Iterable[DirectionLine]) -> NDArray:
    """(n, 2) The movement of each particle (n, 4) toward its nearest line, in pixels (eqs. 13 and 14)."""
    offsets = np.array([line.offsets(states[:, :2]) for line in lines])
    nearest = np.linalg.norm(offsets, axis=2).argmin(axis=0)
    return movements(offsets[nearest, np.arange(len(nearest))])


class AvSmcPhd:
    """One set of particles for all speakers. `TrackLifecycle` says who may be there.

    Attributes:
        states: (particles, 4) In pixels and pixels a second.
        weights: (particles,) Their sum is the expected number of speakers.
        speakers: The estimate of each target that was found at the last step.
        masses: The weight of each such target's cluster, up to 1.
        sizes: The side of each target's box, in pixels.
    """

    def __init__(self, settings: SmcPhdSettings, random: np.random.Generator) -> None:
        self.settings, self.random = settings, random
        self.effective_sample_size = math.nan
        self.states, self.weights = np.zeros((0, 4)), np.zeros(0)
        self.speakers: dict[Target, Estimate] = {}
        self.masses: dict[Target, float] = {}
        self.sizes: dict[Target, float] = {}

    def step(self, frame: FrameSet, targets: Sequence[Target]) -> dict[Target, Estimate]:
        """Run algorithm 1 on one frame, and return the estimates of the targets that it finds."""
        view = frame.view
        self._admit(view, targets)
        if not targets:
            self.effective_sample_size = math.nan
            return {}
        # Step 1: propagation.
        self.states = sample_constant_velocity(self.states, frame.interval, view.scale, self.random)
        self.weights = SURVIVAL_PROBABILITY * self.weights
        # Steps 2 and 3: relocation and birth.
        lines = self._direction_lines(frame, targets)
        if lines and len(self.states):
            self.relocate(frame, lines)
        for target, line in lines.items():
            if target not in self.speakers:
                along = (
                    self.random.uniform(-1, 1, (self.settings.particles, 1)) * self.reach(view) * line.along
                )
                self.spawn_particles(view, line.point + along, BIRTH_MASS)
        # Step 4: the likelihood.
        likelihood, clutter = self.measure(frame, targets, lines)
        # Step 5: update (eq. 5), estimation and resampling.
        self.weights, _ = correct(
            self.weights, likelihood, DETECTION_PROBABILITY, np.full(len(likelihood), clutter)
        )
        self._estimate(view, targets, lines)
        self.effective_sample_size = effective_sample_size(self.weights)
        count = self.settings.particles * len(targets)
        if self.effective_sample_size < count / 2 or len(self.weights) != count:
            self._resample(count)
        return self.speakers

    def relocate(self, frame: FrameSet, lines: dict[Target, DirectionLine]) -> None:
        """Move the particles toward the directions of arrival (eqs. 13 and 14)."""
        self.states[:, :2] += movements_to_lines(self.states, lines.values())

    def measure(
        self, frame: FrameSet, targets: Sequence[Target], lines: dict[Target, DirectionLine]
    ) -> tuple[NDArray, float]:
        """The likelihood (measurements, particles) and the clutter. Each reference histogram is one."""
        view = frame.view
        distances = [
            target.templates[view.sensor].squared_distances(
                view.pixels, self.states[:, :2], self.sizes[target]
            )
            for target in targets
        ]
        return np.exp(-LIKELIHOOD_LAMBDA * np.array(distances)), math.exp(
            -LIKELIHOOD_LAMBDA * MAX_SQUARED_DISTANCE
        )

    def reach(self, view: View) -> float:
        """The setting `smc_phd.reach` in this view's pixels."""
        return self.settings.reach * view.scale

    def spawn_particles(self, view: View, points: NDArray, mass: float) -> None:
        """Add a speaker's particles around one point (2,), or around one point each (eq. 4)."""
        count = self.settings.particles
        born = np.zeros((count, 4))
        born[:, :2] = points + self.random.normal(0, self.reach(view) / 8, (count, 2))
        self.states, self.weights = (
            np.vstack([self.states, born]),
            np.append(self.weights, [mass / count] * count),
        )

    def _admit(self, view: View, targets: Sequence[Target]) -> None:
        """Drop the particles of those whom the lifecycle has ended, and add some for those it has started."""
        if any(target not in targets for target in self.sizes):
            mouths = [target.mouths[view.sensor] for target in self.sizes]
            staying = np.array([target in targets for target in self.sizes])
            apart = cdist(self.states[:, :2], mouths)
            kept = apart[:, staying].min(axis=1, initial=np.inf) <= apart[:, ~staying].min(axis=1)
            self.states, self.weights = self.states[kept], self.weights[kept]
        self.speakers = {target: state for target, state in self.speakers.items() if target in targets}
        for target in targets:
            if target not in self.sizes:
                self.spawn_particles(view, target.mouths[view.sensor], 1.0)
                self.speakers[target] = Estimate(np.append(target.mouths[view.sensor], [0, 0]))
                self.masses[target] = 1.0
        self.sizes = {target: target.sizes[view.sensor] for target in targets}

    def _direction_lines(self, frame: FrameSet, targets: Sequence[Target]) -> dict[Target, DirectionLine]:
        """Each person's line, from the nearest bearing (eq. 27). A spare one may be a missing person's."""
        shares = assign_bearings(frame.bearings, [target.position for target in targets])
        spare = [bearing for bearing in frame.bearings if not any(bearing in own for own in shares)]
        lines = {}
        for target, own in zip(targets, shares, strict=True):
            if not own and spare and target not in self.speakers:
                own = [spare.pop(0)]
            if own and target.position is not None:
                line = DirectionLine.of(frame.view, own[0], target.position)
                if line is not None:
                    lines[target] = line
        return lines

    def particles_near(self, view: View, target: Target, line: DirectionLine | None) -> NDArray:
        """(particles,) Which are near where a person last was or, if they are missing, near their line."""
        places = [target.mouths[view.sensor]]
        if line is not None and target not in self.speakers:
            places.append(line.point)
        return cdist(places, self.states[:, :2]).min(axis=0) < self.reach(view)

    def _estimate(self, view: View, targets: Sequence[Target], lines: dict[Target, DirectionLine]) -> None:
        """K-means. A cluster is as many speakers as its mass says, and they are the nearest people."""
        seeds = np.array([target.mouths[view.sensor] for target in targets])
        for seed, target in zip(seeds, targets, strict=True):
            if (
                target not in self.speakers
                and (near := self.particles_near(view, target, lines.get(target))).any()
            ):
                seed[:] = self.states[near][self.weights[near].argmax(), :2]
        shares = cluster(self.states[:, :2], self.weights, seeds, self.reach(view) / 2) * self.weights
        shares = shares.repeat(np.rint(shares.sum(axis=1)).clip(max=len(targets)).astype(int), axis=0)
        masses = shares.sum(axis=1)
        states = shares @ self.states / masses[:, None]
        # Somebody who was missing does not take the place of somebody who was not.
        costs = cdist(seeds, states[:, :2]) / self.reach(view) + [[p not in self.speakers] for p in targets]
        self.speakers, self.masses = {}, {}
        for row, column in zip(*assign(costs, 2.0), strict=True):
            self.speakers[targets[row]] = Estimate(states[column], self.sizes[targets[row]])
            self.masses[targets[row]] = min(masses[column], 1.0)

    def _resample(self, count: int) -> None:
        mass = self.weights.sum()
        count = count if mass > 1e-100 else 0
        self.states = self.states[systematic_resample(self.weights, count, self.random)]
        self.weights = np.full(count, mass / max(count, 1))
