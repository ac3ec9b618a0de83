"""Depth-audio fusion as the paper has it: with the whole run at hand, and each gap filled from both ends."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from avtrack.core.geometry import lengths
from avtrack.core.types import VISUAL, Measurements, Tracks
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.components.id_association import SHORT_TERM
from avtrack.tracking.depth_phd.azimuths import AzimuthOffsets, AzimuthScan
from avtrack.tracking.depth_phd.gaps import (
    HOLD,
    LINE_SPAN,
    MAX_SILENCE,
    MIN_SEGMENT,
    Gap,
    TrackPoint,
    as_tracks,
    nearest_array,
)
from avtrack.tracking.depth_phd.planes import Plane, fit_planes
from avtrack.tracking.depth_phd.settings import DepthPhdSettings

OFF_PLANE = 0.2  # metres
_MAX_OUTLIER = 1.0  # seconds: someone who is off their plane for longer has sat down
_JUMP, _SPEED = 0.25, 1.0  # m, and m/s


def fuse_offline(
    measurements: Iterable[Measurements],
    follow: Callable[[Iterable[Measurements]], Iterable[Tracks]],
    rig_state: RigState,
    settings: DepthPhdSettings,
    random: np.random.Generator,
) -> Iterator[Tracks]:
    """Keep what the causal filter saw, with its ids, and fill the gaps again. Each run of a bag stands alone.

    The paper corrects ids by hand at this point. Following people by sound does that here.
    """
    blocks: list[AzimuthScan] = []

    def noted() -> Iterator[Measurements]:
        for scan in measurements:
            if scan.sensor != VISUAL and len(scan):
                with suppress(MissingTransformError):  # which the tracker reports
                    blocks.append(AzimuthScan.of(scan, rig_state))
            yield scan

    arrays = {array.name for array in rig_state.rig.arrays}
    times: list[float] = []
    steps: list[dict[int, TrackPoint]] = []
    taken = 0
    for tracks in follow(noted()):
        if times and tracks.time <= times[-1]:
            yield from _OfflineFusion(times, steps, blocks[:taken], random).fused(settings.longest_gap)
            del times[:], steps[:], blocks[:taken]
        times.append(tracks.time)
        steps.append({row.id: row for row in _seen_rows(tracks, arrays)})
        taken = len(blocks)
    yield from _OfflineFusion(times, steps, blocks, random).fused(settings.longest_gap)


class _OfflineFusion:
    def __init__(
        self,
        times: list[float],
        steps: list[dict[int, TrackPoint]],
        blocks: list[AzimuthScan],
        random: np.random.Generator,
    ) -> None:
        self._random = random
        self._times, self._rows = np.array(times), steps
        self._blocks: list[list[AzimuthScan]] = [[] for _ in steps]
        for heard in blocks if steps else ():
            step = min(int(np.searchsorted(self._times, heard.time - 0.02)), len(steps) - 1)
            if abs(self._times[step] - heard.time) < HOLD:
                self._blocks[step].append(heard)
        self._sounding = np.flatnonzero([len(own) for own in self._blocks])
        self._shifts = AzimuthOffsets()

    def fused(self, longest_gap: float) -> Iterator[Tracks]:
        """The run's steps, without outliers and with gaps of up to `longest_gap` seconds filled."""
        planes = fit_planes({label: self._positions(label, steps) for label, steps in self._paths().items()})
        for label, steps in self._paths().items():
            self._remove_outliers(label, steps, planes[label])
        for label, steps in self._paths().items():
            for segment in self._segments(label, steps):
                self._complete(label, segment)
        for step in self._sounding.tolist():
            for heard in self._blocks[step]:
                self._shifts.add(heard, self._everyone(step))
        if len(self._sounding):
            self._fill(planes, longest_gap)
            self._attribute_speech()
        for time, rows in zip(self._times.tolist(), self._rows, strict=True):
            yield as_tracks(time, list(rows.values()))

    def _paths(self) -> dict[int, NDArray]:
        """The steps that have each id."""
        paths: dict[int, list[int]] = {}
        for step, rows in enumerate(self._rows):
            for label in rows:
                paths.setdefault(label, []).append(step)
        return {label: np.array(steps) for label, steps in paths.items()}

    def _positions(self, label: int, steps: NDArray) -> NDArray:
        return np.array([self._rows[step][label].position for step in steps])

    def _everyone(self, step: int) -> NDArray:
        return np.array([row.position for row in self._rows[step].values()]).reshape(-1, 3)

    def _remove_outliers(self, label: int, steps: NDArray, plane: Plane) -> None:
        off = steps[plane.distances(self._positions(label, steps)) > OFF_PLANE]
        for spell in np.split(off, np.flatnonzero(np.diff(self._times[off]) > SHORT_TERM) + 1):
            if len(spell) and np.ptp(self._times[spell]) < _MAX_OUTLIER:
                for step in spell:
                    del self._rows[step][label]

    def _segments(self, label: int, steps: NDArray) -> list[NDArray]:
        """An id's steps, cut at each gap, and at each jump that neither walking nor its noise explains."""
        intervals = np.diff(self._times[steps])
        moves = lengths(np.diff(self._positions(label, steps), axis=0))
        noise = 5 * np.median(moves) if len(moves) else 0
        jumps = moves > np.maximum(_JUMP + _SPEED * intervals, noise)
        return np.split(steps, np.flatnonzero((intervals > SHORT_TERM) | jumps) + 1)

    def _complete(self, label: int, segment: NDArray) -> None:
        """A few missed frames are no gap."""
        times = self._times
        for index in np.flatnonzero(np.diff(segment) > 1):
            first, last = segment[index : index + 2]
            for step in range(first + 1, last):
                share = (times[step] - times[first]) / (times[last] - times[first])
                self._rows[step][label] = _blend(self._rows[first][label], self._rows[last][label], share)

    def _fill(self, planes: dict[int, Plane], longest_gap: float) -> None:
        """Gaps with two ends go first, so that a gap with one cannot take their sound."""
        times, open_ends = self._times, []
        for label, steps in self._paths().items():
            segments = self._segments(label, steps)
            # A few frames amid a gap may be an outlier's, so they enclose nothing, and sound overrules them.
            solid = [segment for segment in segments if np.ptp(times[segment]) >= MIN_SEGMENT]
            steps = np.concatenate([steps[:0], *solid])
            for stretch in np.split(steps, np.flatnonzero(np.diff(times[steps]) > longest_gap) + 1):
                for index in np.flatnonzero(np.diff(stretch) > 1) + 1:
                    self._bridge(label, planes[label], stretch[:index], stretch[index:][::-1])
                open_ends += [(label, stretch, 1), (label, stretch[::-1], -1)] if len(stretch) else []
        for label, segment, way in open_ends:
            end = segment[-1]
            first, last = np.searchsorted(times, times[end] + np.array([-longest_gap, longest_gap]))
            span = range(end + 1, last) if way > 0 else range(end - 1, first - 1, -1)
            rows, sounds = self._follow(label, planes[label], segment, span, way)
            # Past the last sound, nothing says that the person is still there.
            heard = {
                step: row for step, row in rows.items() if sounds and way * (sounds[-1] - times[step]) >= 0
            }
            self._insert(heard, sounds)

    def _bridge(self, label: int, plane: Plane, before: NDArray, after: NDArray) -> None:
        first, last = before[-1], after[-1]
        span = range(first + 1, last)
        forward, sounds = self._follow(label, plane, before, span, 1, last)
        backward, more = self._follow(label, plane, after, span[::-1], -1, first)
        for step in forward.keys() & backward.keys():
            share = (self._times[step] - self._times[first]) / (self._times[last] - self._times[first])
            forward[step] = _blend(forward[step], backward[step], share)
        self._insert(forward, sounds + more)

    def _follow(
        self, label: int, plane: Plane, segment: NDArray, span: range, way: int, other: int | None = None
    ) -> tuple[dict[int, TrackPoint], list[float]]:
        """A row for each step that is followed, and the times at which the person was heard."""
        times, end = self._times, segment[-1]
        segment = segment[np.abs(times[segment] - times[end]) <= LINE_SPAN]
        positions = self._positions(label, segment)
        nearby = self._blocks[self._sounding[np.abs(self._sounding - end).argmin()]]
        origin = nearest_array((heard.origin for heard in nearby), positions)
        if origin is None:
            return {}, []
        far_end = None if other is None else (times[other], self._rows[other][label].position)
        gap = Gap(origin, times[segment], positions, plane, self._random, far_end)
        rows: dict[int, TrackPoint] = {}
        sounds: list[float] = []
        for step in span:
            if other is None and abs(times[step] - (sounds[-1] if sounds else times[end])) > MAX_SILENCE:
                break
            gap.advance(times[step])
            others = np.array([row.position for row in self._rows[step].values() if row.id != label])
            for heard in self._blocks[step]:
                if gap.update(heard, self._shifts[heard.sensor], others.reshape(-1, 3)):
                    sounds.append(times[step])
            row = gap.row(label, 0.0, ())
            rows[step] = row._replace(velocity=way * row.velocity)
        return rows, sounds

    def _insert(self, rows: dict[int, TrackPoint], sounds: list[float]) -> None:
        for step, row in rows.items():
            if np.abs(np.array(sounds) - self._times[step]).min(initial=math.inf) < HOLD:
                self._rows[step][row.id] = row

    def _attribute_speech(self) -> None:
        sounds: dict[int, list[float]] = {}
        for step in self._sounding.tolist():
            rows, labels = self._rows[step], list(self._rows[step])
            for heard in self._blocks[step]:
                for index in set(heard.talkers(self._everyone(step), self._shifts[heard.sensor]).tolist()):
                    row = rows[labels[index]]
                    sounds.setdefault(row.id, []).append(self._times[step])
                    if heard.sensor not in row.support:
                        rows[row.id] = row._replace(support=(*row.support, heard.sensor))
        for label, steps in self._paths().items():
            own = np.array([-math.inf, *sounds.get(label, []), math.inf])
            after = np.searchsorted(own, self._times[steps])
            nearest = np.minimum(own[after] - self._times[steps], self._times[steps] - own[after - 1])
            for step, seconds in zip(steps, nearest.tolist(), strict=True):
                self._rows[step][label] = self._rows[step][label]._replace(heard=seconds)


def _blend(first: TrackPoint, last: TrackPoint, share: float) -> TrackPoint:
    return (first if share < 0.5 else last)._replace(
        position=first.position + share * (last.position - first.position),
        velocity=first.velocity + share * (last.velocity - first.velocity),
        support=(),
    )


def _seen_rows(tracks: Tracks, arrays: set[str]) -> Iterator[TrackPoint]:
    for row, support in enumerate(tracks.support):
        if cameras := tuple(sensor for sensor in support if sensor not in arrays):
            state = tracks.positions[row], tracks.velocities[row], tracks.covariances[row]
            yield TrackPoint(int(tracks.ids[row]), *state, tracks.existence[row], math.inf, cameras)
