"""The tracker node: all sources in; tracks, their frames and markers, and the active speaker out."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from vision_msgs.msg import Detection2DArray

from avtrack.core.registry import sections_of
from avtrack.core.settings import Overrides
from avtrack.core.types import VISUAL, Measurements
from avtrack.tracking.method import TrackerPlugin, trackers_of
from avtrack.tracking.settings import TrackerSettings
from avtrack.tracking.tracker import Tracker
from avtrack_ros.runtime.subscription import raw_stamp
from avtrack_ros.runtime.tracking_node import TrackingNode

LOOKED = 0.5  # seconds between a camera's latest heads and a step, within which it counts as having looked


class TrackerNode(TrackingNode):
    """Runs a tracker that works on measurements in 3D."""

    sections = (TrackerSettings, *sections_of(trackers_of(TrackerPlugin)))

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.tracker = Tracker(self.rig_state, self.settings, self.values["seed"], ids=self.ids)
        self._looked: dict[str, float] = {}
        self.advertise_tracks()
        for camera in self.rig.cameras:
            handle = partial(self.on_heads, camera.name)
            self.listen(f"{camera.name}/heads", [Detection2DArray], handle, sensor=camera.name, raw=True)
        for array in self.rig.arrays:
            self.listen_to_sources(array.name, array.frame)
        if self.rig.cameras:
            self.listen_to_sources(VISUAL, self.rig.frame)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        self.tracker.configure(settings)

    def on_heads(self, camera: str, data: bytes) -> None:
        """Note that a camera has looked."""
        self._looked[camera] = raw_stamp(data)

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
