"""Whether the cameras agree: each one's heads against where the other cameras put them.

The triangulator's own residuals cannot show this, as it leaves apart the views that disagree.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.checking.finding import Finding
from avtrack.core.types import HeadDetections
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings

_INSTANTS = 80
_MIN_HEADS = 20
_MAX_SKEW = 0.06  # s between frames that count as simultaneous
_OFFSETS = np.round(np.linspace(-1, 1, 101), 2)
_MAX_POSITION_STD = 0.1  # m: the deviation of a position that two views have settled
_MAX_ERROR = (
    0.08  # m at the head, by the median: well beyond a detector's noise, and views then stop matching
)
_MIN_OFFSET = 0.06  # s
_WITHIN = np.linspace(-2, 2, 41)  # deviations along a position's loosest axis


@dataclass(frozen=True, eq=False)
class _Prediction:
    """One head, as others place it. rays: (n, 3) from the camera, over the places where it may be."""

    time: float
    rays: NDArray
    distance: float
    sharp: bool


@dataclass(frozen=True)
class _ReprojectionError:
    """angle, miss: the median error in radians and metres. offset: the shift of its stamps that fits best."""

    angle: float
    miss: float
    offset: float
    miss_at_offset: float


class _Frames:
    def __init__(self, frames: Sequence[HeadDetections], rig_state: RigState) -> None:
        self.frames = sorted(frames, key=lambda heads: heads.time)
        self.times = np.array([heads.time for heads in self.frames])
        self.lens = rig_state.lens(frames[0].sensor).resized(*frames[0].size, f"Camera '{frames[0].sensor}'")
        self._rays: dict[int, NDArray] = {}

    def nearest(self, times: NDArray) -> NDArray:
        """The index of the frame at each time, or -1."""
        indices = np.interp(times, self.times, np.arange(len(self.times))).round().astype(int)
        return np.where(np.abs(self.times[indices] - times) <= _MAX_SKEW, indices, -1)

    def angles(self, expected: _Prediction) -> NDArray:
        """To the nearest head, under each of _OFFSETS. NaN where the camera saw nobody."""
        indices, places = np.unique(self.nearest(expected.time - _OFFSETS), return_inverse=True)
        cosines = np.full(len(indices), np.nan)
        for place, index in enumerate(indices.tolist()):
            if index >= 0 and len(self.frames[index]):
                if index not in self._rays:
                    self._rays[index] = self.lens.rays(self.frames[index].points)
                cosines[place] = (self._rays[index] @ expected.rays.T).max()
        return np.arccos(cosines.clip(-1, 1))[places]


def reprojection_findings(
    heads: Mapping[str, Sequence[HeadDetections]], rig_state: RigState, settings: TriangulatorSettings
) -> Iterator[Finding]:
    """heads: every frame of each camera that has a fixed pose and a lens."""
    cameras = {name: _Frames(frames, rig_state) for name, frames in heads.items() if any(map(len, frames))}
    if len(cameras) < 2:
        return
    triangulator = Triangulator(rig_state, settings, monitored=False)
    agreements = {name: _agreement(name, cameras, rig_state, triangulator) for name in cameras}
    known = {name: agreement for name, agreement in agreements.items() if agreement is not None}
    for name in [name for name in cameras if name not in known]:
        message = f"Camera '{name}': is unchecked, as it seldom sees a head that another camera sees."
        yield Finding("note", "unchecked", f"{message} If it should, its pose or its clock is far off.")
    for name, agreement in known.items():
        pixels = agreement.angle * cameras[name].lens.focal
        message = (
            f"Camera '{name}': reprojection error {pixels:.1f} px, or {agreement.miss:.3f} m at the head."
        )
        yield Finding("ok" if agreement.miss <= _MAX_ERROR else "note", "reprojection", message)

    def without(suspect: str) -> float:
        """How far apart the other two of three cameras are."""
        rest = {name: frames for name, frames in cameras.items() if name != suspect}
        fits = [_agreement(name, rest, rig_state, triangulator) for name in rest]
        return max((fit.miss for fit in fits if fit is not None), default=np.inf)

    suspects = sorted((name for name in known if known[name].miss > _MAX_ERROR), key=lambda n: -known[n].miss)
    if len(cameras) == 3 and len(suspects) > 1:
        left = {name: without(name) for name in suspects}
        suspects = [
            name for name in sorted(left, key=left.__getitem__) if left[name] <= 2 * min(left.values())
        ]
    yield from _blame(known, suspects)


def _blame(known: Mapping[str, _ReprojectionError], wrong: list[str]) -> Iterator[Finding]:
    """One wrong camera spoils the others' references too, so the likeliest is named first."""
    late = [
        name
        for name, fit in known.items()
        if abs(fit.offset) >= _MIN_OFFSET
        and fit.miss_at_offset < min(0.6 * fit.miss, _MAX_ERROR)
        and fit.miss > 0.03
    ]
    if late:
        name = max(late, key=lambda name: known[name].miss / max(known[name].miss_at_offset, 1e-3))
        message = f"Camera '{name}': its clock disagrees with the other cameras'."
        yield Finding("fault", "clock", f"{message} Add {known[name].offset:+.2f} s to its 'time_offset'.")
    elif wrong:
        others = "".join(f", or else '{other}'" for other in wrong[1:])
        yield Finding(
            "fault",
            "reprojection",
            f"Camera '{wrong[0]}'{others}: its heads are {known[wrong[0]].miss:.2f} m from where the other "
            "cameras put them. Run `avtrack calibrate --cameras`, or redo its pose and lens.",
        )


