"""Coloured markers or objects, with no model. The point is the blob's centre, and the size its diameter."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths
from avtrack.vision.detection.head import Head

MIN_SATURATION = 0.55
MIN_VALUE = 0.25
MIN_AREA = 9  # pixels
MAX_BLOBS = 100
ROUND = 0.85  # the share of its enclosing circle that a whole disc fills, allowing for its pixels


def find_markers(pixels: NDArray, hue: float, tolerance: float) -> list[Head]:
    """The blobs of a BGR image (height, width, 3) whose hue is within `tolerance` of `hue`, in degrees."""
    mask = _mask(pixels, hue, tolerance)
    outlines = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    largest = sorted(outlines, key=len, reverse=True)[:MAX_BLOBS]
    return [marker for outline in largest for marker in _markers(outline)]


def _mask(pixels: NDArray, hue: float, tolerance: float) -> NDArray:
    colours = cv2.cvtColor(pixels, cv2.COLOR_BGR2HSV)  # hue in steps of 2°
    low, high = round((hue - tolerance) / 2) % 180, round((hue + tolerance) / 2) % 180

    def between(first: int, last: int) -> NDArray:
        lower = (first, round(255 * MIN_SATURATION), round(255 * MIN_VALUE))
        return cv2.inRange(colours, np.array(lower), np.array((last, 255, 255)))

    return between(low, high) if low <= high else between(low, 179) | between(0, high)


def _markers(outline: NDArray) -> list[Head]:
    left, top, width, height = cv2.boundingRect(outline)
    blob = np.zeros((height + 2, width + 2), np.uint8)
    cv2.drawContours(blob, [outline], -1, 1, cv2.FILLED, offset=(1 - left, 1 - top))
    corner = np.array([left - 1, top - 1])
    moments = cv2.moments(blob, binaryImage=True)
    area = moments["m00"]
    if area < MIN_AREA:
        return []
    (u, v), radius = cv2.minEnclosingCircle(outline)
    fill = area / (math.pi * (radius + 0.3) ** 2)
    centre = corner + np.array([moments["m10"], moments["m01"]]) / area
    if fill >= ROUND:
        # Height from the moments, because a sphere off the axis is an ellipse.
        size = 4 * math.sqrt(moments["mu02"] / area)
        return [
            Head(
                centre,
                centre,
                size=size,
                mouth_std=math.hypot(0.4, 0.02 * size),
                score=0.95 * min(1, size / 6),
            )
        ]
    if _waisted(outline) and (discs := _overlapping(blob, corner)):
        return discs
    # Partly hidden or cut by the border: the enclosing circle is right while half of a disc shows.
    size = 2 * radius + 1
    mouth_std = math.hypot(0.5, 0.3 * size * (1 - fill))
    score = min(0.9, 0.25 + fill) * min(1, size / 6)
    return [Head((u, v), (u, v), size=size, mouth_std=mouth_std, score=score)]


def _overlapping(blob: NDArray, corner: NDArray) -> list[Head]:
    """The two to four discs that together make up the blob, or none if it has another shape."""
    depth = cv2.distanceTransform(blob, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    grid = np.mgrid[: blob.shape[1], : blob.shape[0]].T
    uncovered = blob > 0
    discs: list[Head] = []
    while len(discs) < 4 and uncovered.sum() > 0.06 * blob.sum():
        # The circle that fits inside the blob and reaches farthest beyond those found so far.
        gaps = [lengths(grid + corner - disc.centre) - disc.size / 2 for disc in discs]
        reach = np.where(depth >= 2.5, 1.3 * depth + (np.min(gaps, axis=0) if gaps else 0), 0)
        if reach.max() <= 0:
            return []
        radius, peak = float(depth.flat[reach.argmax()]), grid.reshape(-1, 2)[reach.argmax()]
        centre = grid[(depth > radius - 0.4) & (lengths(grid - peak) < 2)].mean(axis=0)
        inside = lengths(grid - centre) <= radius + 0.7
        if uncovered[inside].mean() < 0.3:
            return []  # discs nested this deeply are only filling out some other shape
        uncovered &= ~inside
        point = corner + centre
        discs.append(Head(point, point, size=2 * radius, mouth_std=math.hypot(0.7, 0.1 * radius), score=0.8))
    whole = uncovered.sum() <= 0.06 * blob.sum()
    return discs if whole and len(discs) > 1 else []


def _waisted(outline: NDArray) -> bool:
    """Whether the outline has a notch, as where two discs meet. Part of one disc behind an edge has none."""
    hull = cv2.convexHull(outline)
    return any(cv2.pointPolygonTest(hull, point, True) > 1.0 for point in outline[:, 0].tolist())
