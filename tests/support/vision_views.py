"""Cameras, and the heads that they would see, from projection alone."""

import numpy as np

from avtrack.core.types import HeadDetections
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.model import Camera, Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings

LENS = CameraModel(640, 480, np.array([[400.0, 0, 319.5], [0, 400, 239.5], [0, 0, 1]]))


def looking(position, target=(0, 0, 1.6)):
    forward = np.subtract(target, position) / np.linalg.norm(np.subtract(target, position))
    right = np.cross(forward, (0, 0, 1))
    right /= np.linalg.norm(right)
    return Pose(np.array(position, float), np.column_stack([right, np.cross(forward, right), forward]))


def cameras_at(positions, lens=LENS):
    return tuple(
        Camera(name=f"cam{index}", frame=f"cam{index}", pose=looking(position), lens=lens)
        for index, position in enumerate(positions)
    )


def ring(count, radius=5.0, lens=LENS):
    angles = np.arange(count) * 2 * np.pi / count
    return cameras_at([(radius * np.cos(angle), radius * np.sin(angle), 2.2) for angle in angles], lens)


def triangulator(cameras, volume=None, **settings):
    return Triangulator(RigState(Rig(cameras=cameras, volume=volume)), TriangulatorSettings(**settings))


def seen(camera, mouths, time=0.0, random=None, size=0.22, **further):
    """The heads at these mouths: exact, or with 1 px of noise and 7% in size if `random` is given."""
    optical = camera.pose.apply_inverse(np.array(mouths, float).reshape(-1, 3))
    ranges = np.linalg.norm(optical, axis=1, keepdims=True)
    down = (0, 1, 0) - optical * optical[:, 1:2] / ranges**2
    down *= size / 2 / np.linalg.norm(down, axis=1, keepdims=True)
    heights = (camera.lens.project(optical + down) - camera.lens.project(optical - down))[:, 1]
    points = camera.lens.project(optical)
    if random is not None:
        points += random.normal(0, 1, points.shape)
        heights *= np.exp(random.normal(0, 0.07, len(heights)))
    columns = {
        "points": points,
        "deviations": np.ones(len(points)),
        "boxes": np.column_stack([points, heights, heights]),
        "scores": np.full(len(points), 0.9),
    }
    return HeadDetections(time, camera.name, (camera.lens.width, camera.lens.height), **(columns | further))


def errors(sources, mouths):
    """The distance from each mouth to the nearest source."""
    return np.linalg.norm(sources.positions - np.reshape(mouths, (-1, 1, 3)), axis=2).min(axis=1)
