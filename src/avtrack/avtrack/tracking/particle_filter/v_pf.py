"""v-pf: the colour particle filter in one image (Yılmaz, table 4.1)."""

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.filter import Estimate
from avtrack.tracking.components.image_plane.frame import Bearing, Frame, View
from avtrack.tracking.components.image_plane.motion import jittered
from avtrack.tracking.particle_filter.particles import LIKELIHOOD_LAMBDA, ParticleFilter


class VPf(ParticleFilter):
    def start(self, frame: Frame, count: int) -> NDArray:
        return np.tile(np.append(self.person.mouths[frame.view.sensor], [0, 0]), (count, 1))

    def propagate(self, frame: Frame) -> NDArray:
        return jittered(self.states, frame.interval, frame.view.scale, self.random)

    def weigh(self, frame: Frame, heard: list[Bearing]) -> NDArray:
        return self.seen(frame.view)

    def seen(self, view: View) -> NDArray:
        """The logarithm of eq. 4.2."""
        return -LIKELIHOOD_LAMBDA * self.squared_distances(view, self.states[:, :2], self.scales[:, 0])

    def squared_distances(self, view: View, mouths: NDArray, scales: NDArray) -> NDArray:
        template = self.person.templates[view.sensor]
        return template.squared_distances(view.pixels, mouths, template.size * scales)

    def estimate(self, frame: Frame, weights: NDArray) -> Estimate:
        size = self.person.templates[frame.view.sensor].size * float(weights @ self.scales[:, 0])
        return Estimate(weights @ self.states, size)
