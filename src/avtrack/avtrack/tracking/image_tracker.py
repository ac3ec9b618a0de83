"""The stage of the image-plane methods: images, heads and sound sources in, tracks out."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner, suggest
from avtrack.core.geometry import HEAD_SIZE
from avtrack.core.settings import Overrides
from avtrack.core.types import HeadDetections, Image, ImageTracks, Measurements, Tracks
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState
from avtrack.tracking.components.image_plane.colour import BINNINGS
from avtrack.tracking.components.image_plane.filter import Estimate, Target
from avtrack.tracking.components.image_plane.frame import FrameSet
from avtrack.tracking.components.image_plane.settings import ImageSettings
from avtrack.tracking.components.image_plane.synchronizer import FrameSynchronizer
from avtrack.tracking.method import ImagePlanePlugin, trackers_of
from avtrack.tracking.settings import JUMP, TrackerSettings

SPEECH_HOLD = 0.4  # seconds in which `speaking` falls to 1/e after a person's last sound


def image_method(overrides: Overrides) -> ImagePlanePlugin | None:
    """The chosen method, if it is an image-plane method."""
    plugin = TrackerSettings.of(overrides).plugin
    return plugin if isinstance(plugin, ImagePlanePlugin) else None


def method_rig(rig: Rig, overrides: Overrides) -> Rig:
    """The rig with only the sensors that the chosen method uses, and its cameras in the chosen order."""
    name, method = TrackerSettings.of(overrides).method, image_method(overrides)
    if method is None:
        raise InputError(
            f"Method '{name}' is not an image-plane method. {suggest('', trackers_of(ImagePlanePlugin))}"
        )
    chosen = ImageSettings.of(overrides).camera
    names = dict.fromkeys(word.strip() for word in chosen.split(",") if word.strip())
    cameras = tuple(map(rig.camera, names)) or rig.cameras[: method.cameras]
    if len(cameras) != method.cameras:
        needed = "one camera" if method.cameras == 1 else "two cameras"
        remedy = "Choose another method."
        if len(rig.cameras) >= method.cameras:
            remedy = (
                f"Give, for example, {','.join(camera.name for camera in rig.cameras[: method.cameras])}."
            )
        raise InputError(f"Method '{name}' takes {needed}, but is given {len(cameras)}. {remedy}")
    return replace(rig, cameras=cameras, arrays=rig.arrays if method.uses_audio else ())


class ImageTracker:
    """Gives a step for each frame of its first camera: ImageTracks, or Tracks from a spatial method.

    Each Image needs its HeadDetections, even if empty, or it waits out the lag. With `init_from_truth`, the
    heads are not a detector's but the boxes to start from. Ids are never used twice, even across a reset.
    They count from 1, unless `ids` supplies them.
    """

    def __init__(
        self,
        rig_state: RigState,
        overrides: Overrides,
        seed: int = 0,
        init_from_truth: bool = False,
        *,
        ids: Iterator[int] | None = None,
    ) -> None:
        self.rig_state, self.warn = rig_state, Warner()
        self._seed, self._init_from_truth, self._ids = seed, init_from_truth, ids or itertools.count(1)
        self._take(overrides)
        self.reset()

    @property
    def restarts(self) -> int:
        """How often a track has lost a head that the detector still saw, and was started again on it."""
        return self._lifecycle.restarts

    def configure(self, overrides: Overrides) -> None:
        """Take new settings. The tracks are kept unless the method, its form, cameras or bins change."""
        before = self._basis
        self._take(overrides)
        self._lifecycle.settings, self._filter.settings = self._image_settings, self._method_settings
        if self._basis != before:
            self.reset()

    def reset(self) -> None:
        """Forget every track."""
        _, cameras, histogram = self._basis
        self._synchronizer = FrameSynchronizer(
            self.rig_state, cameras, [array.name for array in self.rig.arrays], self.warn
        )
        self._lifecycle = self.method.lifecycle(
            self._image_settings, BINNINGS[histogram], len(cameras), self._ids, self._init_from_truth
        )
        self._filter = self.method.build(self._method_settings, np.random.default_rng(self._seed))
        self._heard: dict[Target, float] = {}

    def push(self, value: Image | HeadDetections | Measurements) -> list[ImageTracks | Tracks]:
        """Take one message, and return the steps that it completes. Unused sensors are ignored."""
        newest = self._synchronizer.newest(value)
        if newest is None or not self._is_valid(value):
            return []
        if value.time < newest - JUMP:
            self.warn("jump", "Time jumped back, as when a bag loops. The tracker starts afresh.")
            self.reset()
        elif value.time < self._synchronizer.stepped - self.settings.lag:
            self.warn(
                ("late", value.sensor),
                f"'{value.sensor}' is {self._synchronizer.stepped - value.time:.2f} s behind the tracks, "
                "so it is not used. Check its clock, its time_offset and use_sim_time.",
            )
        self._synchronizer.add(value)
        return [self._step(frame) for frame in self._synchronizer.frames(self.settings.lag)]

    def flush(self) -> list[ImageTracks | Tracks]:
        """The steps that were waiting for other streams when the input ended."""
        return [self._step(frame) for frame in self._synchronizer.frames(0)]

    def _take(self, overrides: Overrides) -> None:
        rig, settings = method_rig(self.rig_state.rig, overrides), TrackerSettings.of(overrides)
        method = settings.plugin
        own, image_settings = method.settings.of(overrides), ImageSettings.of(overrides)
        if self._init_from_truth and method.needs_heads:
            raise InputError(
                f"Method '{settings.method}' weighs detected heads and starts from them, as its paper does. "
                "Run it without starting from truth."
            )
        if method.needs_audio and not rig.arrays:
            self.warn(
                "deaf",
                f"Method '{settings.method}', as published, starts speakers only from sound. No array is in "
                "use, so there will be no tracks. Add an array, or choose another method or form.",
            )
        self.rig, self.settings, self.method = rig, settings, method
        self._method_settings, self._image_settings = own, image_settings
        self._basis = (method, [camera.name for camera in rig.cameras], vars(own)["histogram"])

    def _is_valid(self, value: Image | HeadDetections | Measurements) -> bool:
        total = value.time
        if isinstance(value, HeadDetections):
            total += value.points.sum() + value.boxes.sum() + value.scores.sum()
        elif isinstance(value, Measurements):
            total += value.positions.sum() + value.covariances.sum() + value.scores.sum()
        if not math.isfinite(total):
            problem = "hold NaN or infinity. Check their publisher"
        elif not isinstance(value, Image) and len(value) > limits.DETECTIONS:
            problem = f"hold over {limits.DETECTIONS} detections. Raise the threshold of their publisher"
        else:
            return True
        self.warn((problem, value.sensor), f"Messages from '{value.sensor}' are not used: they {problem}.")
        return False

    def _step(self, frame: FrameSet) -> ImageTracks | Tracks:
        unplaced = [name for name, view in frame.views.items() if view.lens is None]
        if unplaced and (self.method.spatial or frame.bearings):
            self.warn(
                ("unplaced", unplaced[0]),
                f"Camera '{unplaced[0]}' has no calibration or no pose, and until it has both there are no "
                f"{'tracks' if self.method.spatial else 'directions of arrival in its image'}.",
            )
            if self.method.spatial:
                return Tracks(frame.time)
        estimates = self._lifecycle.update(frame, self._filter.step(frame, self._lifecycle.targets))
        return self._in_space(frame, estimates) if self.method.spatial else self._in_image(frame, estimates)

    def _in_image(self, frame: FrameSet, estimates: dict[Target, Estimate]) -> ImageTracks:
        view = frame.view
        shown = {target: own for target, own in estimates.items() if view.margin(own.point) >= 0}
        boxes = [
            [*target.templates[view.sensor].centres(own.point, own.size), own.size, own.size]
            for target, own in shown.items()
        ]
        return ImageTracks(
            time=frame.time,
            sensor=view.sensor,
            ids=np.array([target.id for target in shown], int),
            points=np.array([own.point for own in shown.values()]).reshape(-1, 2),
            boxes=np.array(boxes).reshape(-1, 4),
            effective_sample_size=self._filter.effective_sample_size,
        )

    def _in_space(self, frame: FrameSet, estimates: dict[Target, Estimate]) -> Tracks:
        self._heard = {
            target: frame.time if set(own.sensors) - set(frame.views) else self._heard.get(target, -math.inf)
            for target, own in estimates.items()
        }
        owns = estimates.values()
        unsettled = HEAD_SIZE**2 * np.eye(3)  # of a person who has only just been started
        return Tracks(
            time=frame.time,
            ids=np.array([target.id for target in estimates], int),
            positions=np.array([target.position for target in estimates]).reshape(-1, 3),
            velocities=np.array(
                [own.state[3:] if len(own.point) == 3 else np.zeros(3) for own in owns]
            ).reshape(-1, 3),
            covariances=np.array(
                [unsettled if own.covariance is None else own.covariance for own in owns]
            ).reshape(-1, 3, 3),
            existence=np.ones(len(estimates)),
            speaking=np.exp((np.array(list(self._heard.values())) - frame.time) / SPEECH_HOLD),
            support=tuple(own.sensors for own in owns),
        )
