"""The triangulator: the cameras' heads in, 3D sources out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import Warner, log
from avtrack.core.geometry import HEAD_SIZE
from avtrack.core.settings import Settings, setting
from avtrack.core.types import VISUAL, HeadDetections, Measurements
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.model import ray_covariances
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.agreement import AgreementMonitor
from avtrack.vision.triangulation.grouper import Grouper
from avtrack.vision.triangulation.matching import match
from avtrack.vision.triangulation.rays import SIZE_SPREAD, Meetings, Rays
from avtrack.vision.triangulation.vertical import VerticalMonitor

SIZE_ERROR = 0.07  # of a head's size in one view, beside what its deviation implies
MAX_SIZE_ERROR = 0.16  # that a deviation implies: a body gives the size of a head that it hardly places
DEPTH_ERROR = 0.02  # of the range, as in stereo depth cameras at a few metres
SURFACE_ERROR = 0.04  # metres between the mouth and the surface that a depth camera sees
POSITION_ERROR = 0.005  # metres, of a camera's calibrated position
SPEED = 0.7  # m/s on each axis: how far a head moves between two cameras' stamps
VIEW_MARGIN = 0.25  # of the image's width: a knocked camera sees beyond its stated view
MIN_SCORE = 0.25  # below this a head's weight falls no further


@dataclass(frozen=True)
class TriangulatorSettings(Settings):
    """The settings of the section `triangulator`."""

    section = "triangulator"

    head_size: float = setting(
        HEAD_SIZE,
        "The height of a head, or the diameter of a marker. It gives range in a single view.",
        "m",
        minimum=0.005,
        maximum=5,
    )
    calibration_error: float = setting(
        0.004,
        "The error of a camera's rays, from its lens and pose. Raise it if a person's views stay unmatched.",
        "rad",
        minimum=0.0001,
        maximum=0.1,
    )
    wait: float = setting(
        0.1, "How long a group of frames waits for a camera that is due.", "s", minimum=0, maximum=10
    )


class Triangulator:
    """Matches heads across views. A head that only one camera sees is a source too, long along its ray.

    Args:
        rig_state: The cameras' poses and lenses.
        settings: Its settings.
        monitored: Whether to leave out a camera that has been knocked, and to warn of that and of a frame
            whose z is not up. It needs the groups in order of stamp.

    Attributes:
        frame_fault: A message, once the people have shown that the rig's z is not up.
    """

    def __init__(self, rig_state: RigState, settings: TriangulatorSettings, monitored: bool = True) -> None:
        self._rig_state = rig_state
        self._settings = settings
        self._grouper = Grouper((camera.name for camera in rig_state.rig.cameras), settings.wait)
        self._resized: dict[str, tuple[CameraModel, CameraModel]] = {}
        self._warn = Warner()
        rig = rig_state.rig
        self._agreement = AgreementMonitor([camera.name for camera in rig.cameras])
        self._monitored = monitored and len(rig.cameras) > 1
        self.frame_fault: str | None = None
        # Whoever tracks in a camera's optical frame, or gives no pose, has not said that z is up.
        upright = monitored and all(camera.posed and camera.frame != rig.frame for camera in rig.cameras)
        self._vertical = VerticalMonitor() if upright else None

    @property
    def faults(self) -> dict[str, str]:
        """A message for each camera that is left out because it has long disagreed with the others."""
        return self._agreement.faults

    def push(self, heads: HeadDetections) -> list[Measurements]:
        """The sources of each group that this frame completes."""
        self._lens(heads)  # a camera that cannot be used fails now, and takes no group with it
        return [self.triangulate(group) for group in self._grouper.push(heads)]

    def flush(self) -> list[Measurements]:
        """The sources of the groups that were still waiting when the input ended."""
        return [self.triangulate(group) for group in self._grouper.flush()]

    def triangulate(self, group: Sequence[HeadDetections]) -> Measurements:
        """The sources of frames from different cameras, stamped with the newest of them."""
        time = max(heads.time for heads in group)
        placed = [(self._valid(heads), pose) for heads in group if (pose := self._pose(heads)) is not None]
        left_out = self._agreement.left_out
        suspects = [(heads, pose) for heads, pose in placed if heads.sensor in left_out and len(heads)]
        placed = [(heads, pose) for heads, pose in placed if heads.sensor not in left_out]
        seeing = [(heads, pose) for heads, pose in placed if len(heads)]
        if not seeing:
            return Measurements(time, VISUAL, views=tuple(_empty_view(heads) for heads, _ in placed))
        appearances = _appearances([heads for heads, _ in seeing])
        rays, optical = self._rays(seeing, appearances, time)
        members, positions, information = met = match(rays, self._rig_state.rig.volume)
        used = members >= 0
        if (
            self._monitored
            and len(seeing) + len(suspects) > 1
            and (suspects or not self._on_screen(rays, members))
        ):
            self._check_agreement(time, seeing + suspects, None if suspects else rays, met)
        if self._vertical is not None and self._vertical.due(time):
            bodies = [(heads, pose, optical[rays.views == view]) for view, (heads, pose) in enumerate(seeing)]
            self.frame_fault = self._vertical.push(time, bodies, positions[used.sum(axis=1) > 1])
            if self.frame_fault:
                log.warning("%s", self.frame_fault)
        owners = np.empty(len(rays), int)
        owners[members[used]] = np.nonzero(used)[0]

        # A view is at its own stamp, so its covariance has no allowance for motion.
        ends = optical * rays.ranges[:, None]
        across = np.sqrt(rays.angle_variances * rays.ranges**2 + POSITION_ERROR**2)
        covariances = ray_covariances(ends, np.sqrt(rays.range_variances), across)
        views, start = [], 0
        for heads, _ in placed:
            rows = slice(start, start := start + len(heads))
            views.append(
                Measurements(
                    heads.time,
                    heads.sensor,
                    ends[rows],
                    covariances[rows],
                    heads.scores,
                    appearances=heads.appearances,
                    owners=owners[rows],
                )
            )
        return Measurements(
            time,
            VISUAL,
            positions,
            np.linalg.inv(information),
            scores=1 - (1 - used * rays.scores[members]).prod(axis=1),
            appearances=_pooled(appearances, members) if appearances.shape[1] else None,
            views=tuple(views),
            still=_still([heads for heads, _ in seeing], members),
        )

    def _on_screen(self, rays: Rays, members: NDArray) -> bool:
        """Whether an unmatched head may be on a screen, where its size does not give its range."""
        rig = self._rig_state.rig
        if not rig.ignore:
            return False
        lone = members[(members >= 0).sum(axis=1) == 1].max(axis=1)
        return bool(np.isfinite(rig.ranges_to_ignored(rays.origins[lone], rays.directions[lone])).any())

    def _check_agreement(
        self, time: float, views: list[tuple[HeadDetections, Pose]], rays: Rays | None, met: Meetings
    ) -> None:
        """The views that `met` is of come first. Without `rays`, those of all the views are worked out."""
        if rays is None:
            rays = self._rays(views, _appearances([heads for heads, _ in views]), time)[0]

        def in_view(view: int, points: NDArray) -> NDArray:
            heads, pose = views[view]
            return self._lens(heads).margin(pose.apply_inverse(points)) > -VIEW_MARGIN * heads.size[0]

        self._agreement.push(time, [heads.sensor for heads, _ in views], rays, met, in_view)
        for name, message in self.faults.items():
            self._warn((name, "knocked"), message)

    def _lens(self, heads: HeadDetections) -> CameraModel:
        calibrated = self._rig_state.lens(heads.sensor)
        source, lens = self._resized.get(heads.sensor, (None, calibrated))
        if source is not calibrated or (lens.width, lens.height) != heads.size:
            lens = calibrated.resized(*heads.size, f"Camera '{heads.sensor}'")
            self._resized[heads.sensor] = calibrated, lens
        return lens

    def _pose(self, heads: HeadDetections) -> Pose | None:
        try:
            return self._rig_state.pose(heads.sensor, heads.time)
        except MissingTransformError as error:
            self._warn((heads.sensor, "pose"), f"Camera '{heads.sensor}' is left out for now. {error}")
            return None

    def _valid(self, heads: HeadDetections) -> HeadDetections:
        """The heads without any that another detector filled with NaN or gave no size."""
        if len(heads) == 0:
            return heads
        total = heads.points.sum(axis=1) + heads.boxes.sum(axis=1) + heads.deviations + heads.scores
        valid = np.isfinite(total) & (heads.boxes[:, 3] > 0)
        if valid.all():
            return heads
        self._warn(
            (heads.sensor, "invalid"),
            f"Camera '{heads.sensor}': heads with NaN or with an empty box are left out. Check its detector.",
        )
        columns = {name: value[valid] for name, value in vars(heads).items() if isinstance(value, np.ndarray)}
        return replace(heads, **columns)

    def _rays(
        self, views: list[tuple[HeadDetections, Pose]], appearances: NDArray, time: float
    ) -> tuple[Rays, NDArray]:
        """The group's rays, and their directions (n, 3) in their optical frames."""
        bundles, turned, depths = [], [], []
        for heads, pose in views:
            # A head's height lies along the rows of a camera on its side.
            across, down, _ = np.abs(pose.rotation[2]).tolist()
            sideways = across > max(down, 0.5) and not self.frame_fault
            half = heads.boxes[:, 2:] * ((0.5, 0) if sideways else (0, 0.5))
            centres = heads.boxes[:, :2]
            pixels = np.concatenate([heads.points, centres - half, centres + half])
            bundles.append(self._lens(heads).rays(pixels).reshape(3, -1, 3))
            turned.append(bundles[-1][0] @ pose.rotation.T)
            depths.append(np.full(len(heads), np.nan) if heads.depths is None else heads.depths)
        optical, tops, bottoms = np.concatenate(bundles, axis=1)
        index = np.repeat(np.arange(len(views)), [len(heads) for heads, _ in views])
        scores = np.concatenate([heads.scores for heads, _ in views]).clip(0, 1)
        deviations = np.concatenate([heads.deviations / heads.boxes[:, 3] for heads, _ in views])

        # Angles between rays, unlike pixels, hold at the edge of a wide lens too.
        angles = np.sqrt(((tops - bottoms) ** 2).sum(axis=1)).clip(1e-5)
        measured = np.concatenate(depths) / optical[:, 2]
        sized = ~(np.isfinite(measured) & (measured > 0))
        ranges = np.where(sized, self._settings.head_size / angles, measured)
        size_errors = np.hypot(SIZE_ERROR, np.minimum(0.7 * deviations, MAX_SIZE_ERROR))
        errors = np.where(sized, size_errors, np.hypot(DEPTH_ERROR, SURFACE_ERROR / ranges))
        ages = np.array([time - heads.time for heads, _ in views])
        roots = np.sqrt(appearances / np.maximum(appearances.sum(axis=1, keepdims=True), 1))
        rays = Rays(
            views=index,
            origins=np.array([pose.position for _, pose in views], float)[index],
            directions=np.concatenate(turned),
            ranges=ranges,
            range_errors=errors,
            range_variances=ranges**2 * (errors**2 + sized * SIZE_SPREAD**2),
            sized=sized,
            angle_variances=(deviations * angles) ** 2 / np.maximum(scores, MIN_SCORE)
            + self._settings.calibration_error**2,
            shift_variances=(POSITION_ERROR**2 + (SPEED * ages) ** 2)[index],
            scores=scores,
            looks=roots,
        )
        return rays, optical


