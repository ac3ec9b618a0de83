"""Keeps a node's RigState up to date from /tf, /tf_static and camera_info."""

from collections.abc import Callable
from functools import partial

from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo
from tf2_msgs.msg import TFMessage

from avtrack.core.errors import Warner
from avtrack.core.types import VISUAL, HeadDetections, Measurements
from avtrack.recordings.messages import camera_model_from, seconds_from, transforms_from
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.model import Sensor
from avtrack.rig.state import RigState
from avtrack_ros.graph.names import is_track_frame
from avtrack_ros.runtime.node import GraphNode

TIMEOUT = 0.3  # seconds for which a measurement waits for its transform or calibration
_AFTER_STAMP = 12  # bytes into a serialized message with a header


class RigListener(RigState):
    """Subscribes only to what the rig file leaves open. `changed` is called after each update.

    pose_of: a sensor, if its pose is all that the node needs.
    """

    def __init__(self, node: GraphNode, changed: Callable[[], None], pose_of: Sensor | None = None) -> None:
        super().__init__(node.rig)
        self.calibrations = 0
        self._node, self._changed = node, changed
        self._warn = Warner()
        self._infos: dict[str, bytes] = {}
        if any(sensor.pose is None for sensor in ([pose_of] if pose_of else self.rig.sensors)):
            node.listen("/tf", [TFMessage], partial(self._on_transforms, False), depth=500)
            node.listen("/tf_static", [TFMessage], partial(self._on_transforms, True), latched=True)
        for camera in self.rig.cameras:
            if camera.lens is None and not pose_of:
                handle = partial(self._on_info, camera.name)
                node.listen(f"{camera.name}/camera_info", [CameraInfo], handle, latched=True, raw=True)

    def placed(self, value: HeadDetections | Measurements) -> bool:
        """Whether the pose of each sensor in this measurement is known at its stamp."""
        parts = value.views if isinstance(value, Measurements) and value.sensor == VISUAL else (value,)
        try:
            for part in parts:
                self.pose(part.sensor, part.time)
        except MissingTransformError:
            return False
        except KeyError:  # a sensor that the rig lacks, which the stage reports
            return True
        return True

    def report_unplaced(self, value: HeadDetections | Measurements) -> None:
        """The stages warn only once, and diagnostics should show it for as long as it lasts."""
        try:
            if value.sensor != VISUAL:
                self.pose(value.sensor, value.time)
        except MissingTransformError as error:
            self._node.health.warn(("transform", value.sensor), f"'{value.sensor}' is not used. {error}")

    def _on_transforms(self, static: bool, message: TFMessage) -> None:
        # Track frames are never needed here, and new ones would pile up for as long as the graph runs.
        message.transforms = [t for t in message.transforms if not is_track_frame(t.child_frame_id)]
        for transform in transforms_from(message, static, self._warn):
            self.update(transform)
        self._changed()

    def _on_info(self, camera: str, data: bytes) -> None:
        if self._infos.get(camera) != data[_AFTER_STAMP:]:
            message = deserialize_message(data, CameraInfo)
            lens = camera_model_from(
                message, f"Camera '{camera}': camera_info", self.rig.camera(camera).rectified
            )
            self.update(Calibration(seconds_from(message.header.stamp), camera, lens))
            self._infos[camera] = data[_AFTER_STAMP:]
            self.calibrations += 1
            self._changed()
