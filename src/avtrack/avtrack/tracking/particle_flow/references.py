"""What stands around the published filters: their reference histograms, and ids for their states.

Y. Liu et al. cut the references from chosen images. Here the detector chooses them. It gives the filters no
position and no count.
"""

from collections.abc import Iterator

import numpy as np

from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.id_association import IdAssociator
from avtrack.tracking.components.image_plane.colour import HistogramBinning, Template
from avtrack.tracking.components.image_plane.filter import Estimate, Target
from avtrack.tracking.components.image_plane.frame import FrameSet, View
from avtrack.tracking.components.image_plane.lifecycle import CONFIRMATIONS, MEMORY
from avtrack.tracking.components.image_plane.multi_view import best_heads
from avtrack.tracking.components.image_plane.settings import ImageSettings
from avtrack.tracking.particle_flow.visual import FACE_SHARE

MAX_REFERENCES = 8
STRANGER_DISTANCE = 0.6  # D²: so far that a turn of the head does not give one person a second reference
ID_GATE, ID_SPEED = 25.0, 50.0  # px and px/s in a 360 × 288 image: a head, and two heads a second


class References:
    """Keeps a histogram of each detected face that no other reference fits, and never changes it.

    With `init_from_truth`, each given head becomes a reference at once.

    Attributes:
        targets: One for each reference, which is its template. These have no id and no place.
    """

    restarts = 0

    def __init__(
        self,
        settings: ImageSettings,
        binning: HistogramBinning,
        cameras: int,
        ids: Iterator[int],
        init_from_truth: bool = False,
    ) -> None:
        self.settings = settings
        self.targets: list[Target] = []
        self._binning, self._init_from_truth = binning, init_from_truth
        self._id_associator = IdAssociator(ids)
        self._unfitted = 0  # frames in a row with a head that has no reference

    def update(self, frame: FrameSet, estimates: dict[Target, Estimate]) -> dict[Target, Estimate]:
        """Take any new references from the frame's heads, and give each of the filter's states an id."""
        self._collect(frame.view)
        points = np.array([estimate.point for estimate in estimates.values()]).reshape(-1, 2)
        labels = self._id_associator.label(frame.time, points / frame.view.scale, ID_GATE, ID_SPEED, MEMORY)
        for speaker, label in zip(estimates, labels.tolist(), strict=True):
            speaker.id = label
        return estimates

    def _collect(self, view: View) -> None:
        if view.heads is None:
            return
        mouths, boxes = view.heads.points, FACE_SHARE * view.heads.boxes
        boxes[:, :2] += (1 - FACE_SHARE) * mouths
        heads = [Template.from_box(view.pixels, mouths[i], boxes[i], self._binning) for i in best_heads(view)]
        heads = [head for head in heads if head.histogram.any()]
        if heads and self.targets and not self._init_from_truth:
            known = np.sqrt([target.templates[view.sensor].histogram for target in self.targets])
            distances = 1 - np.sqrt([head.histogram for head in heads]) @ known.T
            rows, columns = assign(distances, STRANGER_DISTANCE)
            heads = [head for row, head in enumerate(heads) if row not in rows]
            # Those that fit go last, so that the longest unused is the first to be dropped.
            used = [self.targets[column] for column in columns]
            self.targets.sort(key=used.__contains__)
        self._unfitted = self._unfitted + 1 if heads else 0
        if self._init_from_truth or self._unfitted >= CONFIRMATIONS:
            self.targets += [Target(0, {view.sensor: head}) for head in heads]
            del self.targets[:-MAX_REFERENCES]
            self._unfitted = 0
