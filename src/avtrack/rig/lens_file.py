"""The calibration file that ROS's camera_calibration writes."""

from pathlib import Path
from typing import Any

import numpy as np

from avtrack.errors import InputError
from avtrack.rig.lens import Lens
from avtrack.stamped import Array
from avtrack.text import integer, mapping, numbers, read_yaml


def load_lens(path: Path) -> Lens:
    return lens_from(read_yaml(path), str(path))


def lens_from(document: Any, where: str) -> Lens:
    entries = mapping(document, where)
    for key in ("image_width", "image_height", "camera_matrix", "distortion_coefficients"):
        if key not in entries:
            raise InputError(f"{where}: has no '{key}'. Give the file that camera_calibration writes.")

    def values(key: str, count: int | None = None) -> Array:
        entry = entries[key]
        return numbers(entry.get("data") if isinstance(entry, dict) else entry, f"{where}: {key}", count)

    width, height = (
        integer(entries[key], f"{where}: {key}", 0, 10**6) for key in ("image_width", "image_height")
    )
    distortion = values("distortion_coefficients")
    model = entries.get("distortion_model", "rational_polynomial" if len(distortion) > 5 else "plumb_bob")
    return Lens.checked(where, width, height, values("camera_matrix", 9), distortion, str(model))


def lens_document(lens: Lens, name: str) -> dict[str, Any]:
    def matrix(values: Array) -> dict[str, Any]:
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
