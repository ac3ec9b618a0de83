"""The calibration that Anipose, Pose2Sim and Caliscope write as TOML, with a table for each camera.

Each holds OpenCV's extrinsics: a point p of the world is at rotation @ p + translation in the camera.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from avtrack.core import limits
from avtrack.core.errors import InputError, log, suggest
from avtrack.core.text import flat_numbers, parse_nested, read_text
from avtrack.rig.foreign.cameras import lens_entry, pose_entries, world_to_camera
from avtrack.rig.pose import Pose

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
# The files name no unit, and Anipose's is whatever the board was measured in. Cameras around people span:
MAX_SPAN_IN_METRES = 50.0
MIN_SPAN_IN_MILLIMETRES = 1000.0


def read(path: Path, poses: bool = True) -> dict[str, Any]:
    """The cameras that are in use. Without `poses`, only their lenses."""
    where, text = str(path), read_text(path, limits.RIG_BYTES)
    document = parse_nested(tomllib.loads, text, where, "TOML", tomllib.TOMLDecodeError)
    cameras: list[dict[str, Any]] = []
    placed = []
    for key, table in _tables(document, where).items():
        name = str(table.get("name", f"cam_{key}" if key.isdecimal() else key))
        place = f"{where}: camera '{name}'"
        cameras.append({"name": name, "calibration": _lens(table, place)})
        if poses and (pose := _pose(table, place)):
            placed.append((cameras[-1], pose))
    if len(placed) > 1 and not any(pose.position.any() for _, pose in placed):
        placed = []  # Pose2Sim writes zeros until the extrinsics are calibrated
    scale = _scale(document.get("metadata"), [pose for _, pose in placed], where)
    for camera, pose in placed:
        camera |= pose_entries(Pose(scale * pose.position, pose.rotation))
    if poses and (loose := ", ".join(camera["name"] for camera in cameras if "position" not in camera)):
        log.warning(
            "%s: has no pose for %s. Run `avtrack calibrate --cameras`, or choose others with --sensors.",
            where,
            loose,
        )
    return {"cameras": cameras}


def _tables(document: dict[str, Any], where: str) -> dict[str, dict[str, Any]]:
    """Caliscope nests its cameras under [cameras], and writes "null" for what it has not found yet."""
    nested = document.get("cameras")
    tables = {
        key: {name: value for name, value in table.items() if value != "null"}
        for key, table in (nested if isinstance(nested, dict) else document).items()
        if isinstance(table, dict) and table.keys() & {"matrix", "size"} and table.get("ignore") is not True
    }
    if not tables:
        raise InputError(
            f"{where}: has no camera with a 'matrix'. Give Caliscope's camera_array.toml, Anipose's "
            "calibration.toml or Pose2Sim's Calib.toml."
        )
    if len(tables) > limits.CAMERAS:
        raise InputError(f"{where}: has {len(tables)} cameras, over the limit of {limits.CAMERAS}. Split it.")
    return tables


def _lens(table: dict[str, Any], where: str) -> dict[str, Any]:
    for key in ("size", "matrix", "distortions"):
        if key not in table:
            raise InputError(f"{where}: has no '{key}'. Calibrate it, or remove it from the file.")
    fisheye, distortion = (
        table.get("fisheye", False),
        flat_numbers(table["distortions"], f"{where} distortions"),
    )
    if not isinstance(fisheye, bool):
        raise InputError(f"{where} fisheye: is '{str(fisheye)[:20]}'. Give true or false, without quotes.")
    return lens_entry(
        flat_numbers(table["size"], f"{where} size", 2),
        flat_numbers(table["matrix"], f"{where} matrix", 9),
        distortion,
        fisheye,
    )


def _pose(table: dict[str, Any], where: str) -> Pose | None:
    if "rotation" not in table and "translation" not in table:
        return None
    turn = flat_numbers(table.get("rotation"), f"{where} rotation")
    if len(turn) not in (3, 9) or np.abs(turn).max() > 2 * np.pi:
        raise InputError(f"{where} rotation: is no rotation. Give a vector in radians, or a 3 × 3 matrix.")
    rotation = Rotation.from_rotvec(turn).as_matrix() if len(turn) == 3 else turn.reshape(3, 3)
    translation = flat_numbers(table.get("translation"), f"{where} translation", 3)
    return world_to_camera(rotation, translation, where).inverse()


def _scale(metadata: Any, poses: list[Pose], where: str) -> float:
    """Metres in one of the file's units."""
    if isinstance(metadata, dict) and "units" in metadata:
        unit = str(metadata["units"])[:20]
        if unit not in UNITS:
            raise InputError(f"{where}: metadata.units is '{unit}'. {suggest(unit, UNITS)}")
        return UNITS[unit]
    places = [pose.position for pose in poses]
    span = pdist(places if len(places) > 1 else [*places, np.zeros(3)]).max(initial=0)
    if span <= MAX_SPAN_IN_METRES:
        return 1.0
    remedy = 'Add units = "mm", "cm" or "m" under [metadata].'
    if span < MIN_SPAN_IN_MILLIMETRES:
        raise InputError(f"{where}: the cameras span {span:.0f} units, which may be mm or cm. {remedy}")
    log.warning("%s: the cameras span %.0f units, which are taken as millimetres. %s", where, span, remedy)
    return UNITS["mm"]
