"""What the tracker nodes share: sound sources in; tracks, their frames and markers, and the speaker out."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

from geometry_msgs.msg import PoseStamped
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from avtrack.checking.layout import log_findings
from avtrack.core.types import Measurements, Tracks
from avtrack.recordings.messages import transforms_message
from avtrack.recordings.recording import shifted
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from avtrack_ros.conversions.detections import header, place, sounds_message, sources_from, tracks_message
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.names import track_frame
from avtrack_ros.runtime.node import IDLE, GraphNode
from avtrack_ros.runtime.rig_listener import TIMEOUT, RigListener
from avtrack_ros.runtime.track_ids import default_id_file, lasting_ids
from avtrack_ros.runtime.waiting import Waiting
from avtrack_ros.visualization.markers import TrackMarkers, rig_markers, source_markers

REDRAW = 3.0  # seconds
SPEAKING = 0.5  # the probability above which a track is shown as speaking


def active_speaker(tracks: Tracks, previous: int | None) -> int | None:
    """The id to look at. It stays with a talker until they stop, so that a robot's head does not flick."""
    speakers = tracks.ids[tracks.speaking > SPEAKING]
    if previous in speakers.tolist():
        return previous
    return int(tracks.ids[tracks.speaking.argmax()]) if len(speakers) else None


class TrackingNode(GraphNode):
    """tracker: the stage, which a subclass makes with `ids`."""

    wiring = ("rig", "seed", "id_file")
    tracker: Any

    def __init__(self, **options: Any) -> None:
        super().__init__("tracker", **options)
        log_findings(self.rig)
        usual = default_id_file(self.context.get_domain_id(), self.get_fully_qualified_name())
        id_file = Path(self.values["id_file"] or usual).expanduser()
        self.ids = lasting_ids(id_file, partial(self.health.warn, "ids"))
        self.rig_state = RigListener(self, self.release)
        self._frames: dict[str, str] = {}
        # Another localizer's sources enter the graph here, so its offset is added here.
        self._offsets = {
            array.name: array.time_offset for array in self.rig.arrays if not len(array.microphones)
        }
        self._waiting: dict[str, Waiting[Any]] = {}
        self._speaker: int | None = None
        self._rig_drawing: tuple[int, float] | None = None
        self._drawing = TrackMarkers(self.rig.frame)
        self.source_markers = self.advertise("sources/markers", MarkerArray, 10)
        self.rig_markers = self.advertise("rig/markers", MarkerArray, 1, latched=True)
        self.static_frames = self.advertise("/tf_static", TFMessage, 1, latched=True)
        self.static_frames.publish(transforms_message(build, self.rig.static_transforms()))
        self.create_service(Trigger, "~/reset", self.on_reset)

    def advertise_tracks(self) -> None:
        """Advertise the topics of a tracker that works in 3D."""
        self.tracks = self.advertise("tracks", Detection3DArray)
        self.sounds = self.advertise("tracks/sounds", Detection3DArray)
        self.speaker = self.advertise("active_speaker", PoseStamped, 10)
        self.frames = self.advertise("/tf", TFMessage)
        self.track_markers = self.advertise("tracks/markers", MarkerArray, 10)

    def listen_to_sources(self, sensor: str, frame: str) -> None:
        """Subscribe to a sensor's sources, which are given in this frame."""
        self._frames[sensor], self._waiting[sensor] = frame, Waiting(self.rig_state.placed, TIMEOUT)
        self.listen(
            f"{sensor}/sources", [Detection3DArray], partial(self.on_sources, sensor), sensor=sensor, raw=True
        )

    def on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Serve ~/reset."""
        self.tracker.reset()
        response.success, response.message = True, "Every track is forgotten. Their ids are not used again."
        return response

    def on_sources(self, sensor: str, message: bytes) -> None:
        """Convert a sensor's message, and queue it."""
        sources = sources_from(message, sensor)
        if sensor in self._offsets:
            sources = replace(sources, time=shifted(sources.time, self._offsets[sensor]))
        self.take(sources)

    def take(self, sources: Measurements) -> None:
        """Queue measurements until their sensor's pose is known."""
        self.check_clock(sources.time, sources.sensor)
        self._waiting[sources.sensor].add(sources)
        self.release()

    def tick(self, idle: float) -> None:
        """Release what is due, and redraw the rig if need be."""
        self.release()
        if idle > IDLE:
            self.publish(self.tracker.flush())
        # RViz forgets even a latched marker when its clock starts or jumps back.
        drawing = (
            self.rig_state.calibrations,
            self.rig_markers.get_subscription_count() and monotonic() // REDRAW,
        )
        if drawing != self._rig_drawing:
            self._rig_drawing = drawing
            self.rig_markers.publish(rig_markers(self.rig_state))

    def release(self) -> None:
        """Give the tracker the measurements that are due, and publish its steps."""
        for sensor, waiting in self._waiting.items():
            for sources in waiting.due():
                self.rig_state.report_unplaced(sources)
                self.publish(self.tracker.push(sources))
                if sensor in self._frames and self.source_markers.get_subscription_count():
                    self.source_markers.publish(source_markers(sources, self._frames[sensor]))

    def publish(self, steps: list[Any]) -> None:
        """Publish steps, with the active speaker, the frames and the markers."""
        for tracks in steps:
            if tracks.time >= 0 and self.sounds.get_subscription_count():
                self.sounds.publish(sounds_message(tracks, self.rig.frame))
            if not self.send(self.tracks, tracks_message(tracks, self.rig.frame), tracks.time):
                continue
            self._speaker = active_speaker(tracks, self._speaker)
            if self._speaker is not None and self.speaker.get_subscription_count():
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
