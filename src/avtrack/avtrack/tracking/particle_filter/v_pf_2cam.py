"""v-pf-2cam: the colour particle filter in 3D, weighed in each camera (Yılmaz, table 4.6)."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.filter import Estimate
from avtrack.tracking.components.image_plane.frame import Bearing, Frame
from avtrack.tracking.components.image_plane.motion import accelerated
from avtrack.tracking.particle_filter.particles import LIKELIHOOD_LAMBDA, ParticleFilter

ACCELERATION = math.sqrt(1e3)  # m/s²
TOP_SPEED = 2.0  # m/s
START_STD = 0.03  # metres


class VPf2Cam(ParticleFilter):
    def start(self, frame: Frame, count: int) -> NDArray:
        assert self.person.position is not None
        positions = self.random.normal(self.person.position, START_STD, (count, 3))
        return np.hstack([positions, np.zeros((count, 3))])

    def propagate(self, frame: Frame) -> NDArray:
        return accelerated(self.states, frame.interval, ACCELERATION, TOP_SPEED, self.random)

    def weigh(self, frame: Frame, heard: list[Bearing]) -> NDArray:
        return self.combined(self.seen(frame))  # eq. 4.29

    def seen(self, frame: Frame) -> dict[str, NDArray]:
        """The logarithm of eq. 4.2 in each camera that has the person in view."""
        positions, terms = self.states[:, :3], {}
        for camera, scales in zip(self.cameras, self.scales.T, strict=True):
            view = frame.views.get(camera)
            if view is not None and view.margin(self.person.mouths[camera]) > 0:
                template, sizes = self.person.templates[camera], view.head_sizes(positions) * scales
                terms[camera] = -LIKELIHOOD_LAMBDA * template.squared_distances(
                    view.pixels, view.project(positions), sizes
                )
        return terms

    def combined(self, terms: dict[str, NDArray]) -> NDArray:
        """The product of the sensors' weights (eq. 4.16)."""
        self.used = list(terms)
        return sum(terms.values(), np.zeros(len(self.states)))

    def estimate(self, frame: Frame, weights: NDArray) -> Estimate:
        state = weights @ self.states
        errors = self.states[:, :3] - state[:3]
        covariance = (weights * errors.T) @ errors + START_STD**2 * np.eye(3)
        return Estimate(state, covariance=covariance, sensors=tuple(self.used))
