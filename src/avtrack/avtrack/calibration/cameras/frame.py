"""The frame in which fitted cameras are given: level, to scale, and as near as can be to the stated poses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from avtrack.calibration.cameras.bundle import CameraState, Structure
from avtrack.calibration.cameras.tracklets import independence
from avtrack.core.geometry import unit
from avtrack.rig.pose import Pose
from avtrack.vision.triangulation.vertical import Horizontals

MOUTH_HEIGHT = 1.55  # m above the floor, of an adult who walks
HEAD_SIZE_STD, DEPTH_SCALE_STD = 0.06, 0.02  # of the scale that heads give, and that depth images give
STATED_TURN_STD, STATED_SHIFT_STD = np.radians(4), 0.1  # on each axis, of a pose from a tape measure
MAX_TURN = np.radians(20)  # beyond this a stated orientation, or the stated vertical, is simply another
_STEP_SECONDS, _STEP_RISE_STD = 2.0, 0.05  # a head's height changes by this many metres in that time
_LEAN_STD = 0.1  # rad: of all the bodies that one camera sees, or failing those of its own roll
_Z = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Frame:
    """A similarity from the adjustment's frame to the rig's.

    Attributes:
        scale, pose: A point is scaled, and then moved by the pose.
        scale_std, tilt_std: Their standard deviations, relative and in radians.
        anchors: The cameras whose stated poses fix it. With none, it is on the floor under the first camera.
        levelling: The turn that was given to a stated frame whose z was not up.
    """

    scale: float
    pose: Pose
    scale_std: float
    tilt_std: float
    anchors: tuple[str, ...] = ()
    levelling: Pose | None = None

    def place(self, state: CameraState) -> CameraState:
        """A camera's state in the rig's frame."""
        pose = self.pose @ Pose(self.scale * state.pose.position, state.pose.rotation)
        return replace(state, pose=pose, bias=state.bias + np.log(self.scale))


def choose_frame(
    states: Mapping[str, CameraState], structure: Structure, instants: NDArray, stated: Mapping[str, Pose]
) -> Frame:
    """The frame for these cameras and what they saw at the instants (s). `stated` are the rig's poses."""
    up, information = _vertical(states, structure, instants)
    scale_std = DEPTH_SCALE_STD if np.isfinite(structure.samples.depths).mean() > 0.2 else HEAD_SIZE_STD
    if not stated:
        tilt_std = max(np.linalg.eigvalsh(information)[1], 1e-6) ** -0.5
        return Frame(1.0, _on_floor(next(iter(states.values())).pose, up, structure), scale_std, tilt_std)

    turns = Rotation.from_matrix(
        [pose.rotation @ states[name].pose.rotation.T for name, pose in stated.items()]
    )
    agreeing = max(((turns * turn.inv()).magnitude() < MAX_TURN for turn in turns), key=np.sum)
    rotation = turns[agreeing].mean().as_matrix()
    if agreeing.sum() == 1:
        stated = dict(list(stated.items())[:1])
    upright, levelling = _turn_onto_z(rotation @ up), None
    if (rotation @ up)[2] < np.cos(MAX_TURN) and len(stated) > 1:
        levelling = Pose(rotation=upright)
        stated = {name: levelling @ pose for name, pose in stated.items()}
    return replace(
        _fitted(states, stated, upright @ rotation, up, information, scale_std), levelling=levelling
    )


