"""A camera's intrinsics: between its optical frame (z forward, x right, y down) and 0-based pixels."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, suggest

MAX_COEFFICIENTS = {"plumb_bob": 5, "rational_polynomial": 8, "equidistant": 4}
_CONVERGED = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 100, 1e-6)


@dataclass(frozen=True, eq=False)
class CameraModel:
    """matrix: (3, 3). distortion: OpenCV's coefficients for the model, in OpenCV's order."""

    width: int
    height: int
    matrix: NDArray
    distortion: NDArray = field(default_factory=lambda: np.zeros(5))
    model: str = "plumb_bob"

    @classmethod
    def checked(
        cls, where: str, width: int, height: int, matrix: NDArray, distortion: NDArray, model: str
    ) -> CameraModel:
        """A lens from a calibration file or a camera_info message."""
        matrix, distortion = np.array(matrix, float).reshape(3, 3), np.array(distortion, float)
        finite = np.isfinite(matrix).all() and np.isfinite(distortion).all()
        if not finite or min(matrix[0, 0], matrix[1, 1], width, height) <= 0:
            raise InputError(
                f"{where}: the camera is not calibrated (its focal length or image size is zero or "
                "NaN). Run camera_calibration, and name its file in the rig."
            )
        if max(width, height) > limits.IMAGE_SIDE:
            raise InputError(
                f"{where}: {width} × {height} is over {limits.IMAGE_SIDE} pixels. Shrink the images."
            )
        model = {"": "plumb_bob", "fisheye": "equidistant"}.get(model, model)
        if model not in MAX_COEFFICIENTS:
            raise InputError(
                f"{where}: unknown distortion model '{model}'. {suggest(model, MAX_COEFFICIENTS)}"
            )
        most = MAX_COEFFICIENTS[model]
        if distortion[most:].any():
            raise InputError(
                f"{where}: {model} has {most} coefficients, not {len(distortion)}. Check the model's name."
            )
        return cls(width, height, matrix, np.concatenate([distortion, np.zeros(most)])[:most], model)

    @property
    def focal(self) -> float:
        """The focal length in pixels."""
        return float(np.sqrt(self.matrix[0, 0] * self.matrix[1, 1]))

    def resized(self, width: int, height: int, where: str) -> CameraModel:
        """The same lens for a scaled image. Another aspect ratio may be a crop, so it is an error."""
        if (width, height) == (self.width, self.height):
            return self
        across, down = width / self.width, height / self.height
        if abs(across / down - 1) > 0.01:
            raise InputError(
                f"{where}: images are {width} × {height} but the calibration is for {self.width} × "
                f"{self.height}, another shape. Calibrate at the resolution in use."
            )
        if (
            max(abs(across - 1), abs(down - 1)) < 0.01
        ):  # a codec's padding, as in 1088 for 1080, is no scaling
            return CameraModel(width, height, self.matrix, self.distortion, self.model)
        scaling = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
        return CameraModel(width, height, scaling @ self.matrix, self.distortion, self.model)

    def rectified(self, projection: NDArray, where: str) -> CameraModel:
        """The lens of the undistorted images. projection: (12,) ROS's matrix P, or zeros if it is unset."""
        matrix = np.reshape(projection, (3, 4))[:, :3] if np.any(projection) else self.matrix
        return CameraModel.checked(where, self.width, self.height, matrix, np.zeros(5), "plumb_bob")

    def project(self, points: NDArray) -> NDArray:
        """Points (..., 3) to pixels (..., 2). NaN behind the camera, and where the distortion folds back."""
        depth = np.where(points[..., 2] > 1e-9, points[..., 2], np.nan)
        x, y = points[..., 0] / depth, points[..., 1] / depth
        squared = x * x + y * y
        gain = self._radial_gain(np.where(squared < self._fold_radius**2, squared, np.nan))
        u, v = x * gain, y * gain
        if self.model != "equidistant":
            p1, p2 = self.distortion[2:4]
            u, v = (
                u + 2 * p1 * x * y + p2 * (squared + 2 * x * x),
                v + 2 * p2 * x * y + p1 * (squared + 2 * y * y),
            )
        return np.stack([u, v], axis=-1) @ self.matrix[:2, :2].T + self.matrix[:2, 2]

    def rays(self, pixels: NDArray) -> NDArray:
        """Pixels (n, 2) to unit directions (n, 3)."""
        if len(pixels) == 0:
            return np.zeros((0, 3))
        plane = np.linalg.solve(self.matrix[:2, :2], (pixels - self.matrix[:2, 2]).T).T
        plane = np.ascontiguousarray(plane).reshape(-1, 1, 2)
        if self.model == "equidistant":
            plane = cv2.fisheye.undistortPoints(plane, np.eye(3), self.distortion)
        elif self.distortion.any():
            undistort = getattr(
                cv2, "undistortPointsIter", cv2.undistortPoints
            )  # one function since OpenCV 5
            plane = undistort(
                plane, np.eye(3), self.distortion, R=np.eye(3), P=np.eye(3), criteria=_CONVERGED
            )
        directions = np.column_stack([plane.reshape(-1, 2), np.ones(len(pixels))])
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)

    def margin(self, points: NDArray) -> NDArray:
        """How many pixels inside the image each point (..., 3) lands: negative outside, -inf if nowhere."""
        pixels = self.project(points) + 0.5
        inside = np.minimum(pixels, (self.width, self.height) - pixels).min(axis=-1)
        return np.where(np.isnan(inside), -np.inf, inside)

    def _radial_gain(self, squared: NDArray) -> NDArray:
        k = self.distortion
        if self.model == "equidistant":
            radius = np.sqrt(squared) + 1e-12
            angle = np.arctan(radius)
            return angle / radius * np.polyval([*k[::-1], 1], angle**2)
        gain = 1 + squared * (k[0] + squared * (k[1] + squared * k[4]))
        if self.model == "rational_polynomial":
            gain /= 1 + squared * (k[5] + squared * (k[6] + squared * k[7]))
        return gain

    @cached_property
    def _fold_radius(self) -> float:
        """The normalised radius beyond which points far outside the view would land inside the image."""
        radii = np.tan(np.linspace(0, np.radians(89), 2000))
        falling = np.flatnonzero(np.diff(radii * self._radial_gain(radii**2)) <= 0)
        return float(radii[falling[0] if len(falling) else -1])


@dataclass(frozen=True, eq=False)
class Calibration:
    """A camera's lens, as it arrives on camera_info."""

    time: float
    sensor: str
    lens: CameraModel
