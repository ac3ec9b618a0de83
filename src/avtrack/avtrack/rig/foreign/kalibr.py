"""Kalibr's camchain: cam0, cam1 and so on, each with the transform from the one before it."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, log, suggest
from avtrack.core.text import flat_numbers, mapping
from avtrack.rig.approximate import looking_at
from avtrack.rig.foreign.cameras import lens_entry, pose_entries, world_to_camera
from avtrack.rig.pose import Pose

# How many parameters come before fu, fv, pu and pv in `intrinsics`, and how many `distortion_coeffs` has.
_PROJECTIONS = {"pinhole": 0, "omni": 1, "ds": 2, "eucm": 2}
_DISTORTIONS = {"radtan": 4, "equidistant": 4, "equi": 4, "fov": 1, "none": 0}
MAX_FIT_ERROR = 2.0  # pixels
MAX_FIT_ANGLE = np.radians(85)  # from the optical axis


def _names(document: Any) -> list[str]:
    keys = document if isinstance(document, dict) else ()
    names = [key for key in keys if re.fullmatch(r"cam\d{1,4}", str(key))]
    return sorted(names, key=lambda name: int(name[3:]))


def is_camchain(document: Any) -> bool:
    """Whether parsed YAML is Kalibr's."""
    return bool(_names(document))


def converted(document: Any, where: str, poses: bool = True) -> dict[str, Any]:
    """A camchain has no world frame, so the first camera is put at the origin, upright and facing x."""
    cameras: list[dict[str, Any]] = []
    first = looking_at(np.zeros(3), np.array([1.0, 0, 0]))
    pose: Pose | None = first
    imu: Pose | None = None
    for name in _names(document):
        place = f"{where}: {name}"
        entries = mapping(document[name], place)
        camera = {"name": name, "calibration": _lens(entries, place)}
        if poses:
            from_previous, from_imu = (_transform(entries, key, place) for key in ("T_cn_cnm1", "T_cam_imu"))
            if not cameras:
                imu = from_imu and first @ from_imu
            elif pose and from_previous and int(name[3:]) == int(cameras[-1]["name"][3:]) + 1:
                pose = pose @ from_previous.inverse()
            else:
                pose = imu and from_imu and imu @ from_imu.inverse()
            if pose is None:
                log.warning(
                    "%s: no T_cn_cnm1 ties it to the others. Run `avtrack calibrate --cameras`.", place
                )
            stated = {"topic": entries.get("rostopic"), "time_offset": entries.get("timeshift_cam_imu")}
            camera |= (pose_entries(pose) if pose else {}) | mapping(stated, place)
        cameras.append(camera)
    return {"cameras": cameras}


def _transform(entries: dict[str, Any], key: str, where: str) -> Pose | None:
    if key not in entries:
        return None
    matrix = flat_numbers(entries[key], f"{where} {key}", 16).reshape(4, 4)
    if np.abs(matrix[3] - [0, 0, 0, 1]).max() > 1e-6:
        raise InputError(f"{where} {key}: its last row is not 0, 0, 0, 1. Write the matrix row by row.")
    return world_to_camera(matrix[:3, :3], matrix[:3, 3], f"{where} {key}")


def _model(entries: dict[str, Any], key: str, known: dict[str, int], where: str) -> str:
    name = str(entries.get(key, ""))[:40]
    if name not in known:
        raise InputError(f"{where} {key}: is '{name}'. {suggest(name, known)}")
    return name


def _lens(entries: dict[str, Any], where: str) -> dict[str, Any]:
    projection = _model(entries, "camera_model", _PROJECTIONS, where)
    model = _model(entries, "distortion_model", _DISTORTIONS, where)
    size = flat_numbers(entries.get("resolution"), f"{where} resolution", 2)
    *shape, fu, fv, pu, pv = flat_numbers(
        entries.get("intrinsics"), f"{where} intrinsics", _PROJECTIONS[projection] + 4
    )
    distortion = np.zeros(0)
    if model != "none":
        count = None if (projection, model) == ("pinhole", "radtan") else _DISTORTIONS[model]
        distortion = flat_numbers(entries.get("distortion_coeffs"), f"{where} distortion_coeffs", count)
    fisheye = model.startswith("equi")
    if projection != "pinhole" or model == "fov":
        corner = np.hypot(max(pu, size[0] - pu), max(pv, size[1] - pv))
        angles = np.linspace(0, MAX_FIT_ANGLE, 200)[1:]
        with np.errstate(all="ignore"):
            radii, tangential = _distorted(model, distortion, _radii(projection, shape, angles))
            gain, distortion = _equidistant(angles, fu * radii, fu * tangential, corner, where)
            fu, fv, fisheye = gain, gain * fv / fu, True
    return lens_entry(size, np.array([[fu, 0, pu], [0, fv, pv], [0, 0, 1]]), distortion, fisheye)


def _radii(projection: str, shape: list[float], angles: NDArray) -> NDArray:
    """The distance from the principal point, in focal lengths, of rays at these angles from the axis."""
    across, along = np.sin(angles), np.cos(angles)
    if projection == "omni":
        along = along + shape[0]
    elif projection == "ds":
        along = shape[1] * np.hypot(across, shape[0] + along) + (1 - shape[1]) * (shape[0] + along)
    elif projection == "eucm":
        along = shape[0] * np.sqrt(shape[1] * across**2 + along**2) + (1 - shape[0]) * along
    return np.asarray(across / along)


def _distorted(model: str, k: NDArray, radii: NDArray) -> tuple[NDArray, NDArray]:
    """The radii after distortion, and the most that its tangential part adds."""
    if model == "radtan":
        return radii * (1 + k[0] * radii**2 + k[1] * radii**4), 3 * np.hypot(k[2], k[3]) * radii**2
    if model == "fov" and k[0]:
        radii = np.arctan(2 * radii * np.tan(k[0] / 2)) / k[0]
    elif model.startswith("equi"):
        radii = np.arctan(radii) * np.polyval([*k[::-1], 1], np.arctan(radii) ** 2)
    return radii, np.zeros_like(radii)


def _equidistant(
    angles: NDArray, pixels: NDArray, tangential: NDArray, corner: float, where: str
) -> tuple[float, NDArray]:
    """The focal length and coefficients (4,) of OpenCV's fisheye model, fitted within the image."""
    inside = np.logical_and.accumulate((np.diff(pixels, prepend=0) > 0) & (pixels <= corner))
    if inside.sum() >= 10:
        powers = angles[inside, None] ** np.arange(1, 10, 2)
        fit = np.linalg.lstsq(powers, pixels[inside], rcond=None)[0]
        if (np.abs(powers @ fit - pixels[inside]) + tangential[inside]).max() <= MAX_FIT_ERROR:
            return float(fit[0]), fit[1:] / fit[0]
    raise InputError(
        f"{where}: OpenCV's fisheye model cannot match this lens within {MAX_FIT_ERROR:g} pixels. "
        "Calibrate it as pinhole-equi or pinhole-radtan."
    )
