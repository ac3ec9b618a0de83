"""av-pf-rand: av-pf-3d with occlusion handling (Yılmaz, table 4.8).

A camera in which no particle looks like the person is ignored, and random particles are injected while the
likelihood is below its long-term level.
"""

import math

from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet
from avtrack.tracking.particle_filter.av_pf_3d import AvPf3d
from avtrack.tracking.particle_filter.particles import log_mean

MIN_COLOUR_LIKELIHOOD = 3.8e-11  # κ
SLOW, FAST = 0.01, 0.1  # α a frame
INJECTION_REACH = (0.5, 0.5, 0.15)  # metres around the particle that is replaced
MAX_INJECTED = 0.25


class AvPfRand(AvPf3d):
    """Leaves out occluded cameras, and injects random particles when the likelihood falls."""

    _slow = _fast = math.nan

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of the sound, and of the cameras in which the target is not occluded."""
        colour = self.colour_log_likelihood(frame)
        self._follow_likelihood(math.exp(log_mean(self.combined(colour))))
        clear = {
            camera: term
            for camera, term in colour.items()
            if log_mean(term) > math.log(MIN_COLOUR_LIKELIHOOD)
        }
        return self.combined(clear | self.audio_log_likelihood(bearings))

    def _follow_likelihood(self, average: float) -> None:
        if math.isnan(self._slow):
            self._slow = self._fast = average
        self._slow += SLOW * (average - self._slow)
        self._fast += FAST * (average - self._fast)

    def resample(self, log_weights: NDArray, count: int) -> None:
        """Resample, then scatter a share 1 − fast / slow of the particles, from two mean likelihoods."""
        super().resample(log_weights, count)
        chance = min(1 - self._fast / max(self._slow, 1e-300), MAX_INJECTED)
        injected = self.random.random(count) < chance
        self.states[injected, :3] += self.random.uniform(-1, 1, (injected.sum(), 3)) * INJECTION_REACH
