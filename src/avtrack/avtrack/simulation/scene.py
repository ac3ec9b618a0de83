"""What a scene is made of. Places are in its own frame, whose z is up and whose axes follow the walls."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.model import Rig, Volume
from avtrack.rig.pose import Pose

HEAD_DIAMETER = 0.22
TORSO_RADIUS = 0.2
NECK = 0.13  # from the tracked point down to the top of the torso
SAMPLE_RATE = 16000  # of an array that states none
BASE_FRAME = "base_link"
SYNTHETIC_NOISES = ("fan", "motor", "knocks", "tune", "voice")


def within(spans: NDArray, times: NDArray) -> NDArray:
    """Whether each time lies in one of the spans (n, 2), which are sorted and include only their start."""
    return np.searchsorted(spans.ravel(), times, "right") % 2 == 1


@dataclass(frozen=True, eq=False)
class Person:
    """What is left as None is drawn from the seed.

    height: of the mouth above the floor. path: (n, 3) rows of time, x, y; without one the person wanders.
    present, speech: (n, 2) spans of time. voice: an audio file, or a folder of one person's files.
    response: an audio file of measured impulse responses, one channel for each microphone. It takes the place
    of the simulated room for this person, who should then stand still.
    """

    height: float | None = None
    path: NDArray | None = None
    present: NDArray | None = None
    speech: NDArray | None = None
    voice: Path | None = None
    response: Path | None = None


@dataclass(frozen=True, eq=False)
class Capture:
    """How one sensor records. on_base: its pose is given on the moving base. dropouts: (n, 2) spans."""

    frame_rate: float = 25.0
    depth: bool = False
    on_base: bool = False
    dropouts: NDArray = field(default_factory=lambda: np.zeros((0, 2)))


@dataclass(frozen=True, eq=False)
class Noise:
    """A source that is nobody.

    Attributes:
        position: (3,), in metres.
        level: In dB relative to a voice.
        sound: One of `SYNTHETIC_NOISES`, or an audio file, which is repeated.
        playing: (n, 2) Spans of time. Without them it never stops.
    """

    position: NDArray
    level: float = -15.0
    sound: str | Path = "fan"
    playing: NDArray | None = None


@dataclass(frozen=True)
class DetectionErrors:
    """How imperfect direct detections are.

    head_miss, source_miss: the share lost of heads in plain view, and of talkers in a block.
    head_clutter, source_clutter: the mean number of false detections in a frame, and in a block.
    head_deviation: metres across the ray. source_deviation: radians of azimuth.
    """

    head_miss: float = 0.1
    head_clutter: float = 0.1
    head_deviation: float = 0.015
    source_miss: float = 0.25
    source_clutter: float = 0.1
    source_deviation: float = 0.05


@dataclass(frozen=True, eq=False)
class Scene:
    """rig: with every sensor's pose, in the scene or on the base. captures: by sensor name.

    area: (2, 2) the corners of the floor on which people wander. door: (2,) where they come and go.
    obstacles: (n, 2, 2) corners of walls and pillars. base: (n, 4) rows of time, x, y, yaw.
    placement: the scene's frame in the frame that the recording uses.
    noises: sources besides `noise`. sensor_noise: white, in dB relative to speech at 1 m.
    """

    name: str
    duration: float
    room: Volume
    rig: Rig
    people: tuple[Person, ...] = ()
    reverberation: float = 0.3
    area: NDArray | None = None
    door: NDArray | None = None
    obstacles: NDArray = field(default_factory=lambda: np.zeros((0, 2, 2)))
    noise: Noise | None = None
    base: NDArray | None = None
    captures: Mapping[str, Capture] = field(default_factory=dict)
    errors: DetectionErrors = field(default_factory=DetectionErrors)
    placement: Pose = field(default_factory=Pose)
    noises: tuple[Noise, ...] = ()
    sensor_noise: float = -45.0

    @property
    def all_noises(self) -> tuple[Noise, ...]:
        """`noise`, if there is one, and then `noises`."""
        return self.noises if self.noise is None else (self.noise, *self.noises)

    @property
    def floor(self) -> float:
        """The z of the floor, in metres."""
        return float(self.room.minimum[2])

    def capture(self, sensor: str) -> Capture:
        """How the sensor of this name records."""
        return self.captures.get(sensor) or Capture()


def sabine_absorption(room: Volume, reverberation: float) -> float:
    """The share of sound energy that the walls must absorb to give this reverberation time."""
    size = room.maximum - room.minimum
    return float(0.1611 * size.prod() / (2 * size @ np.roll(size, 1) * reverberation))
