"""Heads drawn on their frame."""

import cv2
from numpy.typing import NDArray

from avtrack.core.types import HeadDetections

BOX, MOUTH = (80, 220, 80), (0, 220, 255)  # BGR


def draw_heads(pixels: NDArray, heads: HeadDetections) -> NDArray:
    """A copy of the BGR frame with each head's box and score, and a two-sigma circle around its mouth."""
    drawn = pixels.copy()
    scale = drawn.shape[1] / heads.size[0]
    thickness = max(1, round(max(drawn.shape[:2]) / 640))
    for point, std, box, score in zip(
        heads.points * scale, heads.deviations * scale, heads.boxes * scale, heads.scores, strict=True
    ):
        (left, top), corner = _whole(box[:2] - box[2:] / 2), _whole(box[:2] + box[2:] / 2)
        cv2.rectangle(drawn, (left, top), corner, BOX, thickness)
        cv2.circle(drawn, _whole(point), max(1, round(2 * std)), MOUTH, thickness, cv2.LINE_AA)
        label = (left, top - 3 * thickness)
        cv2.putText(drawn, f"{score:.2f}", label, cv2.FONT_HERSHEY_SIMPLEX, 0.35 * thickness, BOX, thickness)
    return drawn


def _whole(point: NDArray) -> tuple[int, int]:
    return round(float(point[0])), round(float(point[1]))
