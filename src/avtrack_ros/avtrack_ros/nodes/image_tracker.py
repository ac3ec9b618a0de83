"""The tracker node of the image-plane methods: images, heads and sound sources in, tracks out."""

from functools import partial
from typing import Any

from vision_msgs.msg import Detection2DArray

from avtrack.core.errors import InputError
from avtrack.core.registry import sections_of
from avtrack.core.settings import Overrides
from avtrack.core.types import Image, ImageTracks, Tracks
from avtrack.recordings.messages import pixels_from, seconds_from
from avtrack.recordings.recording import shifted
from avtrack.rig.model import Camera
from avtrack.tracking.components.image_plane.settings import ImageSettings
from avtrack.tracking.image_tracker import ImageTracker, method_rig
from avtrack.tracking.method import ImagePlanePlugin, trackers_of
from avtrack.tracking.settings import TrackerSettings
from avtrack_ros.conversions.detections import heads_from, image_tracks_message
from avtrack_ros.conversions.sensor_messages import bridge_decoder
from avtrack_ros.runtime.image_input import ImageInput
from avtrack_ros.runtime.rig_listener import TIMEOUT
from avtrack_ros.runtime.tracking_node import TrackingNode
from avtrack_ros.runtime.waiting import Waiting

QUEUE = 8  # frames: under overload the oldest go


class ImageTrackerNode(TrackingNode):
    """A method in 3D publishes as the tracker does. One in pixels publishes CAMERA/tracks."""

    sections = (TrackerSettings, ImageSettings, *sections_of(trackers_of(ImagePlanePlugin)))
    tracker: ImageTracker

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.tracker = ImageTracker(self.rig_state, self.settings, self.values["seed"], ids=self.ids)
        self._cameras = self.tracker.rig.cameras
        self._bridge = bridge_decoder()
        self._seen: dict[str, tuple[float, tuple[int, int]]] = {}
        if self.tracker.method.spatial:
            self.advertise_tracks()
        else:
            self.image_tracks = self.advertise(f"{self._cameras[0].name}/tracks", Detection2DArray)
        for camera in self._cameras:
            name = camera.name
            self._waiting[name] = Waiting(self.rig_state.placed, TIMEOUT)
            ImageInput(self, name, partial(self.on_image, camera), QUEUE)
            self.listen(
                f"{name}/heads",
                [Detection2DArray],
                partial(self.on_heads, name),
                sensor=f"{name} heads",
                raw=True,
            )
        for array in self.rig.arrays:
            self.listen_to_sources(array.name, array.frame)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings, unless they need other topics."""
        cameras = method_rig(self.rig, settings).cameras
        spatial = TrackerSettings.of(settings).plugin.spatial
        if (cameras, spatial) != (self._cameras, self.tracker.method.spatial):
            raise InputError("That change needs other topics. Start the graph again with it.")
        self.tracker.configure(settings)

    def on_image(self, camera: Camera, message: Any) -> None:
        """Give a frame to the tracker."""
        time = shifted(seconds_from(message.header.stamp), camera.time_offset)
        if camera.name in self._seen and self._seen[camera.name][0] == time:
            raise InputError(
                f"Camera '{camera.name}': the frames' stamps are zero or repeated, so their heads cannot be "
                "told apart. Have the driver stamp each frame."
            )
        pixels = pixels_from(message, f"Camera '{camera.name}'", self._bridge)
        self._seen[camera.name] = time, (pixels.shape[1], pixels.shape[0])
        self.check_clock(time, camera.name)
        self.publish(self.tracker.push(Image(time, camera.name, pixels)))

    def on_heads(self, camera: str, message: bytes) -> None:
        """Queue a frame's heads until the camera's pose is known."""
        size = self._seen[camera][1] if camera in self._seen else (0, 0)
        self._waiting[camera].add(heads_from(message, camera, size))
        self.release()

    def publish(self, steps: list[ImageTracks | Tracks]) -> None:
        """Publish steps in pixels or in 3D."""
        for step in steps:
            if isinstance(step, ImageTracks):
                self.send(self.image_tracks, image_tracks_message(step, self._cameras[0].frame), step.time)
            else:
                super().publish([step])
