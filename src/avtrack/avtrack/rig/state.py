"""What is known of a rig now: its file, plus the transforms and calibrations that have arrived."""

from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.rig.camera_model import Calibration, CameraModel
from avtrack.rig.frames import FrameBuffer, MissingTransformError, Transform
from avtrack.rig.model import Rig
from avtrack.rig.pose import Pose


class RigState:
    """Shared by the stages of one process. What the rig file states wins over what is published."""

    def __init__(self, rig: Rig) -> None:
        self.rig = rig
        self.frames = FrameBuffer()
        self._sensors = {sensor.name: sensor for sensor in rig.sensors}
        self._published: dict[str, CameraModel] = {}
        self._stated = {camera.name: camera.lens for camera in rig.cameras if camera.lens is not None}
        for transform in rig.static_transforms():
            self.frames.add(transform)

    def update(self, value: Transform | Calibration) -> None:
        """Take a published transform or calibration."""
        if isinstance(value, Transform):
            self.frames.add(value)
        else:
            self._published[value.sensor] = value.lens

    def pose(self, sensor: str, time: float) -> Pose:
        """A sensor's pose in the rig's frame. Raises MissingTransformError while TF lacks it."""
        known = self._sensors[sensor]
        return known.pose or self.frames.lookup(self.rig.frame, known.frame, time)

    def down(self, camera: str, time: float) -> NDArray | None:
        """The rig's −z (3,) in a camera's optical frame, or None while nothing gives the camera's pose."""
        known = self._sensors.get(camera)
        if known is None or not known.posed or known.frame == self.rig.frame:
            return None
        try:
            return -self.pose(camera, time).rotation[2]
        except MissingTransformError:
            return None

    def has_lens(self, camera: str) -> bool:
        """Whether the camera's intrinsics are known yet."""
        return camera in self._stated or camera in self._published

    def lens(self, camera: str) -> CameraModel:
        """A camera's intrinsics. Raises InputError while there are none."""
        if not self.has_lens(camera):
            raise InputError(
                f"Camera '{camera}' is not calibrated: the rig names no calibration file and no camera_info "
                "has come. Run camera_calibration, and name its file under 'calibration' in the rig."
            )
        return self._stated.get(camera) or self._published[camera]
