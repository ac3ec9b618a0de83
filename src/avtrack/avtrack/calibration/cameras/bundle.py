"""Bundle adjustment of cameras on people's heads, with the matches between views found on the way.

Each round matches the heads at a set of instants, as the triangulator does but within a wider gate, and then
takes Gauss-Newton steps under a Cauchy loss, with the points eliminated by the Schur complement (Triggs et
al., "Bundle Adjustment: A Modern Synthesis", 2000). The gate shrinks from round to round. The range that a
head's size gives is a weak further measurement: it sets the scale, and steadies a fit to points in one plane.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from avtrack.calibration.cameras.tracklets import Samples, Tracklets, independence
from avtrack.core.geometry import lengths
from avtrack.rig.pose import Pose
from avtrack.vision.triangulation.matching import match
from avtrack.vision.triangulation.rays import SIZE_SPREAD, Rays

# A camera's parameters: a turn about the frame's axes, a shift, its clock, and the logs of its zoom and bias.
TURN, SHIFT, CLOCK, ZOOM, BIAS, SIZE = slice(0, 3), slice(3, 6), 6, 7, 8, 9

RAY_STD = 0.003  # rad: what a lens model leaves
STEADY = 0.5  # the part of a detector's error that does not average out over the frames at one place
SIZE_STD, DEPTH_STD = 0.12, 0.03  # of a range from a head's size and from a depth image, relative
MIN_SIZE_STD = 0.04  # what a fit absorbs of that error, so that no residual shows it
BIAS_STD = 0.05  # of all one camera's ranges from size: it sees people from its own side
ZOOM_STD = 0.25  # of a focal length that comes from a field of view
CAUCHY = 2.5  # standard deviations
_STEPS = 4


@dataclass(frozen=True, eq=False)
class CameraState:
    """What is fitted of one camera.

    Attributes:
        pose: Of its optical frame.
        delay: Seconds to add to its stamps.
        zoom: Its focal length over the stated one.
        bias: The log of the factor by which its ranges from head size fall short.
    """

    pose: Pose = field(default_factory=Pose)
    delay: float = 0.0
    zoom: float = 1.0
    bias: float = 0.0

    def moved(self, step: NDArray) -> CameraState:
        """The state after a step (SIZE,) in its parameters."""
        turned = Rotation.from_rotvec(step[TURN]).as_matrix() @ self.pose.rotation
        return CameraState(
            Pose(self.pose.position + step[SHIFT], turned),
            self.delay + step[CLOCK],
            self.zoom * np.exp(step[ZOOM]),
            self.bias + step[BIAS],
        )


@dataclass(frozen=True, eq=False)
class Structure:
    """The heads of some cameras, and the points in space that they show.

    Attributes:
        samples: n heads, by instant and then by camera.
        views: (n,), the index of each head's camera.
        owners: (n,), the index of its point.
        points: (m, 3), in order of instant. One that only one camera sees is placed by head size.
        covariances: (m, 3, 3), in m².
    """

    samples: Samples
    views: NDArray
    owners: NDArray
    points: NDArray
    covariances: NDArray

    @property
    def shared(self) -> NDArray:
        """(m,) Whether two or more cameras see each point."""
        return np.bincount(self.owners, minlength=len(self.points)) > 1

    @property
    def firsts(self) -> NDArray:
        """(m,) The row of each point's first head."""
        return np.unique(self.owners, return_index=True)[1]


