"""Which of a bag's topics belong to which sensor."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

from avtrack.core.errors import InputError
from avtrack.recordings.bags.salvage import Topic
from avtrack.recordings.messages.topic_names import TRANSPORTS, audio_info_topics, camera_info_topic
from avtrack.rig.model import Camera, MicrophoneArray, Sensor

RIG, TRUTH, DEPTH = "rig", "truth", "depth/image_raw"
STRING = "std_msgs/msg/String"
DETECTIONS = "vision_msgs/msg/Detection3DArray"
AUDIO = ("audio_common_msgs/msg/AudioDataStamped", "audio_common_msgs/msg/AudioData")
_VIDEO = ("ffmpeg_image_transport_msgs/msg/FFMPEGPacket", "foxglove_msgs/msg/CompressedVideo")
_STILLS = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
IMAGES = (*_STILLS, *_VIDEO)
TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_AUDIO_INFO, _CAMERA_INFO = "audio_common_msgs/msg/AudioInfo", "sensor_msgs/msg/CameraInfo"
_FORK = "audio_common_msgs/msg/AudioStamped"


@dataclass(frozen=True)
class SensorTopics:
    """One sensor's topics. data: its audio, sources or images. info: its audio_info or camera_info."""

    data: str
    info: str | None = None
    depth: str | None = None

    def __iter__(self) -> Iterator[str]:
        return (name for name in (self.data, self.info, self.depth) if name)


class TopicFinder:
    """converted: avtrack wrote the bag, so it has our topics even where a rig names another driver's."""

    def __init__(self, topics: Mapping[str, Topic], where: str) -> None:
        self._topics, self._where = topics, where
        self.converted = any(topic.type == STRING and name == f"/{RIG}" for name, topic in topics.items())

    def find(self, names: Collection[str], types: Collection[str]) -> str | None:
        """The first of these names that the bag has with such a type, in any namespace."""
        for name in names:
            ending = "/" + name.strip("/")
            found = [
                key for key, topic in self._topics.items() if key.endswith(ending) and topic.type in types
            ]
            if ending in found:
                return ending
            if len(found) > 1:
                raise InputError(
                    f"{self._where}: '{name}' may be any of {', '.join(sorted(found))}. Give --rig, with the "
                    "full names under each sensor's 'topic'."
                )
            if found:
                return found[0]
        return None

    def of(self, sensor: Sensor) -> SensorTopics | None:
        """A sensor's topics, or None if the bag has no data for it."""
        if isinstance(sensor, MicrophoneArray):
            return self._of_array(sensor)
        assert isinstance(sensor, Camera)
        return self._of_camera(sensor)

    def offered(self) -> str:
        """The sensor topics that the bag has, for a message."""
        names = sorted(name for name, topic in self._topics.items() if topic.type in (*AUDIO, *IMAGES))
        if any(topic.type == _FORK for topic in self._topics.values()):
            return "Its audio is from a fork of audio_common with other fields. Record with ros-drivers' one."
        if not names:
            return "It has no audio or image topics."
        return f"Name one of these under the sensor's 'topic' in the rig: {', '.join(names[:12])}."

    def transforms(self, name: str, sensors: Collection[SensorTopics]) -> list[str]:
        """`tf` or `tf_static`, at the root and in the sensors' namespaces."""
        return [
            key
            for key, topic in self._topics.items()
            if topic.type in TRANSFORMS
            and key.endswith(f"/{name}")
            and any(sensor.data.startswith(key.removesuffix(name)) for sensor in sensors)
        ]

    def _names(self, stated: str | None, *usual: str) -> list[str]:
        return [stated, *(usual if self.converted else ())] if stated else list(usual)

    def _having(self, name: str, kind: str) -> str | None:
        return name if name in self._topics and self._topics[name].type == kind else None

    def camera_info(self, topic: str) -> str | None:
        """The camera_info beside a topic of images, if the bag has it."""
        return self._having(camera_info_topic(topic), _CAMERA_INFO)

    def audio_info(self, topic: str) -> str | None:
        """The audio_info beside a topic of audio, if the bag has it."""
        return next((name for name in audio_info_topics(topic) if self._having(name, _AUDIO_INFO)), None)

    def _of_array(self, array: MicrophoneArray) -> SensorTopics | None:
        data = self.find(
            self._names(array.topic, f"{array.name}/audio_stamped", f"{array.name}/audio"), AUDIO
        )
        if data is not None:
            info = self.find([array.info_topic], [_AUDIO_INFO]) if array.info_topic else None
            if info is None and (self.converted or not array.info_topic):
                info = self.audio_info(data)
            return SensorTopics(data, info)
        data = self.find(self._names(array.topic, f"{array.name}/sources"), [DETECTIONS])
        return None if data is None else SensorTopics(data)

    def _of_camera(self, camera: Camera) -> SensorTopics | None:
        names = self._names(camera.topic, f"{camera.name}/image_raw")
        data = self.find([name + transport for transport in ("", *TRANSPORTS) for name in names], IMAGES)
        if data is None:
            return None
        info = self.find([camera.info_topic], [_CAMERA_INFO]) if camera.info_topic else None
        if info is None and (self.converted or not camera.info_topic):
            info = self.camera_info(data)
        # Another driver's depth is used only when the rig names it: it may not be aligned with the colour.
        ours = [f"{camera.name}/{DEPTH}"] if self.converted else []
        names = [camera.depth_topic, f"{camera.depth_topic}/compressedDepth"] if camera.depth_topic else []
        return SensorTopics(data, info, self.find([*names, *ours], _STILLS))
