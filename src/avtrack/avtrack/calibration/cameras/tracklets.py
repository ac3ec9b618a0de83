"""One camera's heads as smooth tracklets, which can be sampled at any time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.spatial import KDTree

from avtrack.core.geometry import lengths, unit
from avtrack.core.types import HeadDetections
from avtrack.rig.camera_model import CameraModel
from avtrack.vision.triangulation.vertical import body_planes

MIN_SCORE = 0.35
MAX_GAP = 0.35  # s without a detection, over which a tracklet goes on
MIN_DURATION = 0.3  # s: what lasts less is clutter
MAX_SPEED = 8.0  # head sizes a second, which is a brisk walk
POSITION_SMOOTHING, SIZE_SMOOTHING = 0.1, 0.3  # s, as standard deviations
CORRELATION_LENGTH = 0.2  # m: a detector errs in much the same way at places nearer than this


@dataclass(frozen=True, eq=False)
class Samples:
    """Heads at chosen instants, a row for each. The image plane is z = 1 under the stated lens.

    Attributes:
        instants: (n,), the index of each head's instant, in rising order.
        tracklets: (n,), the index of its tracklet.
        points: (n, 2), the mouth on the image plane.
        velocities: (n, 2), of that point, each second.
        heights: (n,), of the head on the image plane, as a share of the usual head's height in metres.
        depths: (n,), in metres from a depth image, or NaN.
        deviations: (n,), the standard deviation of the mouth's direction, in radians.
        looks: (n, k), the square root of the appearance histogram at length 1, or 0 where unknown.
        downs: (n, 2), the direction to the chest on the image plane, or NaN.
    """

    instants: NDArray
    tracklets: NDArray
    points: NDArray
    velocities: NDArray
    heights: NDArray
    depths: NDArray
    deviations: NDArray
    looks: NDArray
    downs: NDArray

    def __len__(self) -> int:
        return len(self.instants)

    def __getitem__(self, rows: NDArray) -> Samples:
        return Samples(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence[Samples]) -> Samples:
        """The rows of all the parts, in turn."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def rays(self, zoom: NDArray | float = 1.0, delay: NDArray | float = 0.0) -> tuple[NDArray, NDArray]:
        """Directions (n, 3) in the optical frame, and ranges (n,) in metres from depth or head size.

        zoom: the true focal length over the stated one. delay: seconds that are added to the camera's clock.
        """
        x, y = (self.points.T - delay * self.velocities.T) / zoom
        squared = 1 + x * x + y * y
        sized = zoom / self.heights * squared / np.sqrt(1 + x * x)
        ranges = np.where(np.isfinite(self.depths), self.depths * np.sqrt(squared), sized)
        return unit(np.column_stack([x, y, np.ones(len(x))])), ranges

    def planes(self, zoom: NDArray | float = 1.0) -> NDArray:
        """(n, 3) The normal of the plane through the camera and each body's axis, or NaN."""
        return body_planes(self.rays(zoom)[0], self.downs)


class Tracklets:
    """All that one camera saw.

    Args:
        frames: Its detections, in order of stamp. There must be at least one frame.
        lens: For the size of those frames.
        head_size: The usual height of a head, in metres.
        bins: The length of the appearance histograms that can be compared.

    Attributes:
        times: (n,), the stamp of each detection that is in a tracklet.
        speeds: (n,), how fast it moves across the view, in metres a second.
    """

    def __init__(
        self, frames: Sequence[HeadDetections], lens: CameraModel, head_size: float, bins: int
    ) -> None:
        self._stamps = np.array([heads.time for heads in frames])
        self._period = float(np.median(np.diff(self._stamps))) if len(frames) > 1 else MAX_GAP
        rows = _detections(frames, lens, head_size, bins)
        times = self._stamps[rows.instants]
        rows.tracklets[:] = _linked(rows, times, head_size, max(MAX_GAP, 1.5 * self._period))
        kept = np.zeros(len(rows), bool)
        order = np.argsort(rows.tracklets, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(rows.tracklets[order])) + 1):
            if len(members) > 2 and np.ptp(times[members]) >= MIN_DURATION:
                kept[members] = True
                self._smooth(rows, members, times[members])
        self._rows, self.times = rows[kept], times[kept]
        self.speeds = lengths(self._rows.velocities) / self._rows.heights

    def at(self, times: NDArray) -> Samples:
        """The heads at these stamps (instants,), each carried there from the nearest frame."""
        frames = np.interp(times, self._stamps, np.arange(len(self._stamps))).round().astype(int)
        lags = times - self._stamps[frames]
        first, last = (np.searchsorted(self._rows.instants, frames, side) for side in ("left", "right"))
        instants, rows = spans(first, np.where(np.abs(lags) <= 0.75 * self._period, last, first))
        samples = self._rows[rows]
        samples.instants[:] = instants
        samples.points[:] += lags[instants, None] * samples.velocities
        return samples

    def _smooth(self, rows: Samples, members: NDArray, times: NDArray) -> None:
        """Local linear regression, which unlike a moving mean does not lag at a tracklet's ends."""

        def mean(values: NDArray, seconds: float) -> NDArray:
            width = max(seconds / max(self._period, 1e-3), 0.5)
            total = gaussian_filter1d(np.ones((len(values), 1)), width, axis=0, mode="constant")
            return np.asarray(gaussian_filter1d(values, width, axis=0, mode="constant") / total)

        t, points = (times - times[0])[:, None], rows.points[members]
        middle, centre = mean(t, POSITION_SMOOTHING), mean(points, POSITION_SMOOTHING)
        variance = mean(t * t, POSITION_SMOOTHING) - middle**2
        slopes = (mean(t * points, POSITION_SMOOTHING) - middle * centre) / variance.clip(1e-9)
        rows.points[members], rows.velocities[members] = centre + slopes * (t - middle), slopes
        rows.heights[members] = np.exp(mean(np.log(rows.heights[members, None]), SIZE_SMOOTHING))[:, 0]


