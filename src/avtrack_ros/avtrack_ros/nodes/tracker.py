"""The tracker node: all sources in; tracks, their frames and markers, and the active speaker out."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from vision_msgs.msg import Detection2DArray

from avtrack.core.registry import sections_of
from avtrack.core.settings import Overrides
from avtrack.core.types import VISUAL, Measurements
from avtrack.recordings.messages import seconds_from
from avtrack.tracking.method import TrackerPlugin, trackers_of
from avtrack.tracking.settings import TrackerSettings
from avtrack.tracking.tracker import Tracker
from avtrack_ros.conversions.detections import announces_voices, sources_from
from avtrack_ros.conversions.voices import voices_from
from avtrack_ros.runtime.subscription import raw_stamp
from avtrack_ros.runtime.tracking_node import TrackingNode
from avtrack_ros.runtime.waiting import Waiting

LOOKED = 0.5  # seconds between a camera's latest heads and a step, within which it counts as having looked
VOICE_TIMEOUT = 0.2  # seconds that sources wait for the descriptors that they announce
MAX_VOICES = 32  # messages of descriptors that wait for their sources


class TrackerNode(TrackingNode):
    """Runs a tracker that works on measurements in 3D."""

    sections = (TrackerSettings, *sections_of(trackers_of(TrackerPlugin)))

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.tracker = Tracker(self.rig_state, self.settings, self.values["seed"], ids=self.ids)
        self._looked: dict[str, float] = {}
        self._voices: dict[tuple[str, float], PointCloud2] = {}
        self._unpaired: dict[str, Waiting[bytes]] = {}
        self.advertise_tracks()
        for camera in self.rig.cameras:
            handle = partial(self.on_heads, camera.name)
            self.listen(
                f"{camera.name}/heads", [Detection2DArray], handle, sensor=camera.name, raw=True, wakes=False
            )
        for array in self.rig.arrays:
            self._unpaired[array.name] = Waiting(partial(self._paired, array.name), VOICE_TIMEOUT)
            self.listen(f"{array.name}/voices", [PointCloud2], partial(self.on_voices, array.name))
            self.listen_to_sources(array.name, array.frame)
        if self.rig.cameras:
            self.listen_to_sources(VISUAL, self.rig.frame)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        self.tracker.configure(settings)

    def on_heads(self, camera: str, data: bytes) -> None:
        """Note that a camera has looked."""
        self._looked[camera] = raw_stamp(data)

    def on_voices(self, array: str, message: PointCloud2) -> None:
        """Keep voice descriptors for the sources with the same stamp."""
        self._voices[array, seconds_from(message.header.stamp)] = message
        if len(self._voices) > MAX_VOICES:
            del self._voices[next(iter(self._voices))]
        self._pair(array)

    def on_sources(self, sensor: str, message: bytes) -> None:
        """Queue a sensor's message. An array's may have to wait for its voices, as topics keep no order."""
        if sensor in self._unpaired:
            self._unpaired[sensor].add(message)
            self._pair(sensor)
        else:
            super().on_sources(sensor, message)

    def tick(self, idle: float) -> None:
        """Release what is due."""
        for array in self._unpaired:
            self._pair(array)
        super().tick(idle)

    def _paired(self, array: str, message: bytes) -> bool:
        return (array, raw_stamp(message)) in self._voices or not announces_voices(message)

    def _pair(self, array: str) -> None:
        for message in self._unpaired[array].due():
            if cloud := self._voices.pop((array, raw_stamp(message)), None):
                sources = sources_from(message, array)
                self.take(replace(sources, voices=voices_from(cloud, array, len(sources))))
            else:
                super().on_sources(array, message)

    def take(self, sources: Measurements) -> None:
        """Queue measurements, with the views that an empty message cannot carry."""
        if sources.sensor == VISUAL and not len(sources):
            sources = replace(sources, views=self._empty_views(sources.time))
        super().take(sources)

    def _empty_views(self, time: float) -> tuple[Measurements, ...]:
        """An empty array cannot say which cameras looked and found nobody, so it is those that are live."""
        views = (
            Measurements(time, camera.name, owners=np.zeros(0, int))
            for camera in self.rig.cameras
            if abs(self._looked.get(camera.name, np.inf) - time) < LOOKED
            and self.rig_state.has_lens(camera.name)
        )
        return tuple(view for view in views if self.rig_state.placed(view))
