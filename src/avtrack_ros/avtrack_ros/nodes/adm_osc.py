"""The adm_osc node: tracks in, ADM-OSC out."""

from typing import Any

from vision_msgs.msg import Detection3DArray

from avtrack.audio.separation.beamformer import BeamformerSettings
from avtrack.core.settings import Overrides
from avtrack.export.adm_osc import OscSender, OscSettings
from avtrack.export.listener import ListenerSettings, upright_at
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.pose import Pose
from avtrack_ros.conversions.detections import tracks_from
from avtrack_ros.runtime.node import IDLE, GraphNode
from avtrack_ros.runtime.rig_listener import RigListener


class AdmOscNode(GraphNode):
    """Sends each track's position to a spatial audio renderer."""

    sections = (OscSettings, ListenerSettings, BeamformerSettings)

    def __init__(self, **options: Any) -> None:
        super().__init__("adm_osc", **options)
        self.rig_state = RigListener(self, lambda: None)
        self.sender = OscSender(OscSettings.of(self.settings))
        self.configure(self.settings)
        self.listen("tracks", [Detection3DArray], self.on_tracks, sensor="tracks", raw=True)

    def configure(self, settings: Overrides) -> None:
        """Take up changed settings."""
        stated, destination = ListenerSettings.of(settings).stated(), OscSettings.of(settings)
        at_array = stated is None and any(len(array.microphones) for array in self.rig.arrays)
        array = BeamformerSettings.of(settings).array_of(self.rig) if at_array else None
        if destination != self.sender.settings:
            old, self.sender = self.sender, OscSender(destination)
            old.close()
        self._array, self._listener = array, stated or Pose()

    def on_tracks(self, message: bytes) -> None:
        """Send one step, as the listener has it."""
        tracks = tracks_from(message)
        if self._array is not None:
            try:
                pose = self.rig_state.pose(self._array.name, tracks.time)
                self._listener = upright_at(pose, self._array.centre)
            except MissingTransformError as error:
                self.health.warn("transform", f"The listener stays at the array's last known pose. {error}")
        self.sender.send(tracks, self._listener)
        self.health.produced(self.now() - tracks.time)

    def tick(self, idle: float) -> None:
        """Mute the objects once the tracks stop."""
        if idle > 2 * IDLE:
            self.sender.mute()

    def close(self) -> None:
        """Close the socket."""
        self.sender.close()
