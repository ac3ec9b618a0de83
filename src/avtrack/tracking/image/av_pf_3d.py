"""av-pf-3d: v-pf-2cam times sound, placed on the floor where the bearings cross (Yılmaz, table 4.7).

With one camera it is av-pf-1cam-3d (table 4.5): the two tables differ in nothing else.
"""

import math

import numpy as np

from avtrack.stamped import Array
from avtrack.tracking.image.directions import crossing
from avtrack.tracking.image.frame import Bearing, Frame
from avtrack.tracking.image.particles import log_mean
from avtrack.tracking.image.v_pf_2cam import VPf2Cam

SOUND_SHARPNESS = 150.0  # λ_audio, per m²
LEAST_SOUND = 1e-4  # τ


class AvPf3d(VPf2Cam):
    def weigh(self, frame: Frame, heard: list[Bearing]) -> Array:
        return self.combined(self.seen(frame) | self.sound(heard))

    def sound(self, heard: list[Bearing]) -> dict[str, Array]:
        """The logarithm of eq. 4.18, unless the person is silent or the sound is far from the particles."""
        if not heard:
            return {}
        floor, point = self.states[:, :2], crossing(heard)
        if point is None:
            # One bearing fixes no point, so each particle is measured from the nearest point on it.
            origin, direction = heard[0].origin[:2], heard[0].direction
            point = origin + np.maximum((floor - origin) @ direction, 0)[:, None] * direction
        audio = -SOUND_SHARPNESS * np.square(floor - point).sum(axis=1)  # eq. 4.25
        return {heard[0].array: audio} if log_mean(audio) > math.log(LEAST_SOUND) else {}
