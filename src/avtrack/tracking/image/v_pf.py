"""v-pf: the colour particle filter in one image (Yılmaz, table 4.1)."""

import numpy as np

from avtrack.stamped import Array
from avtrack.tracking.image.filter import Estimate
from avtrack.tracking.image.frame import Bearing, Frame, View
from avtrack.tracking.image.motion import jittered
from avtrack.tracking.image.particles import SHARPNESS, ParticleFilter


class VPf(ParticleFilter):
    def start(self, frame: Frame, count: int) -> Array:
        return np.tile(np.append(self.person.mouths[frame.view.sensor], [0, 0]), (count, 1))

    def propagate(self, frame: Frame) -> Array:
        return jittered(self.states, frame.interval, frame.view.scale, self.random)

    def weigh(self, frame: Frame, heard: list[Bearing]) -> Array:
        return self.seen(frame.view)

    def seen(self, view: View) -> Array:
        """The logarithm of eq. 4.2."""
        return -SHARPNESS * self.squared_distances(view, self.states[:, :2], self.scales[:, 0])

    def squared_distances(self, view: View, mouths: Array, scales: Array) -> Array:
        template = self.person.templates[view.sensor]
        return template.squared_distances(view.pixels, mouths, template.size * scales)

    def estimate(self, frame: Frame, weights: Array) -> Estimate:
        size = self.person.templates[frame.view.sensor].size * float(weights @ self.scales[:, 0])
        return Estimate(weights @ self.states, size)
