"""The tracker node: all sources in; tracks, their frames and markers, and the active speaker out."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3DArray
from visualization_msgs.msg import MarkerArray

from avtrack.recordings.messages import transforms_message
from avtrack.recordings.recording import shifted
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from avtrack.settings import Overrides
from avtrack.stamped import VISUAL, Sources, Tracks
from avtrack.tracking.methods import METHODS
from avtrack.tracking.tracker import Tracker, TrackerSettings
from avtrack_ros.geometry import PATIENCE, LiveGeometry
from avtrack_ros.inlet import raw_stamp
from avtrack_ros.markers import TrackMarkers, rig_markers, source_markers
from avtrack_ros.messages import header, place, sources_from, tracks_message
from avtrack_ros.names import track_frame
from avtrack_ros.node import IDLE, GraphNode
from avtrack_ros.sensor_messages import build
from avtrack_ros.waiting import Waiting

LOOKED = 0.5  # seconds between a camera's latest heads and a step, within which it counts as having looked
SPEAKING = 0.5  # the probability above which a track is shown as speaking


def active_speaker(tracks: Tracks, previous: int | None) -> int | None:
    """The id to look at. It stays with a talker until they stop, so that a robot's head does not flick."""
    speakers = tracks.ids[tracks.speaking > SPEAKING]
    if previous in speakers.tolist():
        return previous
    return int(tracks.ids[tracks.speaking.argmax()]) if len(speakers) else None


class TrackerNode(GraphNode):
    wiring = ("rig", "seed")
    sections = (TrackerSettings, *dict.fromkeys(method.settings for method in METHODS.values()))

    def __init__(self, **options: Any) -> None:
        super().__init__("tracker", **options)
        self.geometry = LiveGeometry(self, self._release)
        self.tracker = Tracker(self.geometry, self.settings, self.values["seed"])
        self._frames = {array.name: array.frame for array in self.rig.arrays}
        self._frames |= {VISUAL: self.rig.frame} if self.rig.cameras else {}
        # Another localizer's sources enter the graph here, so its offset is added here.
        self._offsets = {
            array.name: array.time_offset for array in self.rig.arrays if not len(array.microphones)
        }
        self._waiting = {name: Waiting(self.geometry.placed, PATIENCE) for name in self._frames}
        self._looked: dict[str, float] = {}
        self._speaker: int | None = None
        self._drawn_calibrations = -1
        self._drawing = TrackMarkers(self.rig.frame)

        self.tracks = self.advertise("tracks", Detection3DArray)
        self.speaker = self.advertise("active_speaker", PoseStamped, 10)
        self.frames = self.advertise("/tf", TFMessage)
        self.track_markers = self.advertise("tracks/markers", MarkerArray, 10)
        self.source_markers = self.advertise("sources/markers", MarkerArray, 10)
        self.rig_markers = self.advertise("rig/markers", MarkerArray, 1, latched=True)
        self.static_frames = self.advertise("/tf_static", TFMessage, 1, latched=True)
        self.static_frames.publish(transforms_message(build, self.rig.static_transforms()))
        self.create_service(Trigger, "~/reset", self.on_reset)
        for camera in self.rig.cameras:
            handle = partial(self.on_heads, camera.name)
            self.listen(f"{camera.name}/heads", [Detection2DArray], handle, sensor=camera.name, raw=True)
        for name in self._frames:
            self.listen(f"{name}/sources", [Detection3DArray], partial(self.on_sources, name), sensor=name)

    def configure(self, settings: Overrides) -> None:
        self.tracker.configure(settings)

    def on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.tracker.reset()
        response.success, response.message = True, "Every track is forgotten. Their ids are not used again."
        return response

    def on_heads(self, camera: str, data: bytes) -> None:
        self._looked[camera] = raw_stamp(data)

    def on_sources(self, sensor: str, message: Detection3DArray) -> None:
        sources = sources_from(message, sensor)
        if sensor in self._offsets:
            sources = replace(sources, time=shifted(sources.time, self._offsets[sensor]))
        if sensor == VISUAL and not len(sources):
            sources = replace(sources, views=self._empty_views(sources.time))
        self.check_clock(sources.time, sensor)
        self._waiting[sensor].add(sources)
        self._release()

    def tick(self, idle: float) -> None:
        self._release()
        if idle > IDLE:
            self._publish(self.tracker.flush())
        if self._drawn_calibrations != self.geometry.calibrations:
            self._drawn_calibrations = self.geometry.calibrations
            self.rig_markers.publish(rig_markers(self.geometry))

    def _empty_views(self, time: float) -> tuple[Sources, ...]:
        """An empty array cannot say which cameras looked and found nobody, so it is those that are live."""
        views = (
            Sources(time, camera.name, owners=np.zeros(0, int))
            for camera in self.rig.cameras
            if abs(self._looked.get(camera.name, np.inf) - time) < LOOKED
            and self.geometry.has_lens(camera.name)
        )
        return tuple(view for view in views if self.geometry.placed(view))

    def _release(self) -> None:
        for sensor, waiting in self._waiting.items():
            for sources in waiting.due():
                self.geometry.report_unplaced(sources)
                self._publish(self.tracker.push(sources))
                if self.source_markers.get_subscription_count():
                    self.source_markers.publish(source_markers(sources, self._frames[sensor]))

    def _publish(self, steps: list[Tracks]) -> None:
        for tracks in steps:
            self.send(self.tracks, tracks_message(tracks, self.rig.frame), tracks.time)
            self._speaker = active_speaker(tracks, self._speaker)
            if self._speaker is not None:
                pose = PoseStamped(header=header(tracks.time, self.rig.frame))
                place(pose.pose.position, tracks.positions[tracks.ids == self._speaker][0])
                self.speaker.publish(pose)
            if len(tracks) and self.frames.get_subscription_count():
                frames = [
                    Transform(
                        tracks.time, self.rig.frame, track_frame(self.get_namespace(), track), Pose(position)
                    )
                    for track, position in zip(tracks.ids, tracks.positions, strict=True)
                ]
                self.frames.publish(transforms_message(build, frames))
            if self.track_markers.get_subscription_count():
                self.track_markers.publish(self._drawing.draw(tracks, SPEAKING))
