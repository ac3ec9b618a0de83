"""Rate, exposure and placement, for one camera's stream."""

from collections.abc import Iterator

import numpy as np

from avtrack.checking.finding import Finding
from avtrack.checking.layout import body_frame
from avtrack.core.errors import InputError
from avtrack.core.settings import Overrides
from avtrack.core.types import HeadDetections, Image
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.model import Camera
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings

_MIN_CONTRAST = 8  # grey levels from the darkest pixel to the brightest
_MIN_FRAME_RATE = 4.0  # Hz


class CameraCheck:
    """Detects the heads in one camera's frames, and then reports on the stream.

    Attributes:
        heads: The detections of every frame for which the camera has a pose and a lens that fits.
    """

    def __init__(self, camera: Camera, rig_state: RigState, overrides: Overrides) -> None:
        self.heads: list[HeadDetections] = []
        self._camera, self._rig_state, self._where = camera, rig_state, f"Camera '{camera.name}'"
        self._settings = DetectorSettings.of(overrides)
        self._detector: Detector | None = None
        self._times: list[float] = []
        self._blank = 0
        self._size = (0, 0)
        self._pose: Pose | None = None
        self._troubles: dict[str, Finding] = {}

    def push(self, frame: Image | HeadDetections) -> HeadDetections | None:
        """The frame's heads, if they can be placed."""
        self._times.append(frame.time)
        heads = frame if isinstance(frame, HeadDetections) else self._detect(frame)
        self._size = (
            frame.size
            if isinstance(frame, HeadDetections)
            else (frame.pixels.shape[1], frame.pixels.shape[0])
        )
        try:
            self._rig_state.lens(frame.sensor).resized(*self._size, self._where)
            self._pose = self._pose or self._rig_state.pose(frame.sensor, frame.time)
        except (InputError, MissingTransformError) as error:
            self._troubles["placement"] = Finding("fault", "placement", str(error))
            return None
        self._troubles.pop("placement", None)
        if heads is not None:
            self.heads.append(heads)
        return heads

    def _detect(self, image: Image) -> HeadDetections | None:
        self._blank += np.ptp(image.pixels[::4, ::4]) < _MIN_CONTRAST
        if "detector" in self._troubles:
            return None
        try:
            self._detector = self._detector or Detector(self._settings)
            return self._detector.push(image)
        except InputError as error:
            message = f"{self._where}: what it sees is unchecked. {error}"
            self._troubles["detector"] = Finding("note", "unchecked", message)
            return None

    def findings(self) -> Iterator[Finding]:
        """The frame size and rate, and any fault of exposure, lens or pose."""
        if not self._times:
            return
        span = max(self._times) - min(self._times)
        rate = (len(self._times) - 1) / span if span else 0.0
        seeing = sum(len(heads) > 0 for heads in self.heads)
        share = f", with a head in {seeing / len(self.heads):.0%} of the frames" if self.heads else ""
        yield Finding(
            "ok", "frames", f"{self._where}: {self._size[0]} × {self._size[1]} at {rate:.1f} Hz{share}."
        )
        yield from self._troubles.values()
        if self._blank > 0.9 * len(self._times):
            yield Finding(
                "fault", "blank", f"{self._where}: its frames are blank. Check its cover and exposure."
            )
        elif self.heads and not seeing:
            message = f"{self._where}: saw no head. If someone was in view, check the light and --detector."
            yield Finding("note", "nobody", message)
        if rate < _MIN_FRAME_RATE and len(self._times) > 1:
            message = f"{self._where}: is too slow to follow a walk. Add light, or lower its resolution."
            yield Finding("note", "slow", message)
        camera, rig = self._camera, self._rig_state.rig
        if camera.pose is None and self._pose is not None and camera.frame != rig.frame:
            mistake = body_frame(camera.name, self._rig_state.lens(camera.name), self._pose, rig.volume)
            yield from [mistake] if mistake else []
