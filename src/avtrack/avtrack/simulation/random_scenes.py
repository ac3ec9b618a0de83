"""Scenes in which the room, the rig and the world frame all come from a seed."""

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.approximate import looking_at, pinhole
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.simulation.scene import Person, Scene
from avtrack.simulation.world import generator

_FLOOR_EACH = 2.5  # square metres for each person, at the least


def random_scene(
    seed: int, people: int, duration: float = 30.0, cameras: int | None = None, microphones: int | None = None
) -> Scene:
    """People who wander and talk, of whom some come late, leave early, or leave and return.

    Unless told, the rig has 2 to 4 cameras on the walls, and one array of 4, 8 or 16 microphones.
    Up to 8 form one small ring, and more form two rings 0.8 m apart.
    """
    random = generator(seed, "scene")
    size = random.uniform([4.5, 4.0, 2.6], [8.0, 6.5, 3.4])
    size[:2] *= max(1.0, np.sqrt(_FLOOR_EACH * people / size[:2].prod()))
    drawn = int(random.integers(2, 5)), int(random.choice([4, 8, 16]))
    cameras = drawn[0] if cameras is None else cameras
    microphones = drawn[1] if microphones is None else microphones
    table = Pose.from_rpy(
        np.append(size[:2] * random.uniform(0.35, 0.65, 2), random.uniform(0.7, 1.0)),
        np.array([0, 0, random.uniform(-np.pi, np.pi)]),
    )
    array = MicrophoneArray(name="table", frame="table", pose=table, microphones=_rings(microphones))
    rig = Rig(
        arrays=(array,) if microphones else (),
        cameras=tuple(_camera(index, size, random) for index in range(cameras)),
        volume=Volume(np.array([0, 0, 1.0]), np.append(size[:2], 2.0)),
    )
    return Scene(
        name=f"random scene {seed}",
        duration=duration,
        room=Volume(np.zeros(3), size),
        rig=rig,
        people=tuple(Person(present=_visits(duration, random) if index else None) for index in range(people)),
        reverberation=random.uniform(0.2, 0.5),
        area=np.array([[0.7, 0.7], size[:2] - 0.7]),
        door=np.array([size[0] * random.uniform(0.3, 0.7), 0]),
        placement=Pose.from_rpy(
            random.uniform([-20, -20, -1.5], [20, 20, 0.5]), np.array([0, 0, random.uniform(-np.pi, np.pi)])
        ),
    )


def _rings(count: int) -> NDArray:
    rings = 1 if count <= 8 else 2
    angles = 2 * np.pi * np.arange(count) / max(count, 1)
    offsets = 0.8 * (np.arange(count) % rings - (rings - 1) / 2)
    radius = 0.035 if count <= 4 else 0.1
    return np.column_stack([radius * np.cos(angles) + offsets, radius * np.sin(angles), np.zeros(count)])


def _camera(index: int, size: NDArray, random: np.random.Generator) -> Camera:
    """The first four hang near the corners, and further ones along the walls."""
    spot = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])[index % 4]
    axis = random.integers(2)
    spot[axis] = abs(spot[axis] - random.uniform(0, 0.15 if index < 4 else 0.85))
    position = np.append(0.15 + spot * (size[:2] - 0.3), random.uniform(1.9, 2.5))
    target = np.append(size[:2] * random.uniform(0.42, 0.58, 2), 1.4)
    width, height = ((640, 480), (640, 360), (1280, 720))[random.integers(3)]
    name = f"cam{index + 1}"
    lens = pinhole(width, height, random.uniform(1.2, 1.6))
    return Camera(name=name, frame=name, pose=looking_at(position, target), lens=lens)


def _visits(duration: float, random: np.random.Generator) -> NDArray | None:
    early, late = duration * random.uniform([0.15, 0.6], [0.45, 0.85])
    kinds = (None, None, [[early, np.inf]], [[0, late]], [[0, early], [late, np.inf]])
    spans = kinds[random.integers(len(kinds))]
    return None if spans is None else np.array(spans)
