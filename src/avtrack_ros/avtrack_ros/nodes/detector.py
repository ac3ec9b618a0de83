"""The detector node: one camera's frames in, heads out."""

import time
from collections import deque
from dataclasses import replace
from typing import Any, TypeAlias

from numpy.typing import NDArray
from sensor_msgs.msg import CompressedImage
from sensor_msgs.msg import Image as ImageMessage
from vision_msgs.msg import Detection2DArray

from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import Image
from avtrack.recordings.messages import depth_from, image_message, pixels_from, seconds_from
from avtrack.recordings.messages.video import VideoFrame
from avtrack.recordings.recording import shifted
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.overlay import draw_heads
from avtrack.vision.detection.settings import DetectorSettings
from avtrack_ros.conversions.detections import heads_message
from avtrack_ros.conversions.sensor_messages import bridge_decoder, build
from avtrack_ros.graph.names import depth_topic
from avtrack_ros.runtime.image_input import ImageInput
from avtrack_ros.runtime.load import LoadController
from avtrack_ros.runtime.node import GraphNode
from avtrack_ros.runtime.rig_listener import RigListener
from avtrack_ros.runtime.waiting import Waiting

QUEUE = 2  # frames: under overload the oldest go, so that latency stays low
DEPTH_QUEUE = 8
DEPTH_SLOP = 0.04  # seconds between a frame and the depth image that goes with it
DEPTH_TIMEOUT = 0.1  # seconds
DEPTH_LOST = 2.0  # seconds without depth, after which frames no longer wait for it

Frame: TypeAlias = ImageMessage | CompressedImage | VideoFrame


class DetectorNode(GraphNode):
    """Publishes the heads in each frame, and an overlay while something subscribes to it."""

    wiring = ("rig", "sensor", "shed")
    sections = DetectorSettings.with_plugins()

    def __init__(self, **options: Any) -> None:
        super().__init__("detector", **options)
        self.camera = self.rig.camera(self.values["sensor"])
        name = self.camera.name
        self._load, self._overflowed, self._skipped = LoadController(), 0, 0
        self.configure(self.settings)
        self._where = f"Camera '{name}'"
        self._rig_state = RigListener(self, lambda: None, pose_of=self.camera)
        self._bridge = bridge_decoder()
        self._stamp: float | None = None
        self._depths: deque[tuple[float, Frame]] = deque(maxlen=DEPTH_QUEUE)
        self._depth_heard = 0.0
        self._waiting: Waiting[tuple[float, Frame]] = Waiting(self._has_depth, DEPTH_TIMEOUT, QUEUE)
        self.heads = self.advertise(f"{name}/heads", Detection2DArray)
        self.overlay = self.advertise(f"{name}/overlay", ImageMessage, 1)
        kinds = [ImageMessage, CompressedImage]
        watched = f"{name} depth" if self.camera.depth_topic else None
        self.listen(depth_topic(name), kinds, self.on_depth, sensor=watched, depth=DEPTH_QUEUE)
        self._images = ImageInput(self, name, self.on_image, QUEUE)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        self.detector = Detector(DetectorSettings.of(settings))
        self._shed()

    def on_depth(self, message: Frame) -> None:
        """Keep a depth image for the frame that goes with it."""
        self._depths.append((seconds_from(message.header.stamp), message))
        self._depth_heard = time.monotonic()
        self.tick(0.0)

    def on_image(self, message: Frame) -> None:
        """Queue a frame until its depth image is in."""
        if self.values["shed"]:
            self._load.note(self._images.waited, self._images.overflowed - self._overflowed)
            self._overflowed = self._images.overflowed
            if self._load.step != self.detector.shedding:
                self._shed()
        self._check_frame(message.header.frame_id.lstrip("/"))
        stamp = seconds_from(message.header.stamp)
        stuck, self._stamp = stamp == self._stamp, stamp
        if stuck:
            self.health.warn(
                "stamps",
                f"{self._where}: the frames' stamps are zero or repeated, so arrival times stand in. "
                "Have the driver stamp each frame.",
            )
            stamp = self.now()
        elif stamp == 0 and self.now() > 1:
            return  # only the next frame shows whether a recording starts at 0 or the driver gives no stamps
        self.check_clock(stamp, self.camera.name)
        self._waiting.add((stamp, message))
        self.tick(0.0)

    def tick(self, idle: float) -> None:
        """Detect the heads in the frames that are due."""
        for stamp, message in self._waiting.due():
            name, at = self.camera.name, shifted(stamp, self.camera.time_offset)
            if not self.detector.wants(at):
                self._skipped += 1
                self.health.values["skipped"] = str(self._skipped)
                continue
            pixels = pixels_from(message, self._where, self._bridge)
            image = Image(at, name, pixels, self._depth(message), self._rig_state.down(name, at))
            heads = self.detector.push(image)
            sent = self.send(self.heads, heads_message(heads, self.camera.frame), heads.time)
            if sent and self.overlay.get_subscription_count():
                drawn = replace(image, pixels=draw_heads(pixels, heads))
                self.overlay.publish(image_message(build, drawn, self.camera.frame))

    def _shed(self) -> None:
        step = self.detector.shedding = self._load.step
        self.health.values = {
            "shedding step": str(step),
            "shed": self.detector.shed,
            "skipped": str(self._skipped),
        }
        self.health.standing = (
            [f"The computer is busy, so the detector {self.detector.shed}."] if step else []
        )

    def _check_frame(self, stated: str) -> None:
        if self.camera.pose is None and "optical" in stated and "optical" not in self.camera.frame:
            raise InputError(
                f"{self._where}: the rig gives the frame '{self.camera.frame}', but the images are in "
                f"'{stated}'. Give the optical frame (z forward) in the rig, not the body frame."
            )

    def _has_depth(self, frame: tuple[float, Frame]) -> bool:
        if not self._depths or time.monotonic() - self._depth_heard > DEPTH_LOST:
            return True
        return self._depths[-1][0] > seconds_from(frame[1].header.stamp) - DEPTH_SLOP / 2

    def _depth(self, message: Frame) -> NDArray | None:
        stamp = seconds_from(message.header.stamp)
        nearest = min(reversed(self._depths), key=lambda entry: abs(entry[0] - stamp), default=None)
        if nearest is not None and abs(nearest[0] - stamp) <= DEPTH_SLOP:
            with self.guarded("depth"):  # the frame is still of use without it
                return depth_from(nearest[1], f"{self._where}: depth")
        return None
