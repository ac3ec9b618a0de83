"""Heads from faces, with YuNet (Wu, Peng and Yu, 2023)."""

import math
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.models import onnx_schema, open_session, read_model
from avtrack.vision.detection.head import DOWN, Head, direction, in_image, ramp, suppress_non_maxima
from avtrack.vision.detection.window import Window, axes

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
    """YuNet, opened from the ONNX file at `path`."""

    def __init__(self, path: Path, provider: str = "cpu") -> None:
        self._session = open_session(_with_free_sizes(read_model(path)), path, provider)
        if not set(OUTPUTS) <= {output.name for output in self._session.get_outputs()}:
            raise InputError(f"{path}: this model is not YuNet. Give face_detection_yunet_2023mar.onnx.")
        self._input = self._session.get_inputs()[0].name

    def _faces(self, pixels: NDArray, window: Window, threshold: float) -> NDArray:
        """(faces, 15) The score, then in pixels the box's centre and size, eyes, nose and mouth corners."""
        planes = window.crop(pixels).transpose(2, 0, 1)[None].astype(np.float32, order="C")
        outputs = self._session.run(OUTPUTS, {self._input: planes})
        rows = [np.zeros((0, 15))]
        for level, stride in enumerate(STRIDES):
            classes, objects, boxes, landmarks = outputs[4 * level : 4 * level + 4]
            squared = (classes * objects).ravel()
            cells = np.flatnonzero(squared > threshold**2)
            if len(cells) == 0:
                continue
            cells = cells[np.argsort(-squared[cells])[:MAX_CELLS]]
            down, across = np.divmod(cells, window.width // stride)
            boxes = boxes[0, cells]
            offsets = np.hstack([boxes[:, :2], landmarks[0, cells]]).reshape(-1, 6, 2)
            points = window.to_image(stride * (offsets + np.array([across, down]).T[:, None])).reshape(-1, 12)
            sizes = stride * window.step * np.exp(boxes[:, 2:])
            rows.append(np.column_stack([np.sqrt(squared[cells]), points[:, :2], sizes, points[:, 2:]]))
        return _merged(np.concatenate(rows))

    def find(self, pixels: NDArray, window: Window, threshold: float) -> list[Head]:
        """The heads in a window of a BGR image (height, width, 3) whose faces score over `threshold`."""
        heads = (_head(face, window.step) for face in self._faces(pixels, window, threshold))
        return suppress_non_maxima(head for head in heads if in_image(head.centre, pixels))


@lru_cache(maxsize=2)
def face_model(path: Path, provider: str = "cpu") -> FaceModel:
    """The model keeps no state, so the cameras of one process share it."""
    return FaceModel(path, provider)


def _with_free_sizes(content: bytes) -> bytes:
    """The model with its image size, and the sizes that follow from it, left open. It declares 640 × 640.

    `cv2.FaceDetectorYN` would do this too, but OpenCV before 4.8, which ROS Jazzy has, cannot run the file.
    """
    from google.protobuf.message import DecodeError

    try:
        model = onnx_schema().ModelProto.FromString(content)
    except DecodeError:
        return content  # open_session says what is wrong with it
    del model.graph.value_info[:]
    for tensors, free_axes in ((model.graph.input, slice(2, 4)), (model.graph.output, slice(1, 2))):
        for tensor in tensors:
            for dimension in tensor.type.tensor_type.shape.dim[free_axes]:
                dimension.Clear()
    return bytes(model.SerializeToString())


def _merged(cells: NDArray) -> NDArray:
    """One row a face: the mean of the cells that fired on it, which is steadier than the best of them."""
    faces = []
    while len(cells):
        best = cells[cells[:, 0].argmax()]
        same = np.hypot(cells[:, 1] - best[1], cells[:, 2] - best[2]) <= 0.4 * best[4]
        weights = cells[same, 0] ** 4
        face = weights @ cells[same] / weights.sum()
        face[0] = best[0]
        faces.append(face)
        cells = cells[~same]
    return np.array(faces).reshape(-1, 15)


def _head(face: NDArray, step: float) -> Head:
    confidence = float(face[0])
    middle, box, right_eye, left_eye, nose, right_corner, left_corner = face[1:].reshape(7, 2)
    eyes, lips = (right_eye + left_eye) / 2, (right_corner + left_corner) / 2
    size = 0.7 * float(box[1]) / BOX_HEIGHT + 0.3 * math.dist(lips, eyes) / EYES_TO_MOUTH
    down = direction(direction(lips - eyes) + DOWN)
    # A turned face's landmarks overshoot toward its outline, while its box lags: the mouth lies between.
    mouth = 0.6 * lips + 0.4 * (middle + BOX_TO_MOUTH * size * down)
    # The nose stands out from the face, and the skull lies on the opposite side.
    right = axes(down)[0]
    sideways = (nose - (eyes + lips) / 2) @ right * right
    uncertainty = ramp(confidence, 0.9, 0.5)
    return Head(
        mouth=mouth,
        centre=middle - BOX_TO_CENTRE * size * down - 2 * sideways,
        size=size,
        mouth_std=math.hypot((0.058 + 0.12 * uncertainty) * size, 0.7 * step),
        score=confidence,
        relative_size_std=0.06 + 0.2 * uncertainty,
        down=down,
    )
