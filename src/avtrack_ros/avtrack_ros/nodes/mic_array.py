"""The mic_array node: audio from a sound card or a file."""

from typing import Any

from avtrack.rig.model import Sensor
from avtrack_ros.runtime.driver import DriverNode


class MicArrayNode(DriverNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("mic_array", **options)

    def choose(self, name: str) -> Sensor:
        return self.rig.array(name)
