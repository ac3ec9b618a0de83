"""One camera's lens, from the file of camera_calibration or OpenCV, or picked from another tool's rig."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, log, suggest
from avtrack.core.text import flat_numbers, integer, mapping, read_xml, read_yaml
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.foreign import anipose, kalibr


def load_lens(path: Path, name: str = "", rectified: bool = False) -> CameraModel:
    """name: which camera, where the file has several. FILE#NAME picks another.

    rectified: the images are undistorted already, so they follow the file's projection matrix.
    """
    picked = "#" in path.name and not path.exists()
    if picked:
        file, _, name = path.name.rpartition("#")
        path = path.parent / file
    where = str(path)
    if path.suffix.lower() == ".toml":
        return _picked(anipose.read(path, poses=False), name, picked, where)
    document = _opencv_xml(path) if path.suffix.lower() == ".xml" else read_yaml(path)
    if kalibr.is_camchain(document):
        return _picked(kalibr.converted(document, where, poses=False), name, picked, where)
    lens = camera_model_from(document, where)
    if not rectified:
        return lens
    if lens.distortion.any():
        log.warning("%s: camera '%s' has a rectified topic, so the distortion is not applied.", where, name)
    stated = document.get("projection_matrix")
    return lens.rectified(
        np.zeros(12) if stated is None else _matrix(stated, f"{where}: projection_matrix", 12), where
    )


def _picked(document: dict[str, Any], name: str, exactly: bool, where: str) -> CameraModel:
    lenses = {camera["name"]: camera["calibration"] for camera in document["cameras"]}
    if len(lenses) == 1 and not exactly:
        name = next(iter(lenses))
    if name not in lenses:
        raise InputError(f"{where}: has no camera '{name}'. Pick one as FILE#NAME. {suggest(name, lenses)}")
    return camera_model_from(lenses[name], f"{where}: {name}")


def _opencv_xml(path: Path) -> dict[str, Any]:
    return {
        element.tag: element.findtext("data", "").split() or (element.text or "").strip()
        for element in read_xml(path)
    }


def _matrix(entry: Any, where: str, count: int | None) -> NDArray:
    return flat_numbers(entry.get("data") if isinstance(entry, dict) else entry, where, count)


def camera_model_from(document: Any, where: str) -> CameraModel:
    """The lens in a parsed file of camera_calibration, or of OpenCV's calibration samples."""
    entries = mapping(document, where)
    for key in ("image_width", "image_height", "camera_matrix", "distortion_coefficients"):
        if key not in entries:
            raise InputError(f"{where}: has no '{key}'. Give the file that camera_calibration writes.")

    def values(key: str, count: int | None = None) -> NDArray:
        return _matrix(entries[key], f"{where}: {key}", count)

    width, height = (
        integer(entries[key], f"{where}: {key}", 0, 10**6) for key in ("image_width", "image_height")
    )
    distortion = values("distortion_coefficients")
    usual = "rational_polynomial" if len(distortion) > 5 else "plumb_bob"
    model = entries.get("distortion_model", "equidistant" if entries.get("fisheye_model") == "1" else usual)
    return CameraModel.checked(where, width, height, values("camera_matrix", 9), distortion, str(model))


def lens_document(lens: CameraModel, name: str) -> dict[str, Any]:
    """A lens as camera_calibration writes it."""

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
