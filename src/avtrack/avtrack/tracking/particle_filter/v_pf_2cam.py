"""v-pf-2cam: the colour particle filter in 3D, weighed in each camera (Yılmaz, table 4.6)."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.filter import Estimate
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet
from avtrack.tracking.components.image_plane.motion import sample_white_acceleration
from avtrack.tracking.particle_filter.particles import LIKELIHOOD_LAMBDA, ParticleFilter

ACCELERATION = math.sqrt(1e3)  # m/s²
MAX_SPEED = 2.0  # m/s
START_STD = 0.03  # metres


class VPf2Cam(ParticleFilter):
    """Particles (x, y, z, vx, vy, vz) in metres, projected into each camera and weighed by colour."""

    def start(self, frame: FrameSet, count: int) -> NDArray:
        """States (count, 6) at rest around the target's position."""
        assert self.target.position is not None
        positions = self.random.normal(self.target.position, START_STD, (count, 3))
        return np.hstack([positions, np.zeros((count, 3))])

    def propagate(self, frame: FrameSet) -> NDArray:
        """The states (n, 6) after eq. 4.12."""
        return sample_white_acceleration(self.states, frame.interval, ACCELERATION, MAX_SPEED, self.random)

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of every camera's colour."""
        return self.combined(self.colour_log_likelihood(frame))  # eq. 4.29

    def colour_log_likelihood(self, frame: FrameSet) -> dict[str, NDArray]:
        """The logarithm of eq. 4.2 in each camera that has the person in view."""
        positions, terms = self.states[:, :3], {}
        for camera, scales in zip(self.cameras, self.scales.T, strict=True):
            view = frame.views.get(camera)
            if view is not None and view.margin(self.target.mouths[camera]) > 0:
                template, sizes = self.target.templates[camera], view.head_sizes(positions) * scales
                terms[camera] = -LIKELIHOOD_LAMBDA * template.squared_distances(
                    view.pixels, view.project(positions), sizes
                )
        return terms

    def combined(self, terms: dict[str, NDArray]) -> NDArray:
        """The product of the sensors' weights (eq. 4.16)."""
        self.used = list(terms)
        return sum(terms.values(), np.zeros(len(self.states)))

    def estimate(self, frame: FrameSet, weights: NDArray) -> Estimate:
        """The weighted mean of the states, and the covariance of their positions in m²."""
        state = weights @ self.states
        errors = self.states[:, :3] - state[:3]
        covariance = (weights * errors.T) @ errors + START_STD**2 * np.eye(3)
        return Estimate(state, covariance=covariance, sensors=tuple(self.used))