def _fitted(
    states: Mapping[str, CameraState],
    stated: Mapping[str, Pose],
    start: NDArray,
    up: NDArray,
    information: NDArray,
    scale_std: float,
) -> Frame:
    """Least squares over the vertical, the size of heads, and the stated poses, of which any may be wrong."""
    own = np.array([states[name].pose.position for name in stated])
    given = np.array([pose.position for pose in stated.values()])
    turns = Rotation.from_matrix(
        [states[name].pose.rotation @ pose.rotation.T for name, pose in stated.items()]
    )
    values, axes = np.linalg.eigh(information)
    root = np.sqrt(values.clip(0))[:, None] * axes.T

    def cauchy(errors: NDArray) -> NDArray:
        squares = (errors**2).sum(axis=1, keepdims=True) / 9 + 1e-12
        return (errors * np.sqrt(np.log1p(squares) / squares)).ravel()

    def residuals(state: NDArray) -> NDArray:
        rotation = Rotation.from_rotvec(state[:3]) * Rotation.from_matrix(start)
        shifts = np.exp(state[6]) * rotation.apply(own) + state[3:6] - given
        return np.concatenate(
            [
                root @ (rotation.inv().apply(_Z) - up),
                [state[6] / scale_std],
                cauchy((rotation * turns).as_rotvec() / STATED_TURN_STD),
                cauchy(shifts / STATED_SHIFT_STD),
            ]
        )

    shift = np.median(given - own @ start.T, axis=0)
    fit = least_squares(residuals, np.concatenate([np.zeros(3), shift, [0.0]]))
    covariance = np.linalg.inv(fit.jac.T @ fit.jac + 1e-6 * np.eye(7))
    return Frame(
        scale=float(np.exp(fit.x[6])),
        pose=Pose(fit.x[3:6], Rotation.from_rotvec(fit.x[:3]).as_matrix() @ start),
        scale_std=float(np.sqrt(covariance[6, 6])),
        tilt_std=float(np.sqrt(np.linalg.eigvalsh(covariance[:2, :2])[1])),
        anchors=tuple(stated),
    )


def _vertical(
    states: Mapping[str, CameraState], structure: Structure, instants: NDArray
) -> tuple[NDArray, NDArray]:
    """Up and its information, from the steps along each tracklet and the axes of the bodies."""
    samples, owners, parts, down = structure.samples, structure.owners, [], np.zeros(3)
    usable = structure.shared[owners] | (len(states) == 1)
    weights = np.zeros(len(samples))
    weights[usable] = independence(structure.points[owners[usable]])
    for view, state in enumerate(states.values()):
        own = structure.views == view
        for label in np.unique(samples.tracklets[own & usable]):
            rows = np.flatnonzero(own & usable & (samples.tracklets == label))
            times = instants[samples.instants[rows]]
            later = rows[np.searchsorted(times, times + _STEP_SECONDS).clip(max=len(rows) - 1)]
            ends = np.array([owners[rows], owners[later]])
            covariances = structure.covariances[ends].sum(axis=0) + _STEP_RISE_STD**2 * np.eye(3)
            parts.append((structure.points[ends[1]] - structure.points[ends[0]], covariances, weights[rows]))
        planes, downs = samples[own].planes(state.zoom), samples.downs[own]
        measured = np.isfinite(planes[:, 0])
        planes, downs = (
            (planes[measured], downs[measured]) if measured.any() else (np.eye(3)[:1], np.eye(2)[1:])
        )
        covariances = np.tile(_LEAN_STD**2 * np.eye(3), (len(planes), 1, 1))
        parts.append((planes @ state.pose.rotation.T, covariances, np.full(len(planes), 1 / len(planes))))
        down += state.pose.rotation[:, :2] @ downs.mean(axis=0)
    return Horizontals(*map(np.concatenate, zip(*parts, strict=True))).vertical(down)


def _on_floor(first: Pose, up: NDArray, structure: Structure) -> Pose:
    """The origin is under the first camera, and x is the way that it faces."""
    ahead = first.rotation[:, 2] if abs(first.rotation[:, 2] @ up) < 0.95 else -first.rotation[:, 1]
    left = unit(np.cross(up, ahead))
    rotation = np.array([np.cross(left, up), left, up])
    points = structure.points[structure.shared] if structure.shared.any() else structure.points
    heights = points @ up
    order = np.argsort(heights)
    shares = independence(points)[order].cumsum()  # by place, so that those who sit count for little
    floor = heights[order][np.searchsorted(shares, shares[-1] / 2)] - MOUTH_HEIGHT
    return Pose(-np.append(rotation[:2] @ first.position, floor), rotation)


def _turn_onto_z(vector: NDArray) -> NDArray:
    """(3, 3) The least turn that takes a unit vector to z."""
    axis = np.cross(vector, _Z)
    axis = unit(axis) if np.linalg.norm(axis) > 1e-6 else np.eye(3)[0]
    return np.asarray(Rotation.from_rotvec(np.arccos(np.clip(vector[2], -1, 1)) * axis).as_matrix())