class Bundle:
    """The problem: each camera's tracklets, the instants (s) to use, and the cameras whose zoom is free."""

    def __init__(self, tracklets: Mapping[str, Tracklets], instants: NDArray, zooming: Sequence[str]) -> None:
        self.tracklets, self.instants, self.zooming = tracklets, instants, zooming

    def structure(self, states: Mapping[str, CameraState], blur: float = 0.0) -> Structure:
        """Match and triangulate these cameras' heads. `blur` is the error of their rays, in radians."""
        parts = [self.tracklets[name].at(self.instants - state.delay) for name, state in states.items()]
        views = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        samples = Samples.joined(parts)
        order = np.argsort(samples.instants, kind="stable")
        samples, views = samples[order], views[order]
        origins, rotations, zooms, biases = _columns(list(states.values()), views)
        directions, ranges = samples.rays(zooms)
        sized = np.isnan(samples.depths)
        ranges, errors = ranges * np.exp(biases * sized), np.hypot(np.where(sized, SIZE_STD, DEPTH_STD), blur)
        rays = Rays(
            views=views,
            origins=origins,
            directions=np.einsum("nij,nj->ni", rotations, directions),
            ranges=ranges,
            range_errors=errors,
            range_variances=ranges**2 * (errors**2 + sized * SIZE_SPREAD**2),
            sized=sized,
            angle_variances=samples.deviations**2 + RAY_STD**2 + blur**2,
            shift_variances=np.zeros(len(views)),
            scores=np.ones(len(views)),
            looks=samples.looks,
        )
        owners, points, information = np.zeros(len(views), int), [np.zeros((0, 3))], [np.zeros((0, 3, 3))]
        count = 0
        for rows in np.split(np.arange(len(views)), np.flatnonzero(np.diff(samples.instants)) + 1):
            if len(rows):
                met = match(rays.select(rows), None)
                used = met.members >= 0
                owners[rows[met.members[used]]] = count + np.nonzero(used)[0]
                count += len(met.points)
                points.append(met.points)
                information.append(met.information)
        covariances = np.linalg.inv(np.concatenate(information))
        return Structure(samples, views, owners, np.concatenate(points), covariances)

    def adjust(self, states: Mapping[str, CameraState], blurs: Sequence[float]) -> dict[str, CameraState]:
        """The states after a round at each blur. The first camera keeps its pose and clock."""
        states = dict(states)
        for blur in blurs:
            structure = self.structure(states, blur)
            if not structure.shared.any():
                break
            equations = NormalEquations(self, states, structure, blur)
            for _ in range(_STEPS):
                equations.step()
            states = dict(zip(states, equations.states, strict=True))
        return states


