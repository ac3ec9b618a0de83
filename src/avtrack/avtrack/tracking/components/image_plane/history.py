"""What the detector has shown of one person, by which the roster knows them again."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from avtrack.tracking.components.appearance import signatures
from avtrack.tracking.components.image_plane.filter import Person
from avtrack.tracking.components.image_plane.frame import View

STRIDE = 5.0  # head sizes a second, at a walk
MIN_LIKENESS = 0.7  # the Bhattacharyya coefficient of one person's clothes in two visits
MIN_SHOWN = 0.6  # of a chest: a collar alone looks like somebody else
SIZE_JUMP = math.log(1.7)  # the most that a detector's size for one head changes by at once
GROWTH = 0.5  # of the logarithm of a head's size a second: a walk straight at a camera 2 m away


def clothes_of(view: View, index: int) -> NDArray | None:
    """The square root of the histogram of what is worn under a head, if the detector saw most of it."""
    assert view.heads is not None
    if view.heads.appearances is None:
        return None
    signature = signatures(view.heads.appearances[index])
    roots, shown = signature[:-2], signature[-2]
    return roots if shown >= MIN_SHOWN else None


def _covers(front: Person, other: Person, view: View) -> bool:
    return math.dist(front.mouths[view.sensor], other.mouths[view.sensor]) < front.sizes[view.sensor]


@dataclass(eq=False)
class Record:
    """detected: when a head last lay on the person. heads: by camera, that time and that head's size.

    at_edge: by camera, whether that head was within its own size of the image's edge.
    clothes: the sum of `clothes_of` over those heads. present: whether the person is being followed.
    """

    person: Person
    detected: float = -math.inf
    heads: dict[str, tuple[float, float]] = field(default_factory=dict)
    at_edge: dict[str, bool] = field(default_factory=dict)
    clothes: NDArray | None = None
    present: bool = True

    def note(self, time: float, view: View, index: int) -> None:
        assert view.heads is not None
        self.detected, self.heads[view.sensor] = time, (time, max(view.heads.boxes[index, 3], 1))
        self.at_edge[view.sensor] = view.margin(view.heads.points[index]) < view.heads.boxes[index, 3]
        clothes = clothes_of(view, index)
        if clothes is not None:
            self.clothes = (
                clothes if math.isnan(self.appearance_distance(clothes)) else self.clothes + clothes
            )

    def appearance_distance(self, clothes: NDArray | None) -> float:
        """0 for the same clothes, 1 at the least likeness, NaN if either is unknown."""
        if clothes is None or self.clothes is None or len(clothes) != len(self.clothes):
            return math.nan
        return float(1 - clothes @ self.clothes / np.linalg.norm(self.clothes)) / (1 - MIN_LIKENESS)

    def meets(self, other: "Record", view: View) -> bool:
        """Whether both are being followed, within a head's size of each other."""
        return self.present and other.present and _covers(self.person, other.person, view)

    def resizing(self, view: View, indices: NDArray | int, time: float) -> NDArray:
        """How far the heads' sizes are from this person's: 1 is the most that it can have changed."""
        assert view.heads is not None
        then, size = self.heads[view.sensor]
        changes = np.abs(np.log(np.maximum(view.heads.boxes[indices, 3], 1) / size))
        return changes / (SIZE_JUMP + GROWTH * (time - then))

    def reid_cost(self, view: View, index: int, time: float, seen: list[Person]) -> float:
        """Under 1 if a head on which no track lies may be this person's, by place, size and clothes.

        seen: those on whom a head lies in this frame.
        """
        assert view.heads is not None
        mouth = self.person.mouths[view.sensor]
        apart = math.dist(mouth, view.heads.points[index])
        reach = max(view.heads.boxes[index, 3], 1) * (2 + STRIDE * (time - self.detected))
        costs = [apart / reach if math.isfinite(apart) else 0.9, float(self.resizing(view, index, time))]
        unlike = self.appearance_distance(clothes_of(view, index))
        costs += [] if math.isnan(unlike) else [unlike]
        if not self.present:
            return max(costs)
        # Somebody who is known to be here needs less proof. One who comes out from behind another
        # shows the wrong clothes at first, so place alone is enough.
        usual = float(np.linalg.norm(costs) / math.sqrt(len(costs)))
        behind = any(_covers(other, self.person, view) for other in seen)
        return min(usual, costs[0]) if behind else usual
