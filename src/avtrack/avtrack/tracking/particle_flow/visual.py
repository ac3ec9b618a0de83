"""The two kinds of visual measurement of Y. Liu et al.: peaks of reference histograms, and detected faces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.image_plane.colour import BINNINGS, Template
from avtrack.tracking.components.image_plane.filter import Target
from avtrack.tracking.components.image_plane.frame import View
from avtrack.tracking.components.image_plane.multi_view import best_heads
from avtrack.tracking.particle_flow.av_smc_phd import MAX_SQUARED_DISTANCE

FACE_SHARE = 0.5
"""A reference's side over its head's. A whole head's box is hair and wall, and fits any dark edge."""


class VisualMeasurement(NamedTuple):
    """A head's mouth (2,) and side in pixels, its weight from 0 to 1, and the template that gives its box."""

    point: NDArray
    weight: float
    size: float
    template: Template


def colour_distances(view: View, references: Sequence[Target], points: NDArray) -> NDArray:
    """(references, n) D² from each reference histogram, for mouths at points (n, 2)."""
    templates = [reference.templates[view.sensor] for reference in references]
    distances = [template.squared_distances(view.pixels, points, template.size) for template in templates]
    return np.array(distances).reshape(len(templates), len(points))


def histogram_peaks(
    view: View, references: Sequence[Target], points: NDArray, reach: float
) -> list[VisualMeasurement]:
    """Mean shift for each reference, from the best of the particles (n, 2) that no other peak has taken.

    The best match goes first, and takes the particles within `reach` pixels. So one head is one measurement,
    however many references fit it.
    """
    distances = colour_distances(view, references, points)
    peaks: list[VisualMeasurement] = []
    while distances.min(initial=1) < 1:
        row, column = divmod(int(distances.argmin()), len(points))
        template = references[row].templates[view.sensor]
        point, size, distance = template.mean_shift(view.pixels, points[column], template.size)
        distances[row] = 1
        if distance < MAX_SQUARED_DISTANCE and all(np.hypot(*(point - p.point)) > reach for p in peaks):
            peaks.append(VisualMeasurement(point, 1 - distance, size / FACE_SHARE, template))
            distances[:, np.hypot(*(points - point).T) < reach] = 1
    return peaks


def detected_faces(
    view: View, references: Sequence[Target], points: NDArray, reach: float
) -> list[VisualMeasurement]:
    """The detector's heads, weighted by their scores (section IV-D-5). No colour is compared."""
    if view.heads is None:
        return []
    faces = []
    for index in best_heads(view):
        mouth = view.heads.points[index]
        template = Template.from_box(view.pixels, mouth, view.heads.boxes[index], BINNINGS["hue"])
        faces.append(VisualMeasurement(mouth, max(view.heads.scores[index], 1e-3), template.size, template))
    return faces