def _expected(
    name: str, cameras: Mapping[str, _Frames], rig_state: RigState, triangulator: Triangulator
) -> list[_Prediction]:
    own = cameras[name]
    busy = [heads.time for heads in own.frames if len(heads)]
    pose, expected = rig_state.pose(name, 0.0), []
    for time in busy[:: max(1, len(busy) // _INSTANTS)]:
        nearest = (
            (frames, int(frames.nearest(np.array(time))))
            for other, frames in cameras.items()
            if other != name
        )
        group = [frames.frames[index] for frames, index in nearest if index >= 0]
        if not group:
            continue
        sources = triangulator.triangulate(group)
        for position, covariance in zip(sources.positions, sources.covariances, strict=True):
            variances, axes = np.linalg.eigh(covariance)
            deviation = float(np.sqrt(variances[-1]))
            sharp = deviation < _MAX_POSITION_STD
            local = pose.apply_inverse(
                position + np.outer([0.0] if sharp else _WITHIN * deviation, axes[:, -1])
            )
            if own.lens.margin(local[len(local) // 2]) > 0:
                distances = np.linalg.norm(local, axis=1, keepdims=True)
                expected.append(_Prediction(time, local / distances, float(np.median(distances)), sharp))
    sharps = [entry for entry in expected if entry.sharp]
    return sharps if len(sharps) >= max(_MIN_HEADS, len(expected) / 4) else expected


def _agreement(
    name: str, cameras: Mapping[str, _Frames], rig_state: RigState, triangulator: Triangulator
) -> _ReprojectionError | None:
    expected = _expected(name, cameras, rig_state, triangulator)
    # Of the heads expected in a frame, a camera may well miss some, so each frame's best one counts.
    firsts = np.flatnonzero(np.diff([entry.time for entry in expected], prepend=-np.inf))
    if len(firsts) < _MIN_HEADS:
        return None
    angles = np.column_stack([cameras[name].angles(entry) for entry in expected])
    distances = np.array([entry.distance for entry in expected])
    misses = np.fmin.reduceat(angles * distances, firsts, axis=1)
    enough = np.isfinite(misses).sum(axis=1) >= len(firsts) / 2
    medians = np.full(len(_OFFSETS), np.inf)
    medians[enough] = np.nanmedian(misses[enough], axis=1)
    stated = len(_OFFSETS) // 2
    best = np.flatnonzero(medians <= 1.05 * medians.min())  # offsets within one frame tie
    return _ReprojectionError(
        float(np.nanmedian(np.fmin.reduceat(angles[stated], firsts))),
        float(medians[stated]),
        float(np.median(_OFFSETS[best])),
        float(medians.min()),
    )
