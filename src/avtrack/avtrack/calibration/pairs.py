"""Each sound that an array heard, paired with each person who might have made it."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Measurements, Tracks

MAX_OFFSET = 1.0  # s: the largest time offset that is sought
MAX_SOUNDS = 2000
_MIN_SCORE = 0.5
_MAX_GAP = 0.3  # s without a camera's support, over which a path still holds
_SLOPE_SPAN = 0.15  # s to each side: over less, a path's noise would pass for speed


def _paths(steps: Sequence[Tracks]) -> list[NDArray]:
    """Unbroken stretches of one person in view: rows of time, position and covariance, (n, 13)."""
    rows = defaultdict(list)
    for step in steps:
        for label, position, covariance, support in zip(
            step.ids, step.positions, step.covariances, step.support, strict=True
        ):
            if support:
                rows[label].append([step.time, *position, *covariance.ravel()])
    paths = []
    for path in map(np.array, rows.values()):
        pauses = np.diff(path[:, 0])
        longest = max(_MAX_GAP, 2.5 * np.median(pauses)) if len(pauses) else 0
        paths += np.split(path, np.flatnonzero((pauses > longest) | (pauses <= 0)) + 1)
    return [path for path in paths if path[-1, 0] - path[0, 0] > 2 * _SLOPE_SPAN]


class Pairs:
    """The association hypotheses between an array's sounds and the people in view within MAX_OFFSET of each.

    Args:
        heard: The array's measurements.
        seen: The cameras' tracks.
        centre: (3,), of the microphones in the array's frame.

    Attributes:
        times, distances: (sounds,), each sound's stamp in seconds, and its range from the centre in metres.
        axes: (sounds, 3, 3), whose rows are across, across and along each sound's ray.
        covariances: (sounds, 3, 3), on those axes, in m².
        sound: (pairs,), the sound of each pair.
        anyone: Whether the cameras followed anybody.
    """

    def __init__(self, heard: Sequence[Measurements], seen: Sequence[Tracks], centre: NDArray) -> None:
        found = [
            (block.time, position - centre, covariance, ranged)
            for block in heard
            for position, covariance, score, ranged in zip(
                block.positions, block.covariances, block.scores, block.ranged, strict=True
            )
            if score >= _MIN_SCORE and np.isfinite(position).all() and np.isfinite(covariance).all()
        ]
        found = found[:: max(1, -(-len(found) // MAX_SOUNDS))]
        self.times = np.array([row[0] for row in found])
        self.ranged = np.array([row[3] for row in found], bool)
        positions = np.array([row[1] for row in found]).reshape(-1, 3)
        self.distances = np.linalg.norm(positions, axis=1).clip(0.05)
        rays = positions / self.distances[:, None]
        left = np.cross(np.eye(3)[np.abs(rays).argmin(axis=1)], rays)
        left /= np.linalg.norm(left, axis=1, keepdims=True) + 1e-12
        self.axes = np.stack([left, np.cross(rays, left), rays], axis=1)
        stated = np.array([row[2] for row in found]).reshape(-1, 3, 3)
        self.covariances = self.axes @ stated @ self.axes.transpose(0, 2, 1)

        # The paths are laid end to end on one axis, so that one interpolation serves all the pairs.
        paths, sounds, entries, cursor = _paths(seen), [], [], 0.0
        for path in paths:
            start, end = path[0, 0], path[-1, 0]
            near = np.flatnonzero((self.times > start - MAX_OFFSET) & (self.times < end + MAX_OFFSET))
            sounds += near.tolist()
            entries += [(time - start + cursor, cursor, cursor + end - start) for time in self.times[near]]
            path[:, 0] += cursor - start
            cursor += end - start + 1
        self.anyone = bool(paths)
        self.sound = np.array(sounds, int)
        self._places, self._starts, self._ends = np.array(entries).reshape(-1, 3).T
        self._rows = np.concatenate(paths) if paths else np.zeros((1, 13))

    def in_view(self, offset: float) -> NDArray:
        """(pairs,) Whether the person is in view when the sound's stamp plus this offset says."""
        return (self._places + offset >= self._starts) & (self._places + offset <= self._ends)

    def positions(self, offset: float) -> NDArray:
        """(pairs, 3) Where the person is then."""
        return self._at(offset, range(1, 4))

    def velocities(self, offset: float) -> NDArray:
        """(pairs, 3) How fast the person moves then, in metres a second."""
        return (self.positions(offset + _SLOPE_SPAN) - self.positions(offset - _SLOPE_SPAN)) / (
            2 * _SLOPE_SPAN
        )

    def position_covariances(self, offset: float) -> NDArray:
        """(pairs, 3, 3) The covariance of that position."""
        return self._at(offset, range(4, 13)).reshape(-1, 3, 3)

    def _at(self, offset: float, columns: range) -> NDArray:
        places = np.clip(self._places + offset, self._starts, self._ends)
        return np.column_stack([np.interp(places, self._rows[:, 0], self._rows[:, k]) for k in columns])
