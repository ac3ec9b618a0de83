"""The detector: one camera's frames in, heads out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from avtrack.core.models import MOVENET, YUNET, find_model
from avtrack.core.settings import Settings, setting
from avtrack.core.types import HeadDetections, Image
from avtrack.vision.detection.appearance import describe
from avtrack.vision.detection.cascade import Cascade
from avtrack.vision.detection.colour import find_markers
from avtrack.vision.detection.depth import head_depths
from avtrack.vision.detection.face import MAX_ZOOM, face_model
from avtrack.vision.detection.head import Head
from avtrack.vision.detection.pose import RESOLUTION, pose_model
from avtrack.vision.detection.window import Window

DETECTORS = ("head", "face", "pose", "colour")
MIN_FACE = 0.6  # YuNet's confidence, where nothing else bears a face out


@dataclass(frozen=True)
class DetectorSettings(Settings):
    section = "detector"

    name: str = setting(
        "head",
        "What to look for. head: faces, and poses where no face shows. face: YuNet. pose: MoveNet. "
        "colour: a coloured marker, with no model.",
        choices=DETECTORS,
    )
    resolution: int = setting(
        640,
        "The longer side to which a frame is scaled for the search for faces. Raise it for faces under "
        "a sixtieth of that side.",
        "px",
        minimum=64,
        maximum=4096,
    )
    hue: float = setting(
        10.0, "The marker's hue: red is 0, green 120, blue 240.", "°", minimum=0, maximum=360
    )
    hue_tolerance: float = setting(12.0, "How far a marker's hue may be off.", "°", minimum=1, maximum=90)
    face_model: str = setting("", "The path of YuNet's file. If empty, it is found or downloaded.")
    pose_model: str = setting("", "The path of MoveNet's file. If empty, it is found or downloaded.")


class Detector:
    """Finds the heads in the frames of one camera, on the calling thread."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._find = _finder(settings)

    def push(self, image: Image) -> HeadDetections:
        height, width = image.pixels.shape[:2]
        heads = self._find(image)
        rows = np.array(
            [
                (
                    h.mouth.real,
                    h.mouth.imag,
                    h.centre.real,
                    h.centre.imag,
                    h.size,
                    h.size,
                    h.deviation,
                    h.score,
                )
                for h in heads
            ]
        ).reshape(-1, 8)
        return HeadDetections(
            image.time,
            image.sensor,
            (width, height),
            points=rows[:, :2],
            deviations=rows[:, 6],
            boxes=rows[:, 2:6],
            scores=rows[:, 7],
            depths=None if image.depth is None else head_depths(image.depth, (width, height), heads),
            appearances=describe(image.pixels, heads),
        )


def _finder(settings: DetectorSettings) -> Callable[[Image], list[Head]]:
    if settings.name == "colour":
        return lambda image: find_markers(image.pixels, settings.hue, settings.hue_tolerance)
    if settings.name == "pose":
        poses = pose_model(find_model(MOVENET, settings.pose_model))
        return lambda image: poses.find(image.pixels, Window.whole(image.pixels, RESOLUTION))
    faces = face_model(find_model(YUNET, settings.face_model))
    if settings.name == "face":
        return lambda image: faces.find(
            image.pixels, Window.whole(image.pixels, settings.resolution, MAX_ZOOM), MIN_FACE
        )
    return Cascade(faces, pose_model(find_model(MOVENET, settings.pose_model)), settings.resolution).find
