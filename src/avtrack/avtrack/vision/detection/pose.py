"""Heads from body keypoints, with MoveNet MultiPose. It needs no face, and finds six people at most."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.models import open_session, read_model
from avtrack.vision.detection.head import (
    DOWN,
    Head,
    above_image,
    direction,
    in_image,
    ramp,
    suppress_non_maxima,
)
from avtrack.vision.detection.window import Window

RESOLUTION = 256  # the longer side of a whole frame, as in MoveNet's training
MIN_PERSON, MIN_HEAD, CLEAR_HEAD, MIN_JOINT = 0.1, 0.25, 0.35, 0.2  # confidences

# In head sizes, for an adult.
EAR_TO_EAR = 0.66
EARS_TO_NOSE = 0.46
EARS_TO_SHOULDERS = 0.82
SHOULDERS_TO_HIPS = 2.15
NOSE_TO_MOUTH = 0.15
EARS_TO_MOUTH = 0.25
# From the ears down to the shoulders, hips, knees and ankles, and across the shoulders and hips.
JOINT_DROPS = EARS_TO_SHOULDERS + np.cumsum([0, SHOULDERS_TO_HIPS, 1.7, 1.6])
JOINT_WIDTHS = np.array([1.45, 0.85])

_TYPES = {"tensor(int32)": np.int32, "tensor(float)": np.float32, "tensor(uint8)": np.uint8}


class PoseModel:
    """MoveNet MultiPose, opened from the ONNX file at `path`."""

    def __init__(self, path: Path, provider: str = "cpu") -> None:
        self._session = open_session(read_model(path), path, provider)
        given, returned = self._session.get_inputs()[0], self._session.get_outputs()[0]
        other_output = any(isinstance(size, int) and size != 56 for size in returned.shape[-1:])
        if given.type not in _TYPES or given.shape[3:] != [3] or other_output:
            raise InputError(f"{path}: this model is not MoveNet MultiPose. Give that model's ONNX file.")
        self._input, self._type = given.name, _TYPES[given.type]

    def find(self, pixels: NDArray, window: Window) -> list[Head]:
        """The heads in a window of a BGR image (height, width, 3)."""
        image = window.crop(pixels)[None, :, :, ::-1].astype(self._type)
        people = self._session.run(None, {self._input: image})[0][0].astype(float)
        keypoints = people[people[:, 55] > MIN_PERSON, :51].reshape(-1, 17, 3)
        confidences = keypoints[..., 2]  # after v and u, which are fractions of the window
        points = window.to_image(keypoints[..., 1::-1] * (window.width, window.height) - 0.5)
        heads = []
        for person, confidence in zip(points, confidences, strict=True):
            head = _head_above(person, confidence) if confidence[:5].mean() < CLEAR_HEAD else None
            if head is not None and above_image(head, pixels):
                heads.append(head)
            elif confidence[:5].mean() > MIN_HEAD:
                head = _head(person, confidence, window.step)
                heads += [head] if in_image(head.centre, pixels) else []
        return suppress_non_maxima(heads)


@lru_cache(maxsize=2)
def pose_model(path: Path, provider: str = "cpu") -> PoseModel:
    """The model keeps no state, so the cameras of one process share it."""
    return PoseModel(path, provider)


def _head(points: NDArray, confidences: NDArray, step: float) -> Head:
    """The head of COCO's keypoints (17, 2), which start with the nose and go on in pairs, left then right."""
    nose = points[0]
    eyes, ears, shoulders, hips = ((points[left] + points[left + 1]) / 2 for left in (1, 3, 5, 11))
    # As a head turns, what the ears lose in distance the nose gains.
    skull = max(
        math.hypot(math.dist(points[3], points[4]) / EAR_TO_EAR, math.dist(nose, ears) / EARS_TO_NOSE),
        2 * step,
    )
    has_shoulders, has_hips = confidences[5:7].mean() > 0.3, confidences[11:13].mean() > 0.3
    measures = [
        (skull, 2.0),
        (math.dist(ears, shoulders) / EARS_TO_SHOULDERS, 1.0 * has_shoulders),
        (math.dist(shoulders, hips) / SHOULDERS_TO_HIPS, 2.0 * (has_shoulders and has_hips)),
    ]
    # Bending over shortens the body's measures, so those far below the skull's are left out.
    measures = [(size, weight) for size, weight in measures if size > 0.6 * skull]
    total = sum(weight for _, weight in measures)
    size = float(sum(size * weight for size, weight in measures) / total)
    down = direction(hips - ears) if has_hips else np.array(DOWN)
    # Shoulders add to the evidence, but a head at the foot of the frame has none.
    quality = float(max(confidences[:5].mean(), confidences[:7].mean()))
    return Head(
        mouth=0.7 * nose + 0.3 * ears + NOSE_TO_MOUTH * size * down,
        centre=0.7 * ears + 0.3 * eyes - 0.04 * size * down,
        size=size,
        mouth_std=math.hypot((0.075 + 0.09 * ramp(quality, 0.55, 0.25)) * size, 0.7 * step),
        score=0.2 + 0.7 * ramp(quality, 0.2, 0.5),
        relative_size_std=(0.3 + 0.3 * ramp(quality, 0.5, 0.3)) / math.sqrt(total),
        down=down,
    )


def _head_above(points: NDArray, confidences: NDArray) -> Head | None:
    """The head that an upright body's keypoints (17, 2) point to, if the body reaches the top of the image.

    A straight line is fitted to the joints against their usual distances below the ears.
    """
    lefts = np.array([5, 11, 13, 15])
    joints, sure = (points[lefts] + points[lefts + 1]) / 2, (confidences[lefts] + confidences[lefts + 1]) / 2
    # MoveNet piles the joints that it cannot see along the edge.
    shown = (sure > MIN_JOINT) & (joints[:, 1] > 0.05 * joints[:, 1].max())
    if shown.sum() < 2 or not shown[:2].any():
        return None
    drops, weights = JOINT_DROPS[shown], sure[shown] ** 2 / JOINT_DROPS[shown]
    middle, drop = weights @ joints[shown] / weights.sum(), float(weights @ drops / weights.sum())
    slope = (weights * (drops - drop)) @ (joints[shown] - middle) / (weights @ (drops - drop) ** 2)
    down = direction(slope)
    if down[1] < 0.8:
        return None
    # Seen from above or below, a body is shorter but no narrower.
    widths = np.linalg.norm(points[lefts[:2]] - points[lefts[:2] + 1], axis=1) / JOINT_WIDTHS
    length = math.hypot(*slope)
    size = max(length, (length + 3 * widths[shown[:2]].mean()) / 4)
    down = direction(down + DOWN)
    ears = middle - drop * size * down
    quality = float(np.sort([*sure, confidences[7:9].mean()])[-3:].mean())
    return Head(
        mouth=ears + EARS_TO_MOUTH * size * down,
        centre=ears,
        size=size,
        mouth_std=(0.35 + 0.12 * drops[0]) * size,
        score=0.2 + 0.7 * ramp(quality, 0.2, 0.55),
        relative_size_std=0.2,
        down=down,
    )