def _empty_view(heads: HeadDetections) -> Measurements:
    return Measurements(heads.time, heads.sensor, owners=np.zeros(0, int))


def _appearances(views: list[HeadDetections]) -> NDArray:
    """(n, k) The views' histograms. Those of another length than the longest cannot be compared, so are 0."""
    bins = max(0 if heads.appearances is None else heads.appearances.shape[1] for heads in views)
    return np.concatenate(
        [
            heads.appearances
            if heads.appearances is not None and heads.appearances.shape[1] == bins
            else np.zeros((len(heads), bins))
            for heads in views
        ],
        dtype=float,
    )


def _still(views: list[HeadDetections], members: NDArray) -> NDArray | None:
    """(m,) Whether each source is still in all its views, or None if none is."""
    if all(heads.still is None for heads in views):
        return None
    flags = np.concatenate([np.zeros(len(h), bool) if h.still is None else h.still for h in views])
    still = (flags[members] | (members < 0)).all(axis=1)
    return still if still.any() else None


def _pooled(appearances: NDArray, members: NDArray) -> NDArray:
    looks = appearances[members] * (members >= 0)[:, :, None]
    known = looks.any(axis=2).sum(axis=1, keepdims=True)
    return np.round(looks.sum(axis=1) / np.maximum(known, 1)).astype(np.uint8)
