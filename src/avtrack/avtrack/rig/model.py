"""A rig: its sensors, and where they are."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, suggest
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose


@dataclass(frozen=True, eq=False)
class Volume:
    """The box, in the rig's frame, where sources can be."""

    minimum: NDArray
    maximum: NDArray

    def contains(self, points: NDArray, margin: float = 0.0) -> NDArray:
        inside = (points >= self.minimum - margin) & (points <= self.maximum + margin)
        return np.asarray(inside.all(axis=-1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Sensor:
    """frame: the sensor's TF frame. pose: in the rig's frame, or None where TF supplies it.

    time_offset: added to raw stamps once, where a stream enters: by a recording's reader, or by the node that
    subscribes to the driver. No stage adds it.
    device: what our driver opens. topic: another driver's topic, used in place of ours.
    """

    name: str
    frame: str
    pose: Pose | None
    time_offset: float = 0.0
    device: str | None = None
    topic: str | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class MicrophoneArray(Sensor):
    """microphones: (n, 3) in the array's frame. channels: the stream's channel for each microphone."""

    microphones: NDArray
    channels: tuple[int, ...] | None = None
    stream_channels: int | None = None  # how many the device gives, where that is known
    sample_rate: int | None = None

    @property
    def centre(self) -> NDArray:
        return self.microphones.mean(axis=0) if len(self.microphones) else np.zeros(3)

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
        if max(self.channels) >= count:
            raise InputError(
                f"Array '{self.name}': the audio has {count} channels but the rig's 'channels' needs "
                f"{max(self.channels) + 1}. Channels count from 0."
            )
        return samples[:, list(self.channels)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Camera(Sensor):
    """lens: None where camera_info supplies it. info_topic, depth_topic: from another driver."""

    lens: CameraModel | None = None
    info_topic: str | None = None
    depth_topic: str | None = None


@dataclass(frozen=True, eq=False)
class Rig:
    frame: str = "map"
    arrays: tuple[MicrophoneArray, ...] = ()
    cameras: tuple[Camera, ...] = ()
    volume: Volume | None = None

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return (*self.arrays, *self.cameras)

    def array(self, name: str) -> MicrophoneArray:
        for array in self.arrays:
            if array.name == name:
                return array
        raise InputError(f"The rig has no array '{name}'. {suggest(name, [a.name for a in self.arrays])}")

    def camera(self, name: str) -> Camera:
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
