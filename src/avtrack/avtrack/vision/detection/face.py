"""Heads from faces, with YuNet (Wu, Peng and Yu, 2023)."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.models import open_session, read_model
from avtrack.vision.detection.head import Head, distinct, ramp, unit
from avtrack.vision.detection.onnx_sizes import with_free_sizes
from avtrack.vision.detection.window import Window

STRIDES = (8, 16, 32)
OUTPUTS = [f"{kind}_{stride}" for stride in STRIDES for kind in ("cls", "obj", "bbox", "kps")]
MAX_ZOOM = 1.5  # small frames are enlarged, as YuNet is weak on faces under 20 px
MAX_CELLS = 400  # of one stride: a face fires about ten

# In head sizes. YuNet's box runs from the forehead to the chin.
BOX_HEIGHT = 0.74
EYES_TO_MOUTH = 0.3
BOX_TO_MOUTH = 0.18
BOX_TO_CENTRE = 0.13


class FaceModel:
    def __init__(self, path: Path) -> None:
        self._session = open_session(with_free_sizes(read_model(path)), path)
        if not set(OUTPUTS) <= {output.name for output in self._session.get_outputs()}:
            raise InputError(f"{path}: this model is not YuNet. Give face_detection_yunet_2023mar.onnx.")
        self._input = self._session.get_inputs()[0].name

    def _faces(self, pixels: NDArray, window: Window, threshold: float) -> NDArray:
        """Rows of score, box centre, box size, eyes, nose and mouth corners, as u + iv in the image."""
        planes = window.cut(pixels).transpose(2, 0, 1)[None].astype(np.float32, order="C")
        outputs = self._session.run(OUTPUTS, {self._input: planes})
        rows = [np.zeros((0, 8), complex)]
        for level, stride in enumerate(STRIDES):
            classes, objects, boxes, landmarks = outputs[4 * level : 4 * level + 4]
            squared = (classes * objects).ravel()
            cells = np.flatnonzero(squared > threshold**2)
            if len(cells) == 0:
                continue
            cells = cells[np.argsort(-squared[cells])[:MAX_CELLS]]
            down, across = np.divmod(cells, window.width // stride)
            boxes = boxes[0, cells]
            offsets = np.hstack([boxes[:, :2], landmarks[0, cells]]).view(np.complex64)
            points = window.to_image(stride * (offsets + (across + 1j * down)[:, None]))
            sizes = stride * window.step * np.exp(boxes[:, 2:]).view(np.complex64)
            rows.append(np.column_stack([np.sqrt(squared[cells]), points[:, 0], sizes, points[:, 1:]]))
        return _merged(np.concatenate(rows))

    def find(self, pixels: NDArray, window: Window, threshold: float) -> list[Head]:
        heads = (_head(face, window.step) for face in self._faces(pixels, window, threshold).tolist())
        return distinct(head for head in heads if head.within(pixels))


@lru_cache(maxsize=2)
def face_model(path: Path) -> FaceModel:
    """The model keeps no state, so the cameras of one process share it."""
    return FaceModel(path)


def _merged(cells: NDArray) -> NDArray:
    """One row a face: the mean of the cells that fired on it, which is steadier than the best of them."""
    faces = []
    while len(cells):
        best = cells[cells[:, 0].real.argmax()]
        same = np.abs(cells[:, 1] - best[1]) <= 0.4 * best[2].imag
        weights = cells[same, 0].real ** 4
        face = weights @ cells[same] / weights.sum()
        face[0] = best[0]
        faces.append(face)
        cells = cells[~same]
    return np.array(faces).reshape(-1, 8)


def _head(face: list[complex], step: float) -> Head:
    confidence, middle, box, right_eye, left_eye, nose, right_corner, left_corner = face
    eyes, lips = (right_eye + left_eye) / 2, (right_corner + left_corner) / 2
    size = 0.7 * box.imag / BOX_HEIGHT + 0.3 * abs(lips - eyes) / EYES_TO_MOUTH
    down = unit(unit(lips - eyes) + 1j)
    # A turned face's landmarks overshoot toward its outline, while its box lags: the mouth lies between.
    mouth = 0.6 * lips + 0.4 * (middle + BOX_TO_MOUTH * size * down)
    # The nose stands out from the face, and the skull lies on the opposite side.
    turn = ((nose - (eyes + lips) / 2) / down).imag * 1j * down
    doubt = ramp(confidence.real, 0.9, 0.5)
    return Head(
        mouth,
        centre=middle - BOX_TO_CENTRE * size * down - 2 * turn,
        size=size,
        deviation=math.hypot((0.058 + 0.12 * doubt) * size, 0.7 * step),
        score=confidence.real,
        size_error=0.06 + 0.2 * doubt,
        down=down,
    )
