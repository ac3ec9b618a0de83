"""Rigid transforms."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation


@dataclass(frozen=True, eq=False)
class Pose:
    """A child frame in its parent: a child's point p is at rotation @ p + position."""

    position: NDArray = field(default_factory=lambda: np.zeros(3))
    rotation: NDArray = field(default_factory=lambda: np.eye(3))

    @classmethod
    def from_quaternion(cls, position: NDArray, quaternion: NDArray) -> Pose:
        """The quaternion is x, y, z, w."""
        return cls(np.asarray(position, float), Rotation.from_quat(quaternion).as_matrix())

    @classmethod
    def from_rpy(cls, position: NDArray, rpy: NDArray) -> Pose:
        """Roll, pitch and yaw about the parent's fixed axes, as in URDF."""
        return cls(np.asarray(position, float), Rotation.from_euler("xyz", rpy).as_matrix())

    @property
    def quaternion(self) -> NDArray:
        """(4,) The rotation as x, y, z, w."""
        return Rotation.from_matrix(self.rotation).as_quat()

    def apply(self, points: NDArray) -> NDArray:
        """Points (..., 3) of the child frame, in the parent."""
        return points @ self.rotation.T + self.position

    def apply_inverse(self, points: NDArray) -> NDArray:
        """Points (..., 3) of the parent frame, in the child."""
        return (points - self.position) @ self.rotation

    def rotate_covariances(self, covariances: NDArray) -> NDArray:
        """Covariances (..., 3, 3) on the child's axes, on the parent's."""
        return self.rotation @ covariances @ self.rotation.T

    def inverse(self) -> Pose:
        """The parent frame in the child."""
        return Pose(-self.position @ self.rotation, self.rotation.T)

    def __matmul__(self, child: Pose) -> Pose:
        return Pose(self.apply(child.position), self.rotation @ child.rotation)

    def toward(self, other: Pose, fraction: float) -> Pose:
        """The pose that fraction of the way to another, at constant speed and turn rate."""
        turn = Rotation.from_matrix(self.rotation.T @ other.rotation).as_rotvec()
        rotation = self.rotation @ Rotation.from_rotvec(fraction * turn).as_matrix()
        return Pose(self.position + fraction * (other.position - self.position), rotation)


class UnknownPose(Pose):
    """The identity, standing in for a pose that the rig does not state."""
