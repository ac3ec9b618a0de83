"""Heads from faces, with YuNet (Wu, Peng and Yu, 2023)."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np

from avtrack.errors import InputError
from avtrack.stamped import Array
from avtrack.vision.head import Head, distinct
from avtrack.vision.models import open_session, read_model
from avtrack.vision.onnx_sizes import with_free_sizes
from avtrack.vision.window import Window

STRIDES = (8, 16, 32)
OUTPUTS = [f"{kind}_{stride}" for stride in STRIDES for kind in ("cls", "obj", "bbox", "kps")]
MOST_CELLS = 400  # of one stride: a face fires about ten


class FaceModel:
    def __init__(self, path: Path) -> None:
        self._session = open_session(with_free_sizes(read_model(path)), path)
        if not set(OUTPUTS) <= {output.name for output in self._session.get_outputs()}:
            raise InputError(f"{path}: this model is not YuNet. Give face_detection_yunet_2023mar.onnx.")
        self._input = self._session.get_inputs()[0].name

    def faces(self, pixels: Array, window: Window, threshold: float) -> Array:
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
            cells = cells[np.argsort(-squared[cells])[:MOST_CELLS]]
            down, across = np.divmod(cells, window.width // stride)
            boxes = boxes[0, cells]
            offsets = np.hstack([boxes[:, :2], landmarks[0, cells]]).view(np.complex64)
            points = window.to_image(stride * (offsets + (across + 1j * down)[:, None]))
            sizes = stride * window.step * np.exp(boxes[:, 2:]).view(np.complex64)
            rows.append(np.column_stack([np.sqrt(squared[cells]), points[:, 0], sizes, points[:, 1:]]))
        return _merged(np.concatenate(rows))

    def find(self, pixels: Array, window: Window, threshold: float) -> list[Head]:
        return distinct(_head(face, window.step) for face in self.faces(pixels, window, threshold).tolist())


@lru_cache(maxsize=2)
def face_model(path: Path) -> FaceModel:
    """The model keeps no state, so the cameras of one process share it."""
    return FaceModel(path)


def _merged(cells: Array) -> Array:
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
    score, centre, box, _, _, _, right_corner, left_corner = face
    size = 1.2 * box.imag
    return Head(
        (right_corner + left_corner) / 2,
        centre - 0.08j * size,
        size,
        math.hypot(0.07 * size, step),
        score.real,
    )
