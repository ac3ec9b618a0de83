"""An array's audio as it enters a node: decoded, and with its time offset added."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from avtrack.core.types import Audio
from avtrack.recordings.messages import AudioDecoder, AudioFormat
from avtrack.recordings.messages.topic_names import audio_info_topics
from avtrack.recordings.recording import shifted
from avtrack.rig.model import MicrophoneArray
from avtrack_ros.conversions.audio_types import AudioData, AudioDataStamped, AudioInfo
from avtrack_ros.runtime.node import GraphNode
from avtrack_ros.runtime.waiting import Waiting

QUEUE = 200  # audio_capture sends 10 ms at a time
INFO_TIMEOUT = 6.0  # seconds: audio_capture repeats its audio_info every 5 s, and does not latch it


class AudioInput:
    """The node has the parameters `channels` and `sample_format`, and calls `release` at each tick."""

    def __init__(self, node: GraphNode, array: MicrophoneArray, handle: Callable[[Audio], None]) -> None:
        self._node, self._array, self._handle = node, array, handle
        name, assumed = array.name, AudioFormat.assumed(array)
        channels = node.values["channels"] or assumed.channels
        sample_format = array.sample_format or node.values["sample_format"]
        self._decoder = AudioDecoder(array, AudioFormat(channels, assumed.rate, sample_format))
        self._described = False
        self._waiting: Waiting[tuple[Any, float]] = Waiting(
            lambda _: self._described, INFO_TIMEOUT, 10 * QUEUE
        )
        info = node.listen(f"{name}/audio_info", [AudioInfo], self._on_info, latched=True)
        if array.topic and not array.info_topic:
            info.topics += audio_info_topics(node.resolve_topic_name(f"{name}/audio_stamped"))[1:]
        node.listen(
            f"{name}/audio_stamped", [AudioDataStamped, AudioData], self._on_audio, sensor=name, depth=QUEUE
        )

    def release(self) -> None:
        """Hand on the audio whose format is known, or that has waited too long for it."""
        for message, received in self._waiting.due():
            self._described = True  # or it never will be, and the parameters stand in
            audio = self._decoder.decode(message, received)
            self._node.check_clock(audio.time, audio.sensor)
            self._handle(replace(audio, time=shifted(audio.time, self._array.time_offset)))

    def _on_info(self, message: AudioInfo) -> None:
        self._described = True
        self._decoder.describe(message)

    def _on_audio(self, message: AudioDataStamped | AudioData) -> None:
        self._waiting.add((message, self._node.now()))
        self.release()
