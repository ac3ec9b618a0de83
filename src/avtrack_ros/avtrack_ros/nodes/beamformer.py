"""The beamformer node: one array's audio and the tracks in, each track's voice out."""

from dataclasses import replace
from typing import Any

from rclpy.publisher import Publisher
from vision_msgs.msg import Detection3DArray

from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings, Beams
from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, Tracks
from avtrack.recordings.messages import audio_info_message, audio_message
from avtrack_ros.conversions.audio_types import AudioDataStamped, AudioInfo
from avtrack_ros.conversions.detections import sources_from, tracks_from
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.names import track_frame
from avtrack_ros.runtime.audio_input import AudioInput
from avtrack_ros.runtime.node import IDLE, GraphNode
from avtrack_ros.runtime.rig_listener import RigListener

BACKLOG = 32  # blocks, or two seconds: what a latched subscriber gets of the time it took to connect
RECENT = 1.0  # seconds for which a message of sounds goes with the tracks
LINGER = 3.0  # seconds of audio for which a topic outlasts its track


class BeamformerNode(GraphNode):
    """Publishes each track's voice."""

    wiring = ("rig", "channels", "sample_format")
    sections = (BeamformerSettings,)

    def __init__(self, **options: Any) -> None:
        super().__init__("beamformer", **options)
        self.rig_state = RigListener(self, lambda: None)
        self.beamformer = Beamformer(self.rig_state, BeamformerSettings.of(self.settings))
        self._rate = 0
        self._sounds = Tracks(0.0)
        self._own: dict[int, Publisher] = {}
        self._last: dict[int, float] = {}
        self.info = self.advertise("voices/audio_info", AudioInfo, 1, latched=True)
        self.voices = self.advertise("voices/audio_stamped", AudioDataStamped)
        self.audio = AudioInput(self, self.beamformer.array, self.on_audio)
        self.listen("tracks", [Detection3DArray], self.on_tracks, sensor="tracks", raw=True)
        self.listen("tracks/sounds", [Detection3DArray], self.on_sounds, raw=True)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        changed = Beamformer(self.rig_state, BeamformerSettings.of(settings))
        if changed.array.name != self.beamformer.array.name:
            raise InputError("Setting beamformer.array cannot change while the node runs. Restart it.")
        self._publish(self.beamformer.flush())
        self.beamformer = changed

    def on_tracks(self, message: bytes) -> None:
        """Steer the beams."""
        tracks = tracks_from(message)
        if abs(tracks.time - self._sounds.time) < RECENT:
            tracks = replace(tracks, sounds=self._sounds.sounds)
        self.beamformer.steer(tracks)

    def on_sounds(self, message: bytes) -> None:
        """Note the sounds that are not speech, which the next tracks take to the beams."""
        sounds = sources_from(message, "tracks/sounds")
        self._sounds = Tracks(sounds.time, sounds=sounds.positions)

    def on_audio(self, audio: Audio) -> None:
        """Publish the beams that this chunk completes."""
        self._publish(self.beamformer.push(audio))

    def tick(self, idle: float) -> None:
        """Let out the last samples once the audio stops."""
        self.audio.release()
        if idle > IDLE:
            self._publish(self.beamformer.flush())

    def _publish(self, blocks: list[Beams]) -> None:
        for beams in blocks:
            for track, samples in zip(beams.ids, beams.samples, strict=True):
                self._publish_voice(track, Audio(beams.time, "voices", samples[:, None], beams.rate))
            for track in [track for track, last in self._last.items() if abs(beams.time - last) > LINGER]:
                self.destroy_publisher(self._own.pop(track))
                del self._last[track]

    def _publish_voice(self, track: int, voice: Audio) -> None:
        if voice.rate != self._rate:
            self._rate = voice.rate
            self.info.publish(audio_info_message(build, voice))
        if track not in self._own:
            topic = f"voices/person_{track}/audio_stamped"
            self._own[track] = self.advertise(topic, AudioDataStamped, BACKLOG, latched=True)
        self._last[track] = voice.time
        message = audio_message(build, voice, track_frame(self.get_namespace(), track))
        self._own[track].publish(message)
        self.send(self.voices, message, voice.time)
