"""Which measurements the rig's `ignore` boxes explain, whether or not a sensor observes range."""

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths, unit
from avtrack.core.types import VISUAL, Measurements
from avtrack.rig.model import Volume
from avtrack.rig.state import RigState
from avtrack.tracking.lmb.scan import Scan

MARGIN = 0.03  # m around a box, for the error of its measurement
RANGE_GATE = 2.0  # standard deviations by which a new head must be in front of a box
SOUND_GATE = 3.0  # standard deviations within which a box or a person explains a sound
SAME_SPOT = 0.12  # m between two cameras' rays where they meet a box
STRIDE = 0.25  # m across the line of sight, from one sighting of a person to the next
HEAD_MEMORY, TALKER_MEMORY = 0.3, 1.0  # s for which a sighting vouches for a head, and for a sound
GRID = 0.1  # m between the points that stand for a box as a source of sound
MAX_GRID = 12  # points along one edge


class IgnoredBoxes:
    """To a camera a box is opaque: what shows in it or behind it, as in a mirror, is nobody.

    To an array it is a source: a sound that fits any point of it is nobody's, unless it fits a person whom
    the cameras see.
    """

    def __init__(self, rig_state: RigState) -> None:
        self._rig_state = rig_state
        boxes = rig_state.rig.ignore
        self._points, self._spacings = map(np.concatenate, zip(*map(_grid, boxes), strict=True))
        self._times, self._people, self._stds = np.zeros(0), np.zeros((0, 3)), np.zeros(0)

    def explain(self, measurements: Measurements) -> NDArray:
        """(n,) Whether each measurement is put down to a box."""
        recent = abs(measurements.time - self._times) < TALKER_MEMORY
        self._times, self._people, self._stds = self._times[recent], self._people[recent], self._stds[recent]
        if measurements.sensor != VISUAL:
            return self._sounds(measurements)
        ignored = self._heads(measurements)
        people = ~ignored if measurements.still is None else ~ignored & ~measurements.still
        self._times = np.append(self._times, np.full(people.sum(), measurements.time))
        self._people = np.concatenate([self._people, measurements.positions[people]])
        self._stds = np.append(self._stds, np.sqrt(measurements.covariances[people].trace(0, 1, 2)))
        return ignored

    def _heads(self, heads: Measurements) -> NDArray:
        inside = self._rig_state.rig.ignores(heads.positions, MARGIN)
        views = [view for view in heads.views if view.owners is not None and len(view)]
        if not views:
            return inside
        owners = np.concatenate([view.owners for view in views])
        cameras = np.arange(len(views)).repeat([len(view) for view in views])
        origins = np.array([self._rig_state.pose(view.sensor, view.time).position for view in views])[cameras]
        offsets = heads.positions[owners] - origins
        rays, ranges = unit(offsets), lengths(offsets)
        stds = np.sqrt(np.einsum("ni,nij,nj->n", rays, heads.covariances[owners], rays))
        entries = self._rig_state.rig.ranges_to_ignored(origins, rays, MARGIN)

        # Range from a head's size is rough. Just in front of a box, only someone who has walked there counts.
        steps = self._people[heads.time - self._times < HEAD_MEMORY] - origins[:, None]
        along = (steps * rays[:, None]).sum(axis=2)
        walked = (lengths(steps - along[:, :, None] * rays[:, None]) < STRIDE) & (
            abs(along - ranges[:, None]) < STRIDE + RANGE_GATE * stds[:, None]
        )
        walked &= along < entries[:, None]
        doubt = np.where(walked.any(axis=1), 0, RANGE_GATE * stds / ranges)
        hidden = ranges >= entries * np.exp(-doubt)

        # A face shown larger than life seems near to each camera, but their rays meet on the screen.
        single = (np.bincount(owners)[owners] == 1) & np.isfinite(entries)
        spots = origins + np.where(single, entries, 0)[:, None] * rays
        met = (lengths(spots[:, None] - spots) < SAME_SPOT) & (cameras[:, None] != cameras) & single
        hidden |= single & met.any(axis=1)
        in_the_open = np.bincount(owners, ~hidden, len(heads)) > 0
        return inside | (~in_the_open & (np.bincount(owners, minlength=len(heads)) > 0))

    def _sounds(self, sounds: Measurements) -> NDArray:
        scan = Scan.of_array(sounds, self._rig_state)
        boxes = _squared_distances(scan, self._points, self._spacings / 2)
        ignored = boxes < SOUND_GATE**2
        if ignored.any() and len(self._people):
            # A box is wide and fits well by chance, so a person need only fit nearly as well.
            people = _squared_distances(scan, self._people, np.full(len(self._stds), 0.1), self._stds)
            ignored &= people > np.minimum(boxes + 4, SOUND_GATE**2)
        return ignored


def _grid(box: Volume) -> tuple[NDArray, NDArray]:
    """The centres (k, 3) of cells that fill the box, and each cell's longest side (k,)."""
    sides = box.maximum - box.minimum
    counts = np.ceil(sides / GRID).clip(1, MAX_GRID).astype(int)
    points = box.minimum + (np.indices(tuple(counts)).reshape(3, -1).T + 0.5) * sides / counts
    return points, np.full(len(points), (sides / counts).max())


def _squared_distances(scan: Scan, points: NDArray, across: NDArray, along: NDArray | None = None) -> NDArray:
    """(m,) Each sound's least squared Mahalanobis distance, in direction and log range, to points (k, 3).

    across, along: (k,) The points' own standard deviations in metres, across and along the line to them.
    """
    ranges = lengths(points - scan.origins[0]).clip(0.1)
    stds = np.column_stack([across, across, across if along is None else np.maximum(across, along)])
    spreads = (stds / ranges[:, None])[:, :, None] ** 2 * np.eye(3)
    least = np.empty(len(scan))
    for index, noise in enumerate(scan.noise):
        errors = scan.linearise(points, np.full(len(points), index))[0]
        least[index] = (errors * np.linalg.solve(noise + spreads, errors[:, :, None])[:, :, 0]).sum(1).min()
    return least
