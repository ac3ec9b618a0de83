"""A scene's rig: a rig file, or the same keys inline with some more that say how each sensor records."""

from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, suggest
from avtrack.core.settings import Setting
from avtrack.core.text import mapping, number, numbers
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.file import load_rig, rig_from
from avtrack.rig.model import Camera, Rig
from avtrack.simulation.scene import Capture

_FURTHER = {
    "arrays": ("on_base", "dropouts"),
    "cameras": ("on_base", "dropouts", "frame_rate", "depth"),
}


def spans(value: Any, where: str) -> NDArray:
    """(n, 2) Spans of time, in order."""
    if not isinstance(value, list) or not all(isinstance(span, list) for span in value):
        raise InputError(f"{where}: is not a list of spans. Write it as [[start, end], ...].")
    parsed = np.array([numbers(span, where, 2) for span in value]).reshape(-1, 2)
    if (np.diff(parsed.ravel()) < 0).any():
        raise InputError(f"{where}: is out of order. Give [start, end] spans in order, with no overlap.")
    return parsed


def scene_rig(value: Any, where: str, folder: Path) -> tuple[Rig, dict[str, Capture]]:
    """The rig that a scene's `rig` entry gives, and how each sensor records, by name."""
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
    cameras = tuple(_calibrated(camera, f"{where}: camera '{camera.name}'") for camera in rig.cameras)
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


def _calibrated(camera: Camera, where: str) -> Camera:
    """A field of view is only a guess at a real lens, but it is exact for a simulated one."""
    lens = camera.lens
    if lens is None:
        raise InputError(f"{where}: has no lens to simulate. Give it a 'calibration' or a 'field_of_view'.")
    return replace(
        camera, lens=CameraModel(lens.width, lens.height, lens.matrix, lens.distortion, lens.model)
    )
