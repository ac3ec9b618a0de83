"""Which way is up, by the people: they walk on the level, and their bodies are upright."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit
from avtrack.core.types import HeadDetections
from avtrack.rig.pose import Pose

MAX_LEAN = np.radians(50)  # of a body from the frame's z, as a camera sees it
MAX_CLIMB = 0.3  # the vertical share of people's squared steps: on stairs it is 0.25
_INTERVAL = 0.3  # s between the moments that are used
_STEP_LENGTHS = (0.15, 0.7)  # m in that time: a walk
_MIN_BODIES, _MIN_STEPS = 10, 30
_MAX_MOMENTS = 200  # with people in view, after which the frame is taken to be sound


@dataclass(frozen=True, eq=False)
class Horizontals:
    """Vectors that should be horizontal, such as people's steps.

    Attributes:
        vectors: (n, 3).
        covariances: (n, 3, 3), which include how far from horizontal each may truly be.
        weights: (n,), how much each counts as an independent measurement.
    """

    vectors: NDArray
    covariances: NDArray
    weights: NDArray

    def vertical(self, down: NDArray) -> tuple[NDArray, NDArray]:
        """The unit vector (3,) that is up, and its information matrix (3, 3). `down` is a rough guess.

        This is the fundamental numerical scheme of Chojnacki et al. (2000) under a Cauchy loss. Plain least
        squares would tilt the answer away from the direction in which the vectors are noisiest.
        """
        scatter = self.vectors.T @ (self.weights[:, None] * self.vectors)
        fits = [self._refine(start) for start in (unit(down), np.linalg.eigh(scatter)[1][:, 0])]
        _, up, information = min(fits, key=lambda fit: fit[0])
        return -up if up @ down > 0 else up, information

    def _refine(self, up: NDArray) -> tuple[float, NDArray, NDArray]:
        for _ in range(20):
            variances = self.covariances @ up @ up
            squares = (self.vectors @ up) ** 2 / variances
            weights = self.weights / variances / (1 + squares / 4)
            scatter = self.vectors.T @ (weights[:, None] * self.vectors)
            values, axes = np.linalg.eigh(scatter - np.tensordot(weights * squares, self.covariances, 1))
            up = axes[:, 0]
        information = (axes[:, 1:] * (values[1:] - values[0])) @ axes[:, 1:].T
        return float(self.weights @ np.log1p(squares / 4)), up, information


def body_planes(directions: NDArray, downs: NDArray) -> NDArray:
    """(n, 3) The normal of the plane through a camera and each body's axis, in the optical frame.

    directions: (n, 3), to the heads. downs: (n, 2), from head to chest in the image. NaN stays NaN.
    """
    return unit(np.cross(directions, np.column_stack([downs, np.zeros(len(downs))])))


class VerticalMonitor:
    """Notices a rig frame whose z is far from up, in the first minute in which people are in view.

    Bodies show it at once, where the detector measures their axes. Otherwise several metres of walking do.
    """

    def __init__(self) -> None:
        self._time, self._moments = -np.inf, 0
        self._points = np.zeros((0, 3))
        self._steps: list[NDArray] = []
        self._leaning: dict[str, list[bool]] = defaultdict(list)

    def due(self, time: float) -> bool:
        """Whether it wants the frames of this stamp."""
        return self._moments < _MAX_MOMENTS and abs(time - self._time) >= _INTERVAL

    def push(
        self, time: float, views: Sequence[tuple[HeadDetections, Pose, NDArray]], points: NDArray
    ) -> str | None:
        """A warning, once, when the people contradict the frame.

        views: each camera's heads, its pose, and the heads' directions (n, 3) in its optical frame.
        points: (m, 3), the heads that two or more cameras place.
        """
        for heads, pose, directions in views:
            if heads.downs is not None:
                seen, stated = body_planes(directions, heads.downs), np.cross(pose.rotation[2], directions)
                cosines = (seen * unit(stated)).sum(axis=1)
                self._leaning[heads.sensor] += list(cosines[np.isfinite(cosines)] < np.cos(MAX_LEAN))
        if len(self._points) and abs(time - self._time) < 2 * _INTERVAL:
            for steps in points[:, None] - self._points:
                step = steps[lengths(steps).argmin()]
                self._steps += [step] if _STEP_LENGTHS[0] < lengths(step) < _STEP_LENGTHS[1] else []
        self._time, self._points, self._moments = time, points, self._moments + 1
        sign = self._sign()
        if sign is None:
            return None
        self._moments = _MAX_MOMENTS
        return (
            f"The rig's z axis does not seem to point up: {sign}. Heights, the volume and the view from "
            "above will mislead. Record people walking, and run `avtrack calibrate --cameras` to level it."
        )

    def _sign(self) -> str | None:
        shares = [np.mean(leaning) for leaning in self._leaning.values() if len(leaning) >= _MIN_BODIES]
        if shares:
            # One camera alone that disagrees with the others has a wrong pose, which is another fault.
            leaning = sum(share > 0.7 for share in shares)
            enough = leaning >= max(len(shares) / 2, min(2, len(self._leaning)))
            return "people lie on their side in it, or stand on their heads" if enough else None
        if len(self._steps) >= _MIN_STEPS:
            squares = np.square(self._steps).sum(axis=0)
            if squares[2] > MAX_CLIMB * squares.sum():
                return "people walk up and down it"
        return None
