"""The speech node: one array's audio and sources in; sources judged as speech or not, and voices out."""

from typing import Any

from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection3DArray

from avtrack.audio.speech.analyser import LOOK_AHEAD, SpeechAnalyser
from avtrack.audio.speech.models import open_models
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, Measurements
from avtrack_ros.conversions.detections import sources_from, sources_message
from avtrack_ros.conversions.voices import voices_message
from avtrack_ros.runtime.audio_input import AudioInput
from avtrack_ros.runtime.node import GraphNode
from avtrack_ros.runtime.waiting import Waiting

AUDIO_TIMEOUT = 0.3  # seconds that sources wait for the audio that they were found in


class SpeechNode(GraphNode):
    """Republishes `ARRAY/peaks` as `ARRAY/sources`. Without its models it passes them on unchanged."""

    wiring = ("rig", "sensor", "channels", "sample_format")
    sections = (SpeechSettings,)

    def __init__(self, **options: Any) -> None:
        super().__init__("speech", **options)
        self.array = self.rig.array(self.values["sensor"])
        name = self.array.name
        self.configure(self.settings)
        self._waiting: Waiting[Measurements] = Waiting(self._heard, AUDIO_TIMEOUT)
        self.sources = self.advertise(f"{name}/sources", Detection3DArray)
        self.voices = self.advertise(f"{name}/voices", PointCloud2)
        self.audio = AudioInput(self, self.array, self.on_audio)
        self.listen(f"{name}/peaks", [Detection3DArray], self.on_peaks, sensor=name, raw=True)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        models = open_models(SpeechSettings.of(settings))
        self.analyser = models and SpeechAnalyser(self.array, models)

    def on_audio(self, audio: Audio) -> None:
        """Keep the audio for the sources that will be found in it."""
        if self.analyser:
            self.analyser.hear(audio)
        self._release()

    def on_peaks(self, message: bytes) -> None:
        """Queue a block's sources until its audio has come."""
        self._waiting.add(sources_from(message, self.array.name))
        self._release()

    def tick(self, idle: float) -> None:
        """Release what has waited too long."""
        self.audio.release()
        self._release()

    def _heard(self, sources: Measurements) -> bool:
        return not self.analyser or self.analyser.heard_until >= sources.time + LOOK_AHEAD

    def _release(self) -> None:
        for sources in self._waiting.due():
            if self.analyser and self._heard(sources):
                sources = self.analyser.annotate(sources)
            if sources.voices is not None and sources.time >= 0:
                self.voices.publish(voices_message(sources, self.array.frame))
            self.send(self.sources, sources_message(sources, self.array.frame), sources.time)
