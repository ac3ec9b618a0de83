"""What every kind of input looks like once it is open."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from pathlib import Path

from avtrack.core.types import Audio, HeadDetections, Image, Measurements, Truth
from avtrack.recordings.truth import ImageTruth
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack.rig.model import Rig

Event = Audio | Image | HeadDetections | Measurements | Transform | Calibration


def shifted(time: float, offset: float) -> float:
    """A raw stamp plus its sensor's offset, in whole nanoseconds, so that a bag holds it exactly."""
    return round(round(time, 9) + offset, 9)


class Recording(ABC):
    """A rig and its stamped stream.

    name: what to call it in messages and reports. rig: only the sensors that have data here.
    start, end: its span in seconds, as far as is known without reading it.
    """

    name: str
    rig: Rig
    start: float
    end: float

    @abstractmethod
    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        """Stream these sensors' events, or all, in order of stamp, with each time_offset already added.

        Transforms and calibrations come before the events that need them. It can be called again.
        """

    def video_file(self, camera: str) -> Path | None:
        """The file that a camera's frames come from, where it has one of its own."""
        return None

    def truth(self) -> Truth | None:
        """Where people really were, if the input says."""
        return None

    def image_truth(self, camera: str) -> ImageTruth | None:
        """The mouths as labelled in one camera's frames, where the input has such labels."""
        return None
