"""The hri_bridge node: tracks and voices under the ROS4HRI conventions (REP 155)."""

import importlib
import math
from typing import Any

import numpy as np
from rclpy.publisher import Publisher
from std_msgs.msg import Bool, Float32, String
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray

from avtrack.core.types import Tracks
from avtrack.recordings.messages import transforms_message
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from avtrack_ros.conversions.audio_types import AudioData, AudioDataStamped
from avtrack_ros.conversions.detections import header, tracks_from
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.extras import check_hri_messages
from avtrack_ros.graph.names import hri_id, track_frame
from avtrack_ros.runtime.node import IDLE, GraphNode

SEEN = 1.0  # seconds since a camera's support, within which a person counts as seen
UNSEEN_CONFIDENCE = 0.5  # as the REP suggests


class Human:
    """One track's topics. It is a voice, and with `person` an anonymous person who has that voice."""

    def __init__(self, node: GraphNode, name: str, person: bool) -> None:
        self.name, self.seen = name, -math.inf
        voices, persons = f"/humans/voices/{name}", f"/humans/persons/{name}"
        self.topics: dict[str, Publisher] = {
            "audio": node.advertise(f"{voices}/audio", AudioData),
            "is_speaking": node.advertise(f"{voices}/is_speaking", Bool, 1),
        }
        if person:
            self.topics["location_confidence"] = node.advertise(f"{persons}/location_confidence", Float32, 1)
            for topic, message in (("anonymous", Bool(data=True)), ("voice_id", String(data=name))):
                self.topics[topic] = node.advertise(f"{persons}/{topic}", type(message), 1, latched=True)
                self.topics[topic].publish(message)

    def report(self, time: float, speaking: float) -> None:
        """Publish whether the person speaks, and how surely they are placed."""
        self.topics["is_speaking"].publish(Bool(data=bool(speaking > 0.5)))
        if "location_confidence" in self.topics:
            confidence = 1.0 if abs(time - self.seen) < SEEN else UNSEEN_CONFIDENCE
            self.topics["location_confidence"].publish(Float32(data=confidence))


class HriBridgeNode(GraphNode):
    """Republishes the tracks and voices under /humans."""

    wiring = ("rig", "persons")

    def __init__(self, **options: Any) -> None:
        check_hri_messages()
        self._ids_list = importlib.import_module("hri_msgs.msg").IdsList
        super().__init__("hri_bridge", **options)
        self._humans: dict[int, Human] = {}
        self._kinds = ("voice", "person") if self.values["persons"] else ("voice",)
        # An anonymous person's id may go at any time, so nobody stays known once they are not tracked.
        lists = ["voices/tracked", *(["persons/tracked", "persons/known"] if self.values["persons"] else [])]
        self.lists = [self.advertise(f"/humans/{topic}", self._ids_list, 1) for topic in lists]
        self.frames = self.advertise("/tf", TFMessage)
        self.listen(
            "tracks", [Detection3DArray], lambda m: self._follow(tracks_from(m)), sensor="tracks", raw=True
        )
        self.listen("voices/audio_stamped", [AudioDataStamped], self.on_voice)

    def on_voice(self, message: AudioDataStamped) -> None:
        """Republish a block of one track's voice."""
        for track, human in self._humans.items():
            if message.header.frame_id == track_frame(self.get_namespace(), track):
                # AudioData names no format, and its readers take it for 16-bit.
                scaled = np.rint(np.frombuffer(message.audio.data, "<f4") * 32768).clip(-32768, 32767)
                data = scaled.astype("<i2").view(np.uint8)
                human.topics["audio"].publish(build("audio_common_msgs/msg/AudioData", data=data))

    def tick(self, idle: float) -> None:
        """Remove everybody once the tracks stop."""
        if idle > 2 * IDLE and self._humans:
            self._follow(Tracks(self.now()))

    def _follow(self, tracks: Tracks) -> None:
        ids, arrays = tracks.ids.tolist(), {array.name for array in self.rig.arrays}
        for track in set(self._humans) - set(ids):
            for publisher in self._humans.pop(track).topics.values():
                self.destroy_publisher(publisher)
        frames = []
        for row, track in enumerate(ids):
            if track not in self._humans:
                self._humans[track] = Human(self, hri_id(self.get_namespace(), track), self.values["persons"])
            human, pose = self._humans[track], Pose(tracks.positions[row])
            if set(tracks.support[row]) - arrays:
                human.seen = tracks.time
            human.report(tracks.time, tracks.speaking[row])
            frames += [Transform(tracks.time, self.rig.frame, f"{k}_{human.name}", pose) for k in self._kinds]
        if frames:
            self.frames.publish(transforms_message(build, frames))
        names = [human.name for human in self._humans.values()]
        message = self._ids_list(header=header(tracks.time, self.rig.frame), ids=names)
        for publisher in self.lists:
            publisher.publish(message)
        self.health.produced(self.now() - tracks.time)
