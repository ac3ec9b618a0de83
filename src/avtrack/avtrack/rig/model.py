"""A rig: its sensors, and where they are."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, suggest
from avtrack.rig.approximate import ApproximateCameraModel
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose, UnknownPose


def is_rectified(topic: str | None) -> bool:
    """Whether a topic is named as rectified images are."""
    return re.search(r"image_rect|/rect/", topic or "") is not None


@dataclass(frozen=True, eq=False)
class Volume:
    """A box along the axes of the rig's frame. minimum, maximum: (3,) in metres."""

    minimum: NDArray
    maximum: NDArray

    def contains(self, points: NDArray, margin: float = 0.0) -> NDArray:
        """(...) Which points (..., 3) are inside, or within `margin` metres of it along each axis."""
        inside = (points >= self.minimum - margin) & (points <= self.maximum + margin)
        return np.asarray(inside.all(axis=-1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensor:
    """frame: the sensor's TF frame. pose: in the rig's frame, or None where TF supplies it.

    time_offset: added to raw stamps once, where a stream enters: by a recording's reader, or by the node that
    subscribes to the driver. No stage adds it.
    device: what our driver opens. topic: another driver's topic, used in place of ours.
    info_topic: its camera_info or audio_info, where that is not beside `topic`.
    files: names or patterns of its recording, relative to the recording's folder wherever the rig file is.
    """

    name: str
    frame: str
    pose: Pose | None
    time_offset: float = 0.0
    device: str | None = None
    topic: str | None = None
    info_topic: str | None = None
    files: tuple[str, ...] = ()

    @property
    def posed(self) -> bool:
        """Whether the rig gives it a pose or a TF frame. If not, it is taken to be at the origin."""
        return not isinstance(self.pose, UnknownPose)


@dataclass(frozen=True, eq=False, kw_only=True)
class MicrophoneArray(Sensor):
    """microphones: (n, 3) in the array's frame. channels: the stream's channel for each microphone.

    own_sounds: (n, 3) in the array's frame, the places of sounds that are nobody, such as a robot's speaker.
    """

    microphones: NDArray
    channels: tuple[int, ...] | None = None
    stream_channels: int | None = None  # how many the device gives, where that is known
    sample_rate: int | None = None
    sample_format: str | None = None  # of audio that does not state its own, such as S16LE
    own_sounds: NDArray = field(default_factory=lambda: np.zeros((0, 3)))

    @property
    def centre(self) -> NDArray:
        """(3,) The mean of the microphones, in the array's frame."""
        return self.microphones.mean(axis=0) if len(self.microphones) else np.zeros(3)

    def fits(self, count: int) -> bool:
        """Whether a stream of this many channels can be the array's."""
        if self.channels is None:
            return count == len(self.microphones)
        return count > max(self.channels) or self.is_preselected(count)

    def is_preselected(self, count: int) -> bool:
        """Whether such a stream is the device's microphones alone, as some drivers publish them."""
        if self.channels is None or self.stream_channels is None:
            return False
        return count == len(self.microphones) <= max(self.channels)

    def select_channels(self, samples: NDArray) -> NDArray:
        """A stream's samples (frames, channels) as (frames, microphones)."""
        count = samples.shape[1]
        if self.channels is None:
            if count != len(self.microphones):
                raise InputError(
                    f"Array '{self.name}': the audio has {count} channels but the rig has "
                    f"{len(self.microphones)} microphones. List their channels under 'channels' in the rig."
                )
            return samples
        if self.is_preselected(count):
            return samples[:, np.argsort(np.argsort(self.channels))]
        if max(self.channels) >= count:
            raise InputError(
                f"Array '{self.name}': the audio has {count} channels but the rig's 'channels' needs "
                f"{max(self.channels) + 1}. Channels count from 0."
            )
        return samples[:, list(self.channels)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera(Sensor):
    """lens: None where camera_info supplies it. depth_topic: from another driver.

    fps: frames a second, for a folder of images, or in place of what a video states.
    """

    lens: CameraModel | None = None
    depth_topic: str | None = None
    fps: float | None = None

    @property
    def rectified(self) -> bool:
        """Whether its topic's name says that the images are undistorted already, as image_proc's do."""
        return is_rectified(self.topic)

    @property
    def lens_guessed(self) -> bool:
        """Whether the lens is only a field of view."""
        return isinstance(self.lens, ApproximateCameraModel)


@dataclass(frozen=True, eq=False)
class Rig:
    """volume: where sources can be. ignore: boxes in which nothing is a person, such as a screen."""

    frame: str = "map"
    arrays: tuple[MicrophoneArray, ...] = ()
    cameras: tuple[Camera, ...] = ()
    volume: Volume | None = None
    ignore: tuple[Volume, ...] = ()

    def ignores(self, points: NDArray, margin: float = 0.0) -> NDArray:
        """(...) Which points (..., 3) of the rig's frame are in an `ignore` box, grown by `margin` metres."""
        inside = np.zeros(np.shape(points)[:-1], bool)
        for box in self.ignore:
            inside |= box.contains(points, margin)
        return inside

    def ranges_to_ignored(self, origins: NDArray, rays: NDArray, margin: float = 0.0) -> NDArray:
        """(n,) How far unit rays (n, 3) go from origins (n, 3) to enter an `ignore` box, grown by `margin`.

        It is infinite for a ray that enters none. A box around the origin, such as that of a screen with a
        webcam on top, does not count.
        """
        rays, ranges = np.where(abs(rays) < 1e-9, 1e-9, rays), np.full(len(rays), np.inf)
        for box in self.ignore:
            low, high = (box.minimum - margin - origins) / rays, (box.maximum + margin - origins) / rays
            entry, leaving = np.minimum(low, high).max(axis=1), np.maximum(low, high).min(axis=1)
            ranges = np.where((entry > 0) & (entry <= leaving), np.minimum(ranges, entry), ranges)
        return ranges

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        """The arrays, then the cameras."""
        return (*self.arrays, *self.cameras)

    def array(self, name: str) -> MicrophoneArray:
        """The array of this name."""
        for array in self.arrays:
            if array.name == name:
                return array
        raise InputError(f"The rig has no array '{name}'. {suggest(name, [a.name for a in self.arrays])}")

    def camera(self, name: str) -> Camera:
        """The camera of this name."""
        for camera in self.cameras:
            if camera.name == name:
                return camera
        raise InputError(f"The rig has no camera '{name}'. {suggest(name, [c.name for c in self.cameras])}")

    def select(self, selection: str) -> Rig:
        """The rig with only some sensors: a comma-separated list of names, `audio` and `video`."""
        groups = {"audio": [a.name for a in self.arrays], "video": [c.name for c in self.cameras]}
        groups |= {sensor.name: [sensor.name] for sensor in self.sensors}
        names: list[str] = []
        for word in (part.strip() for part in selection.split(",")):
            if not groups.get(word):
                valid = [name for name, members in groups.items() if members]
                raise InputError(f"There is no sensor '{word}' in this input. {suggest(word, valid)}")
            names += groups[word]
        return replace(
            self,
            arrays=tuple(array for array in self.arrays if array.name in names),
            cameras=tuple(camera for camera in self.cameras if camera.name in names),
        )

    def static_transforms(self) -> list[Transform]:
        """The poses that the rig itself gives."""
        return [
            Transform(0.0, self.frame, sensor.frame, sensor.pose, static=True)
            for sensor in self.sensors
            if sensor.pose is not None and sensor.frame != self.frame
        ]


def ray_covariances(positions: NDArray, along: NDArray, across: NDArray) -> NDArray:
    """Covariances (n, 3, 3) of points (n, 3) seen from the origin, with deviations (n,) in metres."""
    directions = positions / np.linalg.norm(positions, axis=1, keepdims=True)
    radial = directions[:, :, None] * directions[:, None, :]
    return along[:, None, None] ** 2 * radial + across[:, None, None] ** 2 * (np.eye(3) - radial)
