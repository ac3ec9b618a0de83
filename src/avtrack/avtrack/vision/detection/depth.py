"""The depth of a head, from a depth image over the same view."""

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import HEAD_SIZE
from avtrack.vision.detection.head import Head

MIN_KNOWN = 0.1  # the share of the patch that must have a depth


def head_depths(depth: NDArray, size: tuple[int, int], heads: list[Head]) -> NDArray:
    """The z (heads,) of each head's near surface in metres, or NaN where it is unknown.

    Args:
        depth: (rows, columns) Depths in metres over the same view as the frame, at any resolution.
        size: The frame's width and height in pixels.
        heads: The heads in the frame.
    """
    return np.array([_depth(depth, size, head) for head in heads], float)


def _depth(depth: NDArray, size: tuple[int, int], head: Head) -> float:
    # In profile the mouth is on the outline, so half of a patch around it would be the wall behind.
    centre = (head.mouth + head.centre) / 2
    spans = []
    for middle, side, cells in zip(centre[::-1].tolist(), size[::-1], depth.shape, strict=True):
        first, last = (int((middle + 0.5 + reach * head.size) * cells / side) for reach in (-0.25, 0.25))
        spans.append(slice(max(first, 0), max(last + 1, 0), 1 + (last - first) // 24))
    patch = depth[tuple(spans)]
    known = np.sort(patch[np.isfinite(patch) & (patch > 0)])
    if len(known) <= MIN_KNOWN * patch.size:
        return np.nan
    # The nearest slab, a head deep, that holds a fair share: not stray near pixels, and not the wall.
    ends = np.searchsorted(known, known + HEAD_SIZE / 2, side="right")
    counts = ends - np.arange(len(known))
    first = int(np.argmax(counts >= 0.5 * counts.max()))
    return float(known[(first + ends[first] - 1) // 2])