class NormalEquations:
    """The adjustment for one set of matches.

    Attributes:
        states: The cameras as they stand.
        points: (m, 3), those that two or more cameras see.
        weights: (m,), how much each counts as an independent measurement.
        views, owners: (n,), the camera and the point of each of their heads.
        errors: (n, 4), each head's error of direction, in radians, and of log range.
        stds: (n, 4), their standard deviations.
    """

    def __init__(
        self, bundle: Bundle, states: Mapping[str, CameraState], structure: Structure, blur: float = 0.0
    ) -> None:
        shared = structure.shared
        rows = shared[structure.owners]
        self._samples, self.views = structure.samples[rows], structure.views[rows]
        self.owners = (shared.cumsum() - 1)[structure.owners[rows]]
        self.states, self.points = list(states.values()), structure.points[shared]
        self.weights = independence(self.points)
        self._sampled = np.array([state.delay for state in self.states])
        across = np.sqrt((STEADY * self._samples.deviations) ** 2 + RAY_STD**2 + blur**2 / 4)
        along = np.where(np.isnan(self._samples.depths), SIZE_STD, DEPTH_STD)
        self.stds = np.column_stack([across, across, across, along])
        # Poses and clocks have only so much of a prior that what the heads leave open shows as open.
        stds = np.tile([*[3.0] * 3, *[10.0] * 3, 3.0, 1e-6, BIAS_STD], (len(states), 1))
        stds[[name in bundle.zooming for name in states], ZOOM] = ZOOM_STD
        stds[0, :ZOOM] = 1e-6
        self._prior = stds.ravel() ** -2.0
        self._linearize()
        # Where sizes prove steadier than those of real heads, as markers' do, they count for more.
        misfit = np.sqrt(np.average(self.errors[:, 3] ** 2, weights=self.weights[self.owners]))
        self.stds[:, 3] = np.minimum(along, np.hypot(misfit, MIN_SIZE_STD))
        self._linearize()

    def step(self) -> None:
        """One Gauss-Newton step, shortened where it would go beyond what the linearization holds for."""
        step = -np.linalg.solve(self._information, self._gradient)
        share = min(1.0, 0.3 / max(np.abs(step).max(), 1e-9))
        self.points = self.points + share * (self._point_jacobians @ step - self._point_steps)
        steps = share * step.reshape(-1, SIZE)
        self.states = [state.moved(own) for state, own in zip(self.states, steps, strict=True)]
        self._linearize()

    def covariances(self) -> NDArray:
        """(cameras, SIZE, SIZE) Of each camera's parameters, with the poses relative to the people.

        A turn, shift or scaling of cameras and points together is taken out, as no head can show it.
        """
        count = len(self.states)
        centre = self.points.mean(axis=0)
        roots = np.sqrt(self.weights)[:, None, None]
        motions = (roots * _similarity_jacobians(self.points - centre)).reshape(-1, 7)
        common = np.linalg.lstsq(
            motions, (roots * self._point_jacobians).reshape(-1, count * SIZE), rcond=None
        )[0]
        gauge = np.zeros((count, SIZE, 7))
        gauge[:, TURN, :3] = np.eye(3)
        gauge[:, SHIFT] = _similarity_jacobians(np.array([s.pose.position for s in self.states]) - centre)
        relative = np.eye(count * SIZE) - gauge.reshape(-1, 7) @ common
        whole = (relative @ np.linalg.inv(self._information) @ relative.T).reshape(count, SIZE, count, SIZE)
        return whole[np.arange(count), :, np.arange(count)]

    def _measured(self, zooms: NDArray, delays: NDArray, rotations: NDArray) -> NDArray:
        directions, ranges = self._samples.rays(zooms, delays)
        return np.column_stack([np.einsum("nij,nj->ni", rotations, directions), np.log(ranges)])

    def _linearize(self) -> None:
        count, views, owners = len(self.states), self.views, self.owners
        origins, rotations, zooms, biases = _columns(self.states, views)
        delays = (np.array([state.delay for state in self.states]) - self._sampled)[views]
        offsets = self.points[owners] - origins
        ranges = lengths(offsets).clip(0.05)
        directions, sized = offsets / ranges[:, None], np.isnan(self._samples.depths)
        measured = self._measured(zooms, delays, rotations)
        self.errors = np.column_stack([directions, np.log(ranges) - biases * sized]) - measured

        by_point = np.concatenate(
            [np.eye(3) - directions[:, :, None] * directions[:, None], directions[:, None]], 1
        )
        by_point /= ranges[:, None, None]
        by_camera = np.zeros((len(views), 4, SIZE))
        by_camera[:, :3, TURN], by_camera[:, :, SHIFT] = cross_matrices(measured[:, :3]), -by_point
        by_camera[:, :, CLOCK] = (measured - self._measured(zooms, delays + 1e-4, rotations)) / 1e-4
        by_camera[:, :, ZOOM] = (measured - self._measured(zooms * (1 + 1e-5), delays, rotations)) / 1e-5
        by_camera[:, 3, BIAS] = -1.0 * sized

        squares = (self.errors / self.stds) ** 2
        squares[:, :3] = squares[:, :3].sum(axis=1, keepdims=True)
        weights = self.weights[owners, None] / self.stds**2 / (1 + squares / CAUCHY**2)
        slopes = np.concatenate([by_camera, by_point, self.errors[:, :, None]], axis=2)
        products = slopes.transpose(0, 2, 1) @ (weights[:, :, None] * slopes)
        cameras, points = np.zeros((count, SIZE, SIZE + 4)), np.zeros((len(self.points), 3, 4))
        np.add.at(cameras, views, products[:, :SIZE])
        np.add.at(points, owners, products[:, SIZE:-1, SIZE:])
        by_view = np.zeros((len(self.points), 3, count, SIZE))
        by_view[owners, :, views] = products[:, SIZE:-1, :SIZE]
        mixed = by_view.reshape(-1, 3, count * SIZE)

        inverses = np.linalg.inv(points[:, :, :3] + 1e-9 * np.eye(3))
        self._point_jacobians, self._point_steps = -inverses @ mixed, (inverses @ points[:, :, 3:])[:, :, 0]
        blocks = np.einsum("cd,cij->cidj", np.eye(count), cameras[:, :, :SIZE]).reshape(count * SIZE, -1)
        flat = mixed.reshape(-1, count * SIZE).T
        self._information = (
            blocks + flat @ self._point_jacobians.reshape(-1, count * SIZE) + np.diag(self._prior)
        )
        away = np.zeros((count, SIZE))
        away[:, [ZOOM, BIAS]] = [(np.log(state.zoom), state.bias) for state in self.states]
        self._gradient = (
            cameras[:, :, -1].ravel() - flat @ self._point_steps.ravel() + self._prior * away.ravel()
        )


def cross_matrices(vectors: NDArray) -> NDArray:
    """(n, 3, 3) For each vector a, the matrix that takes b to a × b."""
    return np.cross(np.eye(3), vectors[:, None])


def _similarity_jacobians(points: NDArray) -> NDArray:
    """(n, 3, 7) How points move under a small turn, shift and scaling about the origin."""
    shifts = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    return np.concatenate([-cross_matrices(points), shifts, points[:, :, None]], axis=2)


def _columns(states: Sequence[CameraState], views: NDArray) -> tuple[NDArray, ...]:
    """The position, rotation, zoom and bias of each head's camera."""
    rows = [(state.pose.position, state.pose.rotation, state.zoom, state.bias) for state in states]
    return tuple(np.array(column, float)[views] for column in zip(*rows, strict=True))
