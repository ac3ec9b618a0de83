"""A scene's rig: a rig file, or the same keys inline with some more that say how each sensor records."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from avtrack import limits
from avtrack.errors import InputError, suggest
from avtrack.recordings.simulator.scene import Capture, looking_at, pinhole
from avtrack.rig.file import load_rig, rig_from
from avtrack.rig.model import Camera, Rig
from avtrack.settings import Setting
from avtrack.stamped import Array
from avtrack.text import integer, mapping, number, numbers

_FURTHER = {
    "arrays": ("on_base", "dropouts"),
    "cameras": ("on_base", "dropouts", "frame_rate", "depth", "size", "field_of_view", "look_at"),
}


def spans(value: Any, where: str) -> Array:
    """(n, 2) Spans of time, in order."""
    if not isinstance(value, list) or not all(isinstance(span, list) for span in value):
        raise InputError(f"{where}: is not a list of spans. Write it as [[start, end], ...].")
    parsed = np.array([numbers(span, where, 2) for span in value]).reshape(-1, 2)
    if (np.diff(parsed.ravel()) < 0).any():
        raise InputError(f"{where}: is out of order. Give [start, end] spans in order, with no overlap.")
    return parsed


def scene_rig(value: Any, where: str, folder: Path) -> tuple[Rig, dict[str, Capture]]:
    further: dict[str, list[dict[str, Any]]] = {kind: [] for kind in _FURTHER}
    if isinstance(value, str):
        rig = load_rig(folder / Path(value).expanduser())
        extras: list[dict[str, Any]] = [{} for _ in rig.sensors]
    else:
        document = mapping(value, where)
        for kind, keys in _FURTHER.items():
            if isinstance(document.get(kind), list):
                items = [mapping(item, f"{where}: {kind}") for item in document[kind]]
                further[kind] = [_take(item, keys, f"{where}: {kind}") for item in items]
                document[kind] = items
        rig, extras = rig_from(document, where, folder), further["arrays"] + further["cameras"]
    named = {sensor.name: entries for sensor, entries in zip(rig.sensors, extras, strict=True)}
    cameras = tuple(
        _camera(camera, named[camera.name], f"{where}: camera '{camera.name}'") for camera in rig.cameras
    )
    captures = {name: _capture(entries, f"{where}: sensor '{name}'") for name, entries in named.items()}
    return replace(rig, cameras=cameras), captures


def _take(entries: dict[str, Any], keys: tuple[str, ...], where: str) -> dict[str, Any]:
    """Remove these keys. The rig's reader knows nothing of them, so their misspellings are caught here."""
    for key in entries.keys() - keys:
        if get_close_matches(str(key), keys, cutoff=0.8):
            raise InputError(f"{where}: has the unknown key '{key}'. {suggest(str(key), keys)}")
    return {key: entries.pop(key) for key in keys if key in entries}


def _capture(entries: dict[str, Any], where: str) -> Capture:
    def flag(key: str) -> bool:
        try:
            return bool(Setting(False, "").parse(key, entries.get(key, False)))
        except InputError:
            raise InputError(f"{where} {key}: is '{entries[key]}'. Give true or false.") from None

    rate = number(entries.get("frame_rate", Capture.frame_rate), f"{where} frame_rate")
    if not 1 <= rate <= 240:
        raise InputError(f"{where} frame_rate: is {rate:g}. Give 1 to 240 frames a second.")
    return Capture(
        rate, flag("depth"), flag("on_base"), spans(entries.get("dropouts", []), f"{where} dropouts")
    )


def _camera(camera: Camera, entries: dict[str, Any], where: str) -> Camera:
    if camera.lens is None:
        size = numbers(entries.get("size", [640, 480]), f"{where} size", 2)
        width, height = (integer(side, f"{where} size", 16, limits.IMAGE_SIDE) for side in size)
        angle = number(entries.get("field_of_view", 1.2), f"{where} field_of_view")
        if not 0.05 <= angle <= 2.8:
            raise InputError(f"{where} field_of_view: is {angle:g}. Give 0.05 to 2.8 radians.")
        camera = replace(camera, lens=pinhole(width, height, angle))
    elif entries.keys() & {"size", "field_of_view"}:
        raise InputError(f"{where}: has a 'calibration', and a 'size' or 'field_of_view'. Keep one.")
    if "look_at" in entries and camera.pose is not None:
        target = numbers(entries["look_at"], f"{where} look_at", 3)
        if np.allclose(target, camera.pose.position):
            raise InputError(f"{where} look_at: is the camera's own position. Give a point in front of it.")
        camera = replace(camera, pose=looking_at(camera.pose.position, target))
    return camera
