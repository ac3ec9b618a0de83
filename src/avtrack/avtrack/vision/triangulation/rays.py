"""Heads as rays with a rough range, and the points where such rays meet."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SIZE_SPREAD = 0.08
"""How much one person's head, as detected, differs from the usual size. It is the same in all views."""

_IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class Rays:
    """The heads of one group, view after view, in the rig's frame. Each array has a row a head.

    views: the index of its view. origins, directions: (n, 3). ranges: from head size, or from depth.
    range_errors: their relative deviation, without SIZE_SPREAD. range_variances: in m², with it.
    sized: whether the range is from head size.
    angle_variances, shift_variances: across the ray, the part that grows with range, and the rest.
    looks: (n, k), the square roots of the appearances as unit vectors, or 0 where unknown.
    """

    views: NDArray
    origins: NDArray
    directions: NDArray
    ranges: NDArray
    range_errors: NDArray
    range_variances: NDArray
    sized: NDArray
    angle_variances: NDArray
    shift_variances: NDArray
    scores: NDArray
    looks: NDArray

    def __len__(self) -> int:
        return len(self.views)

    def select(self, rows: NDArray) -> Rays:
        """The rays of these rows (k,), which must keep the order of the views."""
        return Rays(*(column[rows] for column in vars(self).values()))

    def ends(self) -> NDArray:
        """(n, 3) Where each ray alone puts its head."""
        return self.origins + self.ranges[:, None] * self.directions

    def across(self, ranges: NDArray, rows: NDArray | slice = slice(None)) -> NDArray:
        """The variance across these rays at these ranges, in m²."""
        return self.angle_variances[rows] * ranges**2 + self.shift_variances[rows]


class Meetings(NamedTuple):
    """members: (m, views), a ray or -1. points: (m, 3). information: (m, 3, 3), the inverse covariances."""

    members: NDArray
    points: NDArray
    information: NDArray


def intersect(rays: Rays, members: NDArray, guesses: NDArray) -> Meetings:
    """The weighted least-squares point of each set of rays.

    This is eq. 6 of Izhar et al. with squared errors, and with each ray's own range as a weak term, which
    settles rays that are nearly parallel. guesses: (m, 3), for the weights.
    """
    used = members >= 0
    origins, directions = rays.origins[members], rays.directions[members]
    ranges = ((guesses[:, None] - origins) * directions).sum(axis=2)
    across = used / rays.across(ranges, members)
    # All views measure the size of the same head, so together they say no more of it than one does.
    sized = used & rays.sized[members]
    along = used / rays.range_variances[members] / np.maximum(sized * sized.sum(axis=1, keepdims=True), 1)
    radial = directions * (along - across)[:, :, None]
    information = across.sum(axis=1)[:, None, None] * _IDENTITY + radial.transpose(0, 2, 1) @ directions
    ends = rays.ends()[members]
    pull = across[:, :, None] * ends + radial * (ends * directions).sum(axis=2, keepdims=True)
    points = np.linalg.solve(information, pull.sum(axis=1)[:, :, None])[:, :, 0]
    return Meetings(members, points, information)
