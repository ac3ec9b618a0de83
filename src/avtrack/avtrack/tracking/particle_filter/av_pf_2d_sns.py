"""av-pf-2d-sns: av-pf-2d that does not hold on to the last sound of a silent person (Yılmaz, table 4.4)."""

from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.frame import Bearing, FrameSet
from avtrack.tracking.particle_filter.av_pf_2d import AvPf2d


class AvPf2dSns(AvPf2d):
    """Tells speech from non-speech, and weighs by colour alone while the target is silent."""

    def weigh(self, frame: FrameSet, bearings: list[Bearing]) -> NDArray:
        """The log weights (n,) of colour, and of sound if there is a bearing now."""
        return super().weigh(frame, bearings) if bearings else self.colour_log_likelihood(frame.view)
