"""av-pf-2d-sns: av-pf-2d that does not hold on to the last sound of a silent person (Yılmaz, table 4.4)."""

from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.frame import Bearing, Frame
from avtrack.tracking.particle_filter.av_pf_2d import AvPf2d


class AvPf2dSns(AvPf2d):
    def weigh(self, frame: Frame, heard: list[Bearing]) -> NDArray:
        return super().weigh(frame, heard) if heard else self.seen(frame.view)
