"""av-pf-2d: colour times sound in one image, with sound where the bearings cross (Yılmaz, table 4.3)."""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.colour import Template
from avtrack.tracking.components.image_plane.directions import talker_position
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet
from avtrack.tracking.components.image_plane.motion import MAX_IMAGE_SPEED, sample_white_acceleration
from avtrack.tracking.particle_filter.particles import log_mean
from avtrack.tracking.particle_filter.v_pf import VPf

ACCELERATION = math.sqrt(5e6)  # px/s²
AUDIO_LAMBDA = 5e-2  # λ_audio, per px²
MIN_AUDIO_LIKELIHOOD = 1e-2  # τ
HEIGHT_SPAN = 0.3  # metres: the thesis draws the talker's height from 1.5 to 1.8


class AvPf2d(VPf):
    """Multiplies the colour likelihood by a Gaussian around the last sound's projection into the image."""

    _talker: NDArray | None = None
    _template: Template | None = None
    _height = math.nan

    def propagate(self, frame: FrameSet) -> NDArray:
        """The states (n, 4) after eq. 4.12."""
        scale = frame.view.scale
        return sample_white_acceleration(
            self.states, frame.interval, ACCELERATION * scale, MAX_IMAGE_SPEED * scale, self.random
        )

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of colour, and of the last sound unless it is far from the particles."""
        view = frame.view
        visual = self.colour_log_likelihood(view)
        position, template = self.target.position, self.target.templates[view.sensor]
        # The height is taken only with a new template. Taken from each estimate, it would wander off.
        if position is not None and template is not self._template:
            self._template, self._height = template, position[2]
        if bearings and position is not None:
            self._talker = np.append(talker_position(bearings, position)[:2], self._height)
        if self._talker is None:
            return visual
        point = view.project(self._talker + np.array([0, 0, HEIGHT_SPAN * (self.random.random() - 0.5)]))
        if np.isnan(point).any():
            return visual
        audio = -AUDIO_LAMBDA * np.square((self.states[:, :2] - point) / view.scale).sum(axis=1)  # eq. 4.18
        return visual + audio if log_mean(audio) > math.log(MIN_AUDIO_LIKELIHOOD) else visual
