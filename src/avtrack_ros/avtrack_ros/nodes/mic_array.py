"""The mic_array node: audio from a sound card or a file."""

from typing import Any

from avtrack.rig.model import Sensor
from avtrack_ros.runtime.driver import DriverNode


class MicArrayNode(DriverNode):
    """Publishes an array's audio and its audio_info."""

    def __init__(self, **options: Any) -> None:
        super().__init__("mic_array", **options)

    def choose(self, name: str) -> Sensor:
        """The rig's array of this name."""
        return self.rig.array(name)
