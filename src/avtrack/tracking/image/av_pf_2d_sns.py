"""av-pf-2d-sns: av-pf-2d that does not hold on to the last sound of a silent person (Yılmaz, table 4.4)."""

from avtrack.stamped import Array
from avtrack.tracking.image.av_pf_2d import AvPf2d
from avtrack.tracking.image.frame import Bearing, Frame


class AvPf2dSns(AvPf2d):
    def weigh(self, frame: Frame, heard: list[Bearing]) -> Array:
        return super().weigh(frame, heard) if heard else self.seen(frame.view)
