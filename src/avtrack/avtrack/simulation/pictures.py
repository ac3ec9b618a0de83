"""Camera frames, by casting each pixel's ray through the lens into the room."""

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.rig.camera_model import CameraModel
from avtrack.rig.pose import Pose
from avtrack.simulation.occlusion import entry
from avtrack.simulation.scene import HEAD_DIAMETER, NECK, TORSO_RADIUS
from avtrack.simulation.world import World, generator

HEAD_COLOUR = (24, 60, 240)  # BGR; its hue is 10°
_TORSO_LENGTH = 0.65
_LEG_RADIUS = 0.14
_LEG_COLOUR = (70, 62, 58)
_WALLS = np.array([[172, 170, 166], [190, 188, 184], [128, 127, 125]])  # facing x, y and z
_OBSTACLE_COLOUR = (104, 102, 100)
_TILE = 0.5  # metres
_CIRCLE = np.column_stack([np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)])


def clothes(people: int, seed: int) -> NDArray:
    """(people, 3) BGR. The hues run from green to violet, well away from the heads'."""
    random = generator(seed, "clothes")
    hues = 40 + 105 * (random.random() + 0.381966 * np.arange(people)) % 105
    shades = np.column_stack([hues, random.uniform(140, 210, people), random.uniform(130, 210, people)])
    return cv2.cvtColor(shades.astype(np.uint8)[None], cv2.COLOR_HSV2BGR)[0] if people else np.zeros((0, 3))


class Painter:
    """One camera's view. A head is a ball, and a torso and legs are upright cylinders."""

    def __init__(self, world: World, lens: CameraModel) -> None:
        self.scene, self.lens = world.scene, lens
        self.clothes = clothes(len(world.scene.people), world.seed)
        pixels = np.mgrid[: lens.height, : lens.width][::-1].reshape(2, -1).T.astype(float)
        self.rays = lens.rays(pixels).reshape(lens.height, lens.width, 3).astype(np.float32)
        self._empty: tuple[Pose, NDArray, NDArray, NDArray] | None = None

    def paint(self, pose: Pose, heads: NDArray, present: NDArray) -> tuple[NDArray, NDArray]:
        """The pixels, and each one's distance along its ray. heads: (people, 3). present: (people,)."""
        rays, pixels, distances = self._empty_room(pose)
        for head, colour in zip(heads[present], self.clothes[present], strict=True):
            window = self._window(pose, head)
            if window is None:
                continue
            x, y, z = (head - pose.position).tolist()
            own, waist, floor = (
                rays[:, window[0], window[1]],
                z - NECK - _TORSO_LENGTH,
                self.scene.floor - pose.position[2],
            )
            for reach, paint in (
                (_cylinder(own, x, y, float(floor), waist, _LEG_RADIUS), _LEG_COLOUR),
                (_cylinder(own, x, y, waist, z - NECK, TORSO_RADIUS), colour),
                (_ball(own, x, y, z), HEAD_COLOUR),
            ):
                nearer = reach < distances[window]
                np.copyto(distances[window], reach, where=nearer)
                pixels[window][nearer] = paint
        return pixels, distances

    def depth(self, distances: NDArray) -> NDArray:
        """(rows, columns) Distances along each pixel's ray as depths along the optical axis, in metres."""
        return distances * self.rays[..., 2]

    def _window(self, pose: Pose, head: NDArray) -> tuple[slice, slice] | None:
        """The rows and columns that a person can cover."""
        heights = np.linspace(self.scene.floor, head[2] + HEAD_DIAMETER / 2, 8)
        ring = np.tile(head[:2] + 1.1 * TORSO_RADIUS * _CIRCLE, (len(heights), 1))
        outline = self.lens.project(pose.apply_inverse(np.column_stack([ring, heights.repeat(len(_CIRCLE))])))
        lost = np.isnan(outline[:, 0])
        if lost.all():
            return None
        if lost.any():
            return slice(None), slice(None)
        size = (self.lens.width, self.lens.height)
        left, top = (outline.min(axis=0) - 1).clip(0, size).astype(int)
        right, bottom = (outline.max(axis=0) + 2).clip(0, size).astype(int)
        return (slice(top, bottom), slice(left, right)) if left < right and top < bottom else None

    def _empty_room(self, pose: Pose) -> tuple[NDArray, NDArray, NDArray]:
        """Rays (3, rows, columns) in the scene's axes, and fresh copies of the pixels and distances."""
        known = self._empty
        if (
            known is None
            or (known[0].position != pose.position).any()
            or (known[0].rotation != pose.rotation).any()
        ):
            known = self._empty = (pose, *self._cast(pose))
        return known[1], known[2].copy(), known[3].copy()

    def _cast(self, pose: Pose) -> tuple[NDArray, NDArray, NDArray]:
        rays = np.tensordot(pose.rotation.astype(np.float32), self.rays, (1, 2))
        rays[rays == 0] = 1e-9
        eye, low, high = (
            point.astype(np.float32)[:, None, None]
            for point in (pose.position, self.scene.room.minimum, self.scene.room.maximum)
        )
        exits = np.maximum((low - eye) / rays, (high - eye) / rays)
        distances = exits.min(axis=0)
        hits = eye[:2] + distances * rays[:2]
        level = exits[2] == distances
        chequer = level & (rays[2] < 0) & ((np.floor(hits / _TILE).sum(axis=0).astype(int) & 1) == 1)
        surfaces = np.where(level, 2 + chequer, exits[1] == distances)
        if len(self.scene.obstacles):
            fractions = entry(pose.position, np.moveaxis(hits, 0, 2), self.scene.obstacles)
            surfaces[fractions < 1] = 4
            distances *= fractions.clip(max=1)
        shades = np.vstack([_WALLS, _WALLS[2] + 12, _OBSTACLE_COLOUR]).astype(np.uint8)
        return rays, shades.take(surfaces, axis=0), distances


def _ball(rays: NDArray, x: float, y: float, z: float) -> NDArray:
    """The distance along each unit ray (3, ...) to a head, or NaN.

    It is that of the centre, since the tracked point stands for the mouth, which a depth camera sees.
    """
    middle = rays[0] * x + rays[1] * y + rays[2] * z
    aside = x * x + y * y + z * z - middle**2
    return np.where((aside < (HEAD_DIAMETER / 2) ** 2) & (middle > 0), middle, np.nan)


def _cylinder(rays: NDArray, x: float, y: float, bottom: float, top: float, radius: float) -> NDArray:
    """The distance along each unit ray (3, ...) to an upright cylinder, or NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        level = rays[0] ** 2 + rays[1] ** 2
        middle = (rays[0] * x + rays[1] * y) / level
        half = np.sqrt(middle**2 - (x * x + y * y - radius**2) / level)
        low, high = bottom / rays[2], top / rays[2]
        first = np.maximum(middle - half, np.minimum(low, high))
        last = np.minimum(middle + half, np.maximum(low, high))
        return np.where((first > 0) & (first <= last), first, np.nan)
