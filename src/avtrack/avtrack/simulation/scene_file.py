"""Scene files."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, suggest
from avtrack.core.text import integer, mapping, number, numbers, read_yaml
from avtrack.rig.model import Volume
from avtrack.simulation.scene import (
    SYNTHETIC_NOISES,
    DetectionErrors,
    Noise,
    Person,
    Scene,
    sabine_absorption,
)
from avtrack.simulation.scene_rig import scene_rig, spans

_BUILT_IN = Path(__file__).parent / "scenes"
_KEYS = (
    *("duration", "room", "reverberation", "area", "door", "obstacles"),
    *("noise", "noises", "sensor_noise", "base", "rig", "people", "detections"),
)


def built_in_scenes() -> list[str]:
    """The names of the scene files that come with avtrack."""
    return sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))


def load_scene(scene: str | Path) -> Scene:
    """A scene from its file, or a built-in one by name. Other files are found relative to it."""
    path = Path(scene)
    if not path.is_file() and str(scene) in built_in_scenes():
        path = _BUILT_IN / f"{scene}.yaml"
    elif not path.exists():
        remedy = suggest(str(scene), built_in_scenes())
        raise InputError(f"{scene}: is neither a file nor the name of a built-in scene. {remedy}")
    where = str(path)
    entries = mapping(read_yaml(path), where, _KEYS)
    for key in ("duration", "room", "rig"):
        if key not in entries:
            raise InputError(f"{where}: has no '{key}'. A scene needs 'duration', 'room' and 'rig'.")
    room = Volume(*_corners(entries["room"], f"{where}: room", 3))
    if (room.maximum - room.minimum < 2).any() or (room.maximum - room.minimum > 100).any():
        raise InputError(f"{where}: room: has a side under 2 m or over 100 m. Give it in metres.")
    rig, captures = scene_rig(entries["rig"], f"{where}: rig", path.parent)
    read = Scene(
        name=path.stem,
        duration=_between(entries["duration"], f"{where}: duration", 0.1, limits.SCENE_SECONDS),
        room=room,
        rig=rig,
        captures=captures,
        people=_people(entries.get("people", []), where, room, path.parent),
        reverberation=_reverberation(entries.get("reverberation", 0.3), f"{where}: reverberation", room),
        errors=_errors(entries.get("detections", {}), f"{where}: detections"),
    )
    return _checked(replace(read, **_furnishings(entries, where, room, path.parent)), where)


def _between(value: Any, where: str, least: float, most: float) -> float:
    parsed = number(value, where)
    if not least <= parsed <= most:
        raise InputError(f"{where}: is {parsed:g}. Give a number from {least:g} to {most:g}.")
    return parsed


def _listed(value: Any, where: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{where}: is not a list. Start each entry with '- '.")
    return value


def _corners(value: Any, where: str, axes: int) -> NDArray:
    entries = mapping(value, where, ("min", "max"))
    corners = np.array([numbers(entries.get(key), f"{where} {key}", axes) for key in ("min", "max")])
    if (corners[0] >= corners[1]).any():
        raise InputError(f"{where}: is empty. Make 'min' less than 'max' on each axis.")
    return corners


def _inside(points: NDArray, where: str, room: Volume) -> NDArray:
    axes = points.shape[-1]
    outside = ((points < room.minimum[:axes]) | (points > room.maximum[:axes])).any(axis=-1)
    if outside.any():
        point = points[outside][0].round(3).tolist()
        raise InputError(f"{where}: {point} is outside the room. Move it, or enlarge 'room'.")
    return points


def _path(value: Any, where: str, columns: int, room: Volume) -> NDArray:
    rows = [numbers(row, f"{where} point {i + 1}", columns) for i, row in enumerate(_listed(value, where))]
    path = np.array(rows).reshape(-1, columns)
    if not rows or (np.diff(path[:, 0]) <= 0).any():
        raise InputError(
            f"{where}: is empty or out of order. Start each point with its time, later each time."
        )
    _inside(path[:, 1:3], where, room)
    return path


def _reverberation(value: Any, where: str, room: Volume) -> float:
    time = _between(value, where, 0, 2)
    shortest = sabine_absorption(room, 1.0)
    if 0 < time <= shortest:
        raise InputError(
            f"{where}: {time:g} s is too short for this room. Give over {shortest:.3f}, or 0 for no echo."
        )
    return time


def _people(value: Any, where: str, room: Volume, folder: Path) -> tuple[Person, ...]:
    if isinstance(value, str):
        return (Person(),) * integer(value, f"{where}: people", 0, limits.SCENE_PEOPLE)
    if len(_listed(value, f"{where}: people")) > limits.SCENE_PEOPLE:
        raise InputError(f"{where}: has over {limits.SCENE_PEOPLE} people. Remove some.")
    return tuple(
        _person(item or {}, f"{where}: person {i + 1}", room, folder) for i, item in enumerate(value)
    )


def _person(value: Any, where: str, room: Volume, folder: Path) -> Person:
    entries = mapping(value, where, [field.name for field in fields(Person)])
    read: dict[str, Any] = {
        key: spans(entries[key], f"{where} {key}") for key in ("present", "speech") if key in entries
    }
    if "height" in entries:
        read["height"] = _between(
            entries["height"], f"{where} height", 0.3, room.maximum[2] - room.minimum[2]
        )
    if "path" in entries:
        read["path"] = _path(entries["path"], f"{where} path", 3, room)
    for key in entries.keys() & {"voice", "response"}:
        read[key] = _file(entries[key], f"{where} {key}", folder)
    return Person(**read)


def _file(value: Any, where: str, folder: Path, otherwise: str = "") -> Path:
    path = folder / Path(str(value)).expanduser()
    if not path.exists():
        raise InputError(f"{where}: {path} is not a file. Name it relative to the scene{otherwise}.")
    return path


def _noise(value: Any, where: str, room: Volume, folder: Path) -> Noise:
    entries = mapping(value, where, [field.name for field in fields(Noise)])
    sound, synthetic = entries.get("sound", Noise.sound), f", or give one of: {', '.join(SYNTHETIC_NOISES)}"
    return Noise(
        _inside(numbers(entries.get("position"), f"{where} position", 3), f"{where} position", room),
        _between(entries.get("level", Noise.level), f"{where} level", -100, 20),
        sound if sound in SYNTHETIC_NOISES else _file(sound, f"{where} sound", folder, synthetic),
        spans(entries["playing"], f"{where} playing") if "playing" in entries else None,
    )


def _errors(value: Any, where: str) -> DetectionErrors:
    entries = mapping(value, where, [field.name for field in fields(DetectionErrors)])
    ranges = {"miss": (0, 1), "clutter": (0, limits.DETECTIONS / 2), "deviation": (1e-4, 1)}
    return DetectionErrors(
        **{
            key: _between(entry, f"{where} {key}", *ranges[key.split("_")[1]])
            for key, entry in entries.items()
        }
    )


def _furnishings(entries: dict[str, Any], where: str, room: Volume, folder: Path) -> dict[str, Any]:
    read: dict[str, Any] = {}
    if "area" in entries:
        read["area"] = _inside(_corners(entries["area"], f"{where}: area", 2), f"{where}: area", room)
    if "door" in entries:
        read["door"] = _inside(numbers(entries["door"], f"{where}: door", 2), f"{where}: door", room)
    if "base" in entries:
        read["base"] = _path(entries["base"], f"{where}: base", 4, room)
    if "noise" in entries:
        read["noise"] = _noise(entries["noise"], f"{where}: noise", room, folder)
    noises = _listed(entries.get("noises", []), f"{where}: noises")
    if len(noises) > limits.SCENE_PEOPLE:
        raise InputError(f"{where}: has over {limits.SCENE_PEOPLE} noises. Remove some.")
    read["noises"] = tuple(
        _noise(item, f"{where}: noise {i + 1}", room, folder) for i, item in enumerate(noises)
    )
    if "sensor_noise" in entries:
        read["sensor_noise"] = _between(entries["sensor_noise"], f"{where}: sensor_noise", -200, 20)
    obstacles = _listed(entries.get("obstacles", []), f"{where}: obstacles")
    corners = [_corners(item, f"{where}: obstacle {i + 1}", 2) for i, item in enumerate(obstacles)]
    return read | {"obstacles": np.array(corners).reshape(-1, 2, 2)}


def _checked(scene: Scene, where: str) -> Scene:
    for sensor in scene.rig.sensors:
        place = f"{where}: rig: sensor '{sensor.name}'"
        if sensor.pose is None:
            raise InputError(f"{place}: has no pose. Give it a 'position', in the room or with 'on_base'.")
        if not -10 <= sensor.time_offset < scene.duration:
            raise InputError(
                f"{place}: starts at {sensor.time_offset:g} s. Give a 'time_offset' in the scene."
            )
        if not scene.capture(sensor.name).on_base:
            points = sensor.pose.apply(getattr(sensor, "microphones", np.zeros((0, 3))))
            _inside(np.vstack([sensor.pose.position, points]), place, scene.room)
        elif scene.base is None:
            raise InputError(f"{place}: is 'on_base', but the scene has no 'base'. Add the base's path.")
    return scene
