"""The localizer node: one array's audio in, sound sources out."""

from dataclasses import replace
from typing import Any

from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

from avtrack.audio.localizer import Localizer, LocalizerSettings
from avtrack.recordings.messages import AudioDecoder, AudioFormat
from avtrack.recordings.recording import shifted
from avtrack.settings import Overrides
from avtrack_ros.audio_types import AudioData, AudioDataStamped, AudioInfo
from avtrack_ros.markers import power_cloud
from avtrack_ros.messages import sources_message
from avtrack_ros.node import GraphNode
from avtrack_ros.waiting import Waiting

QUEUE = 200  # audio_capture sends 10 ms at a time
INFO_PATIENCE = 6.0  # seconds: audio_capture repeats its audio_info every 5 s, and does not latch it
MAP_PERIOD = 0.15  # seconds


class LocalizerNode(GraphNode):
    wiring = ("rig", "sensor", "seed", "channels", "sample_format")
    sections = (LocalizerSettings,)

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", **options)
        self.array = self.rig.array(self.values["sensor"])
        name, assumed = self.array.name, AudioFormat.assumed(self.array)
        channels = self.values["channels"] or assumed.channels
        self.decoder = AudioDecoder(
            self.array, AudioFormat(channels, assumed.rate, self.values["sample_format"])
        )
        self.configure(self.settings)
        self._described = False
        self._waiting: Waiting[tuple[Any, float]] = Waiting(
            lambda _: self._described, INFO_PATIENCE, 10 * QUEUE
        )
        self._mapped = 0.0
        self.sources = self.advertise(f"{name}/sources", Detection3DArray)
        self.power_map = self.advertise(f"{name}/power_map", PointCloud2, 1)
        self.listen(f"{name}/audio_info", [AudioInfo], self.on_info, latched=True)
        self.listen(
            f"{name}/audio_stamped", [AudioDataStamped, AudioData], self.on_audio, sensor=name, depth=QUEUE
        )

    def configure(self, settings: Overrides) -> None:
        self.localizer = Localizer(
            self.array, LocalizerSettings.of(settings), self.rig.volume, self.values["seed"]
        )

    def on_info(self, message: AudioInfo) -> None:
        self._described = True
        self.decoder.describe(message)

    def on_audio(self, message: AudioDataStamped | AudioData) -> None:
        self._waiting.add((message, self.now()))
        self.tick(0.0)

    def tick(self, idle: float) -> None:
        for message, received in self._waiting.due():
            self._described = True  # or it never will be, and the parameters stand in
            audio = self.decoder.decode(message, received)
            self.check_clock(audio.time, audio.sensor)
            for sources in self.localizer.push(
                replace(audio, time=shifted(audio.time, self.array.time_offset))
            ):
                self.send(self.sources, sources_message(sources, self.array.frame), sources.time)
                self._draw(sources.time)

    def _draw(self, time: float) -> None:
        if abs(time - self._mapped) >= MAP_PERIOD and self.power_map.get_subscription_count():
            self._mapped = time
            self.power_map.publish(power_cloud(time, self.array.frame, *self.localizer.power_map()))
