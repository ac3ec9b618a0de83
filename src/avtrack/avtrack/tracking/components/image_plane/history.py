"""What the detector has shown of one target, by which `TrackLifecycle` re-identifies it.

The thresholds were chosen on AV16.3's seq30.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.appearance import signatures
from avtrack.tracking.components.image_plane.filter import Target
from avtrack.tracking.components.image_plane.frame import View

WALKING_SPEED = 5.0  # head sizes a second, at a walk
MIN_SIMILARITY = 0.7  # the Bhattacharyya coefficient of one person's torso in two visits
MIN_TORSO_SHARE = 0.6  # of a torso: a collar alone looks like somebody else
MAX_LOG_SIZE_JUMP = math.log(1.7)  # the most that a detector's size for one head changes by at once
MAX_LOG_SIZE_RATE = 0.5  # a second: a walk straight at a camera 2 m away


def torso_histogram(view: View, index: int) -> NDArray | None:
    """The square root (bins,) of the colour histogram under a head, if most of the torso showed."""
    assert view.heads is not None
    if view.heads.appearances is None:
        return None
    signature = signatures(view.heads.appearances[index])
    roots, shown = signature[:-2], signature[-2]
    return roots if shown >= MIN_TORSO_SHARE else None


def _covers(front: Target, other: Target, view: View) -> bool:
    return math.dist(front.mouths[view.sensor], other.mouths[view.sensor]) < front.sizes[view.sensor]


@dataclass(eq=False)
class TrackHistory:
    """The detections that have been associated with one id.

    Attributes:
        target: The target that has the id now.
        detected: When a head last lay on the track, in seconds.
        heads: For each camera, that time and that head's size in pixels.
        at_edge: For each camera, whether that head was within its own size of the image's edge.
        torso: The sum of `torso_histogram` over those heads.
        present: Whether the target is being followed.
    """

    target: Target
    detected: float = -math.inf
    heads: dict[str, tuple[float, float]] = field(default_factory=dict)
    at_edge: dict[str, bool] = field(default_factory=dict)
    torso: NDArray | None = None
    present: bool = True

    def note(self, time: float, view: View, index: int) -> None:
        """Associate the head at this index of the view with the track."""
        assert view.heads is not None
        self.detected, self.heads[view.sensor] = time, (time, max(view.heads.boxes[index, 3], 1))
        self.at_edge[view.sensor] = view.margin(view.heads.points[index]) < view.heads.boxes[index, 3]
        torso = torso_histogram(view, index)
        if torso is not None:
            self.torso = torso if math.isnan(self.appearance_distance(torso)) else self.torso + torso

    def appearance_distance(self, torso: NDArray | None) -> float:
        """0 for the same colours, 1 at MIN_SIMILARITY, and NaN if either histogram is unknown."""
        if torso is None or self.torso is None or len(torso) != len(self.torso):
            return math.nan
        return float(1 - torso @ self.torso / np.linalg.norm(self.torso)) / (1 - MIN_SIMILARITY)

    def meets(self, other: "TrackHistory", view: View) -> bool:
        """Whether both are being followed, within a head's size of each other."""
        return self.present and other.present and _covers(self.target, other.target, view)

    def size_change(self, view: View, indices: NDArray | int, time: float) -> NDArray:
        """How far the heads' sizes are from this person's: 1 is the most that it can have changed."""
        assert view.heads is not None
        then, size = self.heads[view.sensor]
        changes = np.abs(np.log(np.maximum(view.heads.boxes[indices, 3], 1) / size))
        return changes / (MAX_LOG_SIZE_JUMP + MAX_LOG_SIZE_RATE * (time - then))

    def reid_cost(self, view: View, index: int, time: float, seen: list[Target]) -> float:
        """Under 1 if a head on which no track lies may be this target's, by place, size and colour.

        `seen` are the targets on which a head lies in this frame.
        """
        assert view.heads is not None
        mouth = self.target.mouths[view.sensor]
        apart = math.dist(mouth, view.heads.points[index])
        reach = max(view.heads.boxes[index, 3], 1) * (2 + WALKING_SPEED * (time - self.detected))
        costs = [apart / reach if math.isfinite(apart) else 0.9, float(self.size_change(view, index, time))]
        colour_cost = self.appearance_distance(torso_histogram(view, index))
        costs += [] if math.isnan(colour_cost) else [colour_cost]
        if not self.present:
            return max(costs)
        # Somebody who is known to be here needs less proof. One who comes out from behind another
        # shows the wrong colours at first, so place alone is enough.
        usual = float(np.linalg.norm(costs) / math.sqrt(len(costs)))
        behind = any(_covers(other, self.target, view) for other in seen)
        return min(usual, costs[0]) if behind else usual
