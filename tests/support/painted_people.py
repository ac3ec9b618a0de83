"""Discs for heads, before two pinhole cameras, with the exact heads and azimuths that go with them."""

import cv2
import numpy as np

from avtrack.core.types import HeadDetections, Image
from avtrack.recordings.azimuths import azimuth_sources
from avtrack.rig.file import parse_rig
from avtrack.rig.state import RigState
from avtrack.tracking.image_tracker import ImageTracker

SIZE = (360, 288)
_LENS = f"size: {list(SIZE)}, field_of_view: 1.1, look_at: [3, 0, 1.5]"
RIG_TEXT = f"""
arrays:
  - {{name: near, position: [1.5, 0.5, 0.8]}}
  - {{name: far, position: [1.5, -0.5, 0.8]}}
cameras:
  - {{name: front, position: [0, 0, 1.5], {_LENS}}}
  - {{name: side, position: [0.7, -2, 1.7], {_LENS}}}
"""
RIG = parse_rig(RIG_TEXT, "the painted room")
COLOURS = [(20, 55, 230), (40, 200, 40), (200, 40, 200)]
PUBLISHED = {"tracker.form": "published"}
WALL = (150, 130, 120)


def seen(camera, mouth):
    """A point's pixel, and the side of a 0.22 m head there."""
    camera = RIG.camera(camera)
    local = camera.pose.apply_inverse(np.asarray(mouth, float))
    return camera.lens.project(local), camera.lens.focal * 0.22 / np.linalg.norm(local)


def walk(start, end, seconds):
    return lambda time: np.add(start, min(time / seconds, 1) * np.subtract(end, start))


def events(paths, seconds, hidden=lambda time, person: False, cameras=("front", "side"), talking=True):
    """paths: each person's position over time, or None while they are away."""
    for time in np.arange(round(seconds * 25)) / 25:
        mouths = {person: path(time) for person, path in enumerate(paths) if path(time) is not None}
        for array in RIG.arrays:
            offsets = np.array([*mouths.values()] if talking else []).reshape(-1, 3) - array.pose.position
            yield azimuth_sources(time, array, np.arctan2(offsets[:, 1], offsets[:, 0]))
        for camera in cameras:
            shown = {
                person: seen(camera, mouth) for person, mouth in mouths.items() if not hidden(time, person)
            }
            shown = {person: head for person, head in shown.items() if 0 <= head[0][0] < SIZE[0]}
            pixels = np.full((*SIZE[::-1], 3), WALL, np.uint8)
            for person, (pixel, side) in sorted(shown.items(), key=lambda item: item[1][1]):
                cv2.circle(pixels, np.rint(pixel).astype(int).tolist(), round(side / 2), COLOURS[person], -1)
            boxes = np.array([[*pixel, side, side] for pixel, side in shown.values()]).reshape(-1, 4)
            ones, clothes = np.ones(len(boxes)), 255 * np.eye(3, dtype=np.uint8)[list(shown)]
            yield Image(time, camera, pixels)
            yield HeadDetections(time, camera, SIZE, boxes[:, :2], ones, boxes, ones, appearances=clothes)


def tracker_of(method, settings=None, **options):
    return ImageTracker(RigState(RIG), {"tracker.method": method} | (settings or {}), **options)


def error(step, path):
    """Of the nearest track, in head sizes."""
    if hasattr(step, "positions"):
        return np.linalg.norm(step.positions - path(step.time), axis=1).min(initial=np.inf) / 0.22
    pixel, side = seen(step.sensor, path(step.time))
    return np.linalg.norm(step.points - pixel, axis=1).min(initial=np.inf) / side


def undetected(stream, after):
    """The stream with a detector that finds nobody after a time."""
    for event in stream:
        blind = isinstance(event, HeadDetections) and event.time > after
        yield HeadDetections(event.time, event.sensor, SIZE) if blind else event


def follow(tracker, stream):
    return [step for event in stream for step in tracker.push(event)] + tracker.flush()
