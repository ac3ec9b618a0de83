"""Heads as rays with a rough range, and the points where such rays meet."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from avtrack.stamped import Array

SIZE_SPREAD = 0.08
"""How much one person's head, as detected, differs from the usual size. It is the same in all views."""

_IDENTITY = np.eye(3)


@dataclass(frozen=True, eq=False)
class Rays:
    """The heads of one group, view after view, in the rig's frame. Each array has a row a head.

    views: the index of its view. origins, directions: (n, 3). ranges: from head size, or from depth.
    range_errors: their relative deviation, without SIZE_SPREAD. sized: whether the range is from head size.
    angle_variances, shift_variances: across the ray, the part that grows with range, and the rest.
    looks: (n, k), the square roots of the appearances as unit vectors, or 0 where unknown.
    """

    views: Array
    origins: Array
    directions: Array
    ranges: Array
    range_errors: Array
    sized: Array
    angle_variances: Array
    shift_variances: Array
    scores: Array
    looks: Array

    def __len__(self) -> int:
        return len(self.views)

    def select(self, rows: Array) -> Rays:
        return Rays(*(column[rows] for column in vars(self).values()))

    def across(self, ranges: Array, rows: Array | slice = slice(None)) -> Array:
        """The variance across these rays at these ranges, in m²."""
        return self.angle_variances[rows] * ranges**2 + self.shift_variances[rows]

    def along(self) -> Array:
        """The variance of each range, in m²."""
        return self.ranges**2 * (self.range_errors**2 + self.sized * SIZE_SPREAD**2)


def intersect(rays: Rays, members: Array, guesses: Array) -> tuple[Array, Array]:
    """The weighted least-squares point (m, 3) of each set of rays, and its information matrix (m, 3, 3).

    This is eq. 6 of Izhar et al. with squared errors, and with each ray's own range as a weak term, which
    settles rays that are nearly parallel. members: (m, views), a ray or -1. guesses: (m, 3), for the weights.
    """
    used = members >= 0
    origins, directions = rays.origins[members], rays.directions[members]
    ranges = ((guesses[:, None] - origins) * directions).sum(axis=2)
    across = used / rays.across(ranges, members)
    # All views measure the size of the same head, so together they say no more of it than one does.
    sized = used & rays.sized[members]
    along = used / rays.along()[members] / np.maximum(sized * sized.sum(axis=1, keepdims=True), 1)
    radial = directions * (along - across)[:, :, None]
    information = across.sum(axis=1)[:, None, None] * _IDENTITY + radial.transpose(0, 2, 1) @ directions
    ends = origins + rays.ranges[members, None] * directions
    pull = across[:, :, None] * ends + radial * (ends * directions).sum(axis=2, keepdims=True)
    return np.linalg.solve(information, pull.sum(axis=1)[:, :, None])[:, :, 0], information
