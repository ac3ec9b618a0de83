"""The triangulator node: every camera's heads in, visual sources out."""

from functools import partial
from typing import Any

from vision_msgs.msg import Detection2DArray, Detection3DArray

from avtrack.core.settings import Overrides
from avtrack.core.types import VISUAL, HeadDetections
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings
from avtrack_ros.conversions.detections import heads_from, sources_message
from avtrack_ros.runtime.node import IDLE, GraphNode
from avtrack_ros.runtime.rig_listener import TIMEOUT, RigListener
from avtrack_ros.runtime.subscription import raw_stamp
from avtrack_ros.runtime.synchronizer import synchronizer
from avtrack_ros.runtime.waiting import Waiting


class TriangulatorNode(GraphNode):
    """Groups the cameras' heads by stamp, and publishes them in 3D."""

    sections = (TriangulatorSettings,)

    def __init__(self, **options: Any) -> None:
        super().__init__("triangulator", **options)
        self.rig_state = RigListener(self, self._release)
        self.configure(self.settings)
        # A queue for each camera, so that one without a transform does not hold up the others.
        self._waiting: dict[str, Waiting[bytes]] = {}
        self.sources = self.advertise(f"{VISUAL}/sources", Detection3DArray)
        for camera in self.rig.cameras:
            name = camera.name
            self._waiting[name] = Waiting(partial(self._ready, name), TIMEOUT)
            self.listen(
                f"{name}/heads", [Detection2DArray], partial(self.on_heads, name), sensor=name, raw=True
            )

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        chosen = TriangulatorSettings.of(settings)
        self.triangulator = Triangulator(self.rig_state, chosen)
        self.groups = synchronizer([camera.name for camera in self.rig.cameras], chosen.wait)

    def on_heads(self, camera: str, message: bytes) -> None:
        """Queue a frame's heads until the camera's pose and calibration are known."""
        self._waiting[camera].add(message)
        self._release()

    def tick(self, idle: float) -> None:
        """Triangulate what has waited long enough, and keep a knocked camera on /diagnostics."""
        self._release()
        self.health.standing = list(self.triangulator.faults.values())
        if idle > IDLE:
            self._publish(self.groups.flush())

    def _ready(self, camera: str, message: bytes) -> bool:
        return self.rig_state.has_lens(camera) and self.rig_state.placed(
            HeadDetections(raw_stamp(message), camera, (0, 0))
        )

    def _release(self) -> None:
        for camera, waiting in self._waiting.items():
            for message in waiting.due():
                with self.guarded(camera):
                    self._push(camera, message)

    def _push(self, camera: str, message: bytes) -> None:
        lens = self.rig_state.lens(camera)
        heads = heads_from(message, camera, (lens.width, lens.height))
        lens.resized(
            *heads.size, f"Camera '{camera}'"
        )  # fails now, and takes no other camera's frame with it
        if self.rig_state.placed(heads):
            self._publish(self.groups.push(heads))
        else:
            self.rig_state.report_unplaced(heads)

    def _publish(self, groups: list[list[HeadDetections]]) -> None:
        order = list(self._waiting)
        for group in groups:
            sources = self.triangulator.triangulate(
                sorted(group, key=lambda heads: order.index(heads.sensor))
            )
            self.send(self.sources, sources_message(sources, self.rig.frame), sources.time)
