"""The camera node: frames from a device, a video file or a stream URL."""

from typing import Any

from avtrack.core.errors import InputError
from avtrack.core.types import Audio, Image
from avtrack.rig.camera_model import Calibration
from avtrack.rig.model import Sensor
from avtrack_ros.runtime.driver import DriverNode


class CameraNode(DriverNode):
    """Publishes a camera's frames and its camera_info."""

    def __init__(self, **options: Any) -> None:
        super().__init__("camera", **options)
        self._size = (0, 0)

    def choose(self, name: str) -> Sensor:
        """The rig's camera of this name."""
        return self.rig.camera(name)

    def publish(self, event: Audio | Image) -> None:
        """Publish a frame, with the calibration scaled to its size."""
        assert isinstance(event, Image)
        height, width = event.pixels.shape[:2]
        lens = self.rig.camera(event.sensor).lens
        if lens is not None and self._size != (width, height):
            try:
                lens = lens.resized(width, height, f"Camera '{event.sensor}'")
                self.topics.publish(Calibration(event.time, event.sensor, lens))
                self._size = width, height
            except InputError as error:  # the frames still go out, so that it can be calibrated from them
                self.health.fail("size", str(error))
        self.topics.publish(event)