def spans(first: NDArray, last: NDArray) -> tuple[NDArray, NDArray]:
    """Every index from each `first` up to its `last`: which span it is from, and the index itself."""
    counts = last - first
    owners = np.repeat(np.arange(len(first)), counts)
    return owners, np.arange(len(owners)) - (counts.cumsum() - counts - first)[owners]


def independence(points: NDArray) -> NDArray:
    """(n,) A weight for each point (n, 3), so that a place counts once, however long somebody stays there."""
    if not len(points):
        return np.zeros(0)
    return 1 / np.asarray(KDTree(points).query_ball_point(points, CORRELATION_LENGTH, return_length=True))


def _detections(frames: Sequence[HeadDetections], lens: CameraModel, head_size: float, bins: int) -> Samples:
    def column(name: str, *shape: int) -> NDArray:
        values = ((getattr(heads, name), (len(heads), *shape)) for heads in frames)
        parts = [np.full(size, np.nan) if v is None or v.shape != size else v for v, size in values]
        return np.concatenate(parts, dtype=float)

    def on_plane(pixels: NDArray) -> NDArray:
        rays = lens.rays(np.nan_to_num(pixels))
        return rays[:, :2] / rays[:, 2:]

    mouths, boxes, deviations = column("points", 2), column("boxes", 4), column("deviations")
    half, points, downs = boxes[:, 3:] * (0, 0.5), on_plane(mouths), column("downs", 2)
    heights = lengths(on_plane(boxes[:, :2] + half) - on_plane(boxes[:, :2] - half))
    looks, depths = np.nan_to_num(column("appearances", bins)), column("depths")
    rows = Samples(
        instants=np.repeat(np.arange(len(frames)), [len(heads) for heads in frames]),
        tracklets=np.zeros(len(points), int),
        points=points,
        velocities=np.zeros_like(points),
        heights=heights / head_size,
        depths=np.where(depths > 0, depths, np.nan),
        deviations=deviations / lens.focal,
        looks=unit(np.sqrt(looks)),
        downs=unit(on_plane(mouths + downs) - points) + 0 * downs,
    )
    finite = np.isfinite(mouths.sum(axis=1) + boxes.sum(axis=1) + deviations + points.sum(axis=1))
    return rows[finite & (heights > 0) & (column("scores") >= MIN_SCORE)]


def _linked(rows: Samples, times: NDArray, head_size: float, max_gap: float) -> NDArray:
    """(n,) Each detection's tracklet, by global nearest neighbour on place and size."""
    labels, ends, sizes = np.arange(len(rows)), np.zeros(0, int), rows.heights * head_size
    for new in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(rows.instants)) + 1):
        if not len(new):
            break
        ends = ends[times[new[0]] - times[ends] <= max_gap]
        reach = sizes[ends] * (0.6 + MAX_SPEED * (times[new[0]] - times[ends]))
        costs = lengths(rows.points[ends, None] - rows.points[new]) / reach[:, None]
        costs += np.log(sizes[ends, None] / sizes[new]) ** 2 / 0.5**2
        old, chosen = linear_sum_assignment(costs.clip(max=1))
        near = costs[old, chosen] < 1
        labels[new[chosen[near]]] = labels[ends[old[near]]]
        ends = np.append(np.delete(ends, old[near]), new)
    return labels
