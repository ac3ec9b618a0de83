"""av-pf-3d: v-pf-2cam times sound, placed on the floor where the bearings cross (Yılmaz, table 4.7).

With one camera it is av-pf-1cam-3d (table 4.5): the two tables differ in nothing else.
"""

import math

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.directions import crossing
from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet
from avtrack.tracking.particle_filter.particles import log_mean
from avtrack.tracking.particle_filter.v_pf_2cam import VPf2Cam

AUDIO_LAMBDA = 150.0  # λ_audio, per m²
MIN_AUDIO_LIKELIHOOD = 1e-4  # τ


class AvPf3d(VPf2Cam):
    """Multiplies the cameras' colour likelihoods by a Gaussian around the sound's place on the floor."""

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of every camera's colour and of the sound."""
        return self.combined(self.colour_log_likelihood(frame) | self.audio_log_likelihood(bearings))

    def audio_log_likelihood(self, bearings: list[Bearing]) -> dict[str, NDArray]:
        """The logarithm of eq. 4.18, unless the person is silent or the sound is far from the particles."""
        if not bearings:
            return {}
        floor, point = self.states[:, :2], crossing(bearings)
        if point is None:
            # One bearing fixes no point, so each particle is measured from the nearest point on it.
            origin, direction = bearings[0].origin[:2], bearings[0].direction
            point = origin + np.maximum((floor - origin) @ direction, 0)[:, None] * direction
        audio = -AUDIO_LAMBDA * np.square(floor - point).sum(axis=1)  # eq. 4.25
        return {bearings[0].array: audio} if log_mean(audio) > math.log(MIN_AUDIO_LIKELIHOOD) else {}
