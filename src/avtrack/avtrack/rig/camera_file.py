"""The calibration file that ROS's camera_calibration writes."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.text import integer, mapping, numbers, read_yaml
from avtrack.rig.camera_model import CameraModel


def load_lens(path: Path) -> CameraModel:
    return camera_model_from(read_yaml(path), str(path))


def camera_model_from(document: Any, where: str) -> CameraModel:
    entries = mapping(document, where)
    for key in ("image_width", "image_height", "camera_matrix", "distortion_coefficients"):
        if key not in entries:
            raise InputError(f"{where}: has no '{key}'. Give the file that camera_calibration writes.")

    def values(key: str, count: int | None = None) -> NDArray:
        entry = entries[key]
        return numbers(entry.get("data") if isinstance(entry, dict) else entry, f"{where}: {key}", count)

    width, height = (
        integer(entries[key], f"{where}: {key}", 0, 10**6) for key in ("image_width", "image_height")
    )
    distortion = values("distortion_coefficients")
    model = entries.get("distortion_model", "rational_polynomial" if len(distortion) > 5 else "plumb_bob")
    return CameraModel.checked(where, width, height, values("camera_matrix", 9), distortion, str(model))


def lens_document(lens: CameraModel, name: str) -> dict[str, Any]:
    def matrix(values: NDArray) -> dict[str, Any]:
        return {"rows": values.shape[0], "cols": values.shape[1], "data": values.ravel().tolist()}

    return {
        "image_width": int(lens.width),
        "image_height": int(lens.height),
        "camera_name": name,
        "camera_matrix": matrix(lens.matrix),
        "distortion_model": lens.model,
        "distortion_coefficients": matrix(lens.distortion[None]),
        "rectification_matrix": matrix(np.eye(3)),
        "projection_matrix": matrix(np.column_stack([lens.matrix, np.zeros(3)])),
    }
