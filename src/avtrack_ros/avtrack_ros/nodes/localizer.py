"""The localizer node: one array's audio in, sound sources out."""

from typing import Any

from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio
from avtrack_ros.conversions.detections import sources_message
from avtrack_ros.runtime.audio_input import AudioInput
from avtrack_ros.runtime.node import GraphNode
from avtrack_ros.visualization.markers import power_cloud

MAP_PERIOD = 0.15  # seconds


class LocalizerNode(GraphNode):
    """Publishes the sound sources of each block, and a power map while something subscribes to it."""

    wiring = ("rig", "sensor", "seed", "channels", "sample_format")
    sections = LocalizerSettings.with_plugins()

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", **options)
        self.array = self.rig.array(self.values["sensor"])
        name = self.array.name
        self.configure(self.settings)
        self._mapped = 0.0
        self.sources = self.advertise(f"{name}/sources", Detection3DArray)
        self.power_map = self.advertise(f"{name}/power_map", PointCloud2, 1)
        self.audio = AudioInput(self, self.array, self.on_audio)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        self.localizer = Localizer(
            self.array, LocalizerSettings.of(settings), self.rig.volume, self.values["seed"]
        )

    def on_audio(self, audio: Audio) -> None:
        """Publish the sources of the blocks that this chunk completes."""
        for sources in self.localizer.push(audio):
            self.send(self.sources, sources_message(sources, self.array.frame), sources.time)
            self._draw(sources.time)

    def tick(self, idle: float) -> None:
        """Release audio that has waited too long for its audio_info."""
        self.audio.release()

    def _draw(self, time: float) -> None:
        if abs(time - self._mapped) >= MAP_PERIOD and self.power_map.get_subscription_count():
            self._mapped = time
            self.power_map.publish(power_cloud(time, self.array.frame, *self.localizer.power_map()))
