"""The publishing side of the sensors' topics, which the drivers and the player share."""

from typing import Any

from rclpy.publisher import Publisher
from sensor_msgs.msg import CameraInfo
from sensor_msgs.msg import Image as ImageMessage
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3DArray

from avtrack.core.types import Audio, HeadDetections, Image
from avtrack.recordings import messages
from avtrack.recordings.recording import Event
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack.rig.model import MicrophoneArray, Sensor
from avtrack_ros.conversions.audio_types import AudioDataStamped, AudioInfo
from avtrack_ros.conversions.detections import heads_message, sources_message
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.names import depth_topic
from avtrack_ros.runtime.node import QUEUE, GraphNode

IMAGE_QUEUE = 5


class SensorPublishers:
    """Each sensor's main topics are advertised at once, and the rarer ones when they first have data."""

    def __init__(self, node: GraphNode, sensors: tuple[Sensor, ...] | None = None) -> None:
        self._node = node
        self._sensors = {sensor.name: sensor for sensor in sensors or node.rig.sensors}
        self._publishers: dict[str, Publisher] = {}
        self._lenses = {camera.name: camera.lens for camera in node.rig.cameras}
        self._formats: dict[str, tuple[int, int]] = {}
        self._static: dict[str, Transform] = {}
        for name, sensor in self._sensors.items():
            if isinstance(sensor, MicrophoneArray):
                self._advertise(f"{name}/audio_info", AudioInfo, 1, latched=True)
                self._advertise(f"{name}/audio_stamped", AudioDataStamped)
            else:
                self._advertise(f"{name}/camera_info", CameraInfo, IMAGE_QUEUE)
                self._advertise(f"{name}/image_raw", ImageMessage, IMAGE_QUEUE)

    def main_topics(self) -> list[str]:
        """The topics on which a processing node would listen."""
        return [*self._publishers, *(f"{name}/sources" for name in self._sensors)]

    def publish(self, event: Event) -> None:
        """Publish an event on its sensor's topic."""
        if isinstance(event, Transform):
            self._publish_transform(event)
            return
        name, frame = event.sensor, self._sensors[event.sensor].frame
        if isinstance(event, Calibration):
            self._lenses[name] = event.lens
        elif isinstance(event, Audio):
            if self._formats.get(name) != (event.rate, event.samples.shape[1]):
                self._formats[name] = event.rate, event.samples.shape[1]
                self._publishers[f"{name}/audio_info"].publish(messages.audio_info_message(build, event))
            self._publishers[f"{name}/audio_stamped"].publish(messages.audio_message(build, event, frame))
        elif isinstance(event, Image):
            self._publish_image(event, frame)
        elif isinstance(event, HeadDetections):
            self._advertise(f"{name}/heads", Detection2DArray).publish(heads_message(event, frame))
        else:
            self._advertise(f"{name}/sources", Detection3DArray).publish(sources_message(event, frame))

    def _advertise(self, topic: str, kind: Any, depth: int = QUEUE, latched: bool = False) -> Publisher:
        if topic not in self._publishers:
            self._publishers[topic] = self._node.advertise(topic, kind, depth, latched)
        return self._publishers[topic]

    def _publish_image(self, image: Image, frame: str) -> None:
        name = image.sensor
        lens, info = self._lenses[name], self._publishers[f"{name}/camera_info"]
        if lens is not None and info.get_subscription_count():
            info.publish(messages.camera_info_message(build, image.time, frame, lens))
        if image.depth is not None:
            depths = self._advertise(depth_topic(name), ImageMessage, IMAGE_QUEUE)
            depths.publish(messages.depth_message(build, image, frame))
        self._publishers[f"{name}/image_raw"].publish(messages.image_message(build, image, frame))

    def _publish_transform(self, transform: Transform) -> None:
        if transform.static:
            # A latched topic keeps only its last message, so that one holds them all.
            self._static[transform.child] = transform
            message = messages.transforms_message(build, self._static.values())
            self._advertise("/tf_static", TFMessage, 1, latched=True).publish(message)
        else:
            self._advertise("/tf", TFMessage).publish(messages.transforms_message(build, [transform]))
