"""v-pf: the colour particle filter in one image (Yılmaz, table 4.1)."""

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.filter import Estimate
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet, View
from avtrack.tracking.components.image_plane.motion import sample_constant_velocity
from avtrack.tracking.particle_filter.particles import LIKELIHOOD_LAMBDA, ParticleFilter


class VPf(ParticleFilter):
    """Particles (u, v, du/dt, dv/dt) in pixels, weighed by colour alone."""

    def start(self, frame: FrameSet, count: int) -> NDArray:
        """States (count, 4) at rest on the target's mouth."""
        return np.tile(np.append(self.target.mouths[frame.view.sensor], [0, 0]), (count, 1))

    def propagate(self, frame: FrameSet) -> NDArray:
        """The states (n, 4) after eq. 4.1."""
        return sample_constant_velocity(self.states, frame.interval, frame.view.scale, self.random)

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of colour alone."""
        return self.colour_log_likelihood(frame.view)

    def colour_log_likelihood(self, view: View) -> NDArray:
        """−λ D² for each particle (n,): the logarithm of eq. 4.2."""
        return -LIKELIHOOD_LAMBDA * self.squared_distances(view, self.states[:, :2], self.scales[:, 0])

    def squared_distances(self, view: View, mouths: NDArray, scales: NDArray) -> NDArray:
        """The squared Bhattacharyya distances (n,) of boxes at mouths (n, 2), with scales (n,)."""
        template = self.target.templates[view.sensor]
        return template.squared_distances(view.pixels, mouths, template.size * scales)

    def estimate(self, frame: FrameSet, weights: NDArray) -> Estimate:
        """The weighted mean of the states and of the box's size, in pixels."""
        size = self.target.templates[frame.view.sensor].size * float(weights @ self.scales[:, 0])
        return Estimate(weights @ self.states, size)
