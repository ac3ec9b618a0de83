"""rig.yaml: reading and writing."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from avtrack import limits
from avtrack.errors import InputError
from avtrack.files import replacing
from avtrack.rig.lens_file import lens_document, lens_from, load_lens
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor, Volume
from avtrack.rig.pose import Pose
from avtrack.stamped import VISUAL
from avtrack.text import integer, mapping, number, numbers, parse_yaml, read_yaml

VERSION = 1
_SENSOR_KEYS = ("name", "frame", "position", "orientation", "rpy", "time_offset", "device", "topic")
_ARRAY_KEYS = (*_SENSOR_KEYS, "microphones", "channels", "sample_rate")
_CAMERA_KEYS = (*_SENSOR_KEYS, "calibration", "info_topic", "depth_topic")


def load_rig(path: str | Path) -> Rig:
    """Read a rig file. Calibration files are found relative to it."""
    path = Path(path)
    return rig_from(read_yaml(path), str(path), path.parent)


def parse_rig(text: str, where: str) -> Rig:
    """Read what `rig_text` wrote."""
    return rig_from(parse_yaml(text, where), where, None)


def rig_from(document: Any, where: str, folder: Path | None) -> Rig:
    """A rig from parsed YAML. Without a folder, calibrations must be inline."""
    entries = mapping(document, where, ("version", "frame", "volume", "arrays", "cameras"))
    version = number(entries.get("version", VERSION), f"{where}: version")
    if version != VERSION:
        raise InputError(
            f"{where}: is version {version:g}, and this avtrack reads {VERSION}. Upgrade avtrack."
        )
    rig = Rig(
        frame=_text(entries, "frame", where, "map").lstrip("/"),
        arrays=tuple(_array(*item) for item in _listed(entries, "arrays", where, _ARRAY_KEYS, limits.ARRAYS)),
        cameras=tuple(
            _camera(*item, folder)
            for item in _listed(entries, "cameras", where, _CAMERA_KEYS, limits.CAMERAS)
        ),
        volume=_volume(entries["volume"], f"{where}: volume") if "volume" in entries else None,
    )
    names = [sensor.name for sensor in rig.sensors]
    if not names:
        raise InputError(f"{where}: has no sensors. List at least one under 'arrays' or 'cameras'.")
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{where}: two sensors are named '{name}'. Rename one.")
    return rig


def _text(entries: dict[str, Any], key: str, where: str, default: str = "") -> str:
    value = entries.get(key, default)
    if isinstance(value, list | dict):
        raise InputError(f"{where}: '{key}' is a list or mapping. Give text, in quotes if need be.")
    return str(value).strip()


def _listed(
    entries: dict[str, Any], key: str, where: str, keys: tuple[str, ...], most: int
) -> list[tuple[dict[str, Any], str]]:
    """Each sensor's entries, with the words that locate it in a message."""
    items = entries.get(key, [])
    if not isinstance(items, list):
        raise InputError(f"{where}: '{key}' is not a list. Start each sensor with '- name:'.")
    if len(items) > most:
        raise InputError(f"{where}: has {len(items)} {key}, over the limit of {most}. Split the rig.")
    listed = []
    for index, item in enumerate(items):
        label = f"'{item['name']}'" if isinstance(item, dict) and item.get("name") else index + 1
        place = f"{where}: {key[:-1]} {label}"
        listed.append((mapping(item, place, keys), place))
    return listed


def _volume(document: Any, where: str) -> Volume:
    entries = mapping(document, where, ("min", "max"))
    volume = Volume(*(numbers(entries.get(key), f"{where} {key}", 3) for key in ("min", "max")))
    if (volume.minimum >= volume.maximum).any():
        raise InputError(f"{where}: is empty. Make 'min' less than 'max' on each axis.")
    return volume


def _pose(entries: dict[str, Any], where: str) -> Pose | None:
    if "frame" in entries and not entries.keys() & {"position", "orientation", "rpy"}:
        return None
    if "orientation" in entries and "rpy" in entries:
        raise InputError(f"{where}: has both 'orientation' and 'rpy'. Keep one.")
    position = numbers(entries.get("position", [0, 0, 0]), f"{where} position", 3)
    if "rpy" in entries:
        return Pose.from_rpy(position, numbers(entries["rpy"], f"{where} rpy", 3))
    quaternion = numbers(entries.get("orientation", [0, 0, 0, 1]), f"{where} orientation", 4)
    length = np.linalg.norm(quaternion)
    if abs(length - 1) > 0.05:
        raise InputError(f"{where}: the orientation has length {length:.3g}. Give a unit quaternion x y z w.")
    return Pose.from_quaternion(position, quaternion)


def _sensor(entries: dict[str, Any], where: str) -> dict[str, Any]:
    name = _text(entries, "name", where)
    if not name:
        raise InputError(f"{where}: has no name. Add 'name:'.")
    if name in (VISUAL, "audio", "video", ".", "..") or set(name) & set("/\\,\0\n"):
        raise InputError(
            f"{where}: the name is not allowed. Avoid slashes, commas, and 'audio', 'video' or '{VISUAL}'."
        )
    return {
        "name": name,
        "frame": _text(entries, "frame", where, name).lstrip("/"),
        "pose": _pose(entries, where),
        "time_offset": number(entries.get("time_offset", 0), f"{where} time_offset"),
        "device": _text(entries, "device", where) or None,
        "topic": _text(entries, "topic", where) or None,
    }


def _array(entries: dict[str, Any], where: str) -> MicrophoneArray:
    rows = entries.get("microphones", [])  # an array that only gives azimuths needs none
    if not isinstance(rows, list) or len(rows) > limits.CHANNELS:
        raise InputError(
            f"{where}: 'microphones' must be a list of at most {limits.CHANNELS} [x, y, z] positions."
        )
    microphones = np.array([numbers(row, f"{where} microphone {i + 1}", 3) for i, row in enumerate(rows)])
    if len(rows) > 1 and not np.ptp(microphones, axis=0).any():
        raise InputError(f"{where}: all microphones are at one point. Give each its own position, in metres.")
    channels = None
    if "channels" in entries:
        listed = numbers(entries["channels"], f"{where} channels", len(microphones))
        channels = tuple(integer(channel, f"{where} channels", 0, limits.CHANNELS - 1) for channel in listed)
        if len(set(channels)) < len(channels):
            raise InputError(f"{where}: 'channels' repeats a channel. Give each microphone its own.")
    rate = entries.get("sample_rate")
    return MicrophoneArray(
        **_sensor(entries, where),
        microphones=microphones.reshape(-1, 3),
        channels=channels,
        sample_rate=None if rate is None else integer(rate, f"{where} sample_rate", 4000, 384000),
    )


def _camera(entries: dict[str, Any], where: str, folder: Path | None) -> Camera:
    calibration = entries.get("calibration")
    lens = None
    if isinstance(calibration, str) and folder is not None:
        lens = load_lens(folder / Path(calibration.removeprefix("file://")).expanduser())
    elif calibration is not None:
        lens = lens_from(calibration, f"{where} calibration")
    return Camera(
        **_sensor(entries, where),
        lens=lens,
        info_topic=_text(entries, "info_topic", where) or None,
        depth_topic=_text(entries, "depth_topic", where) or None,
    )


def _sensor_document(sensor: Sensor, **further: Any) -> dict[str, Any]:
    entries = {
        "name": sensor.name,
        "frame": sensor.frame if sensor.pose is None or sensor.frame != sensor.name else None,
        "position": sensor.pose and sensor.pose.position.round(9).tolist(),
        "orientation": sensor.pose and sensor.pose.quaternion.round(12).tolist(),
        "time_offset": float(sensor.time_offset) or None,
        "device": sensor.device,
        "topic": sensor.topic,
        **further,
    }
    return {key: value for key, value in entries.items() if value is not None}


def rig_text(rig: Rig) -> str:
    """A rig as one self-contained YAML text, with its calibrations inline."""
    document: dict[str, Any] = {"version": VERSION, "frame": rig.frame}
    if rig.volume is not None:
        document["volume"] = {"min": rig.volume.minimum.tolist(), "max": rig.volume.maximum.tolist()}
    document["arrays"] = [
        _sensor_document(
            array,
            microphones=array.microphones.round(9).tolist(),
            channels=array.channels and list(array.channels),
            sample_rate=array.sample_rate,
        )
        for array in rig.arrays
    ]
    document["cameras"] = [
        _sensor_document(
            camera,
            info_topic=camera.info_topic,
            depth_topic=camera.depth_topic,
            calibration=camera.lens and lens_document(camera.lens, camera.name),
        )
        for camera in rig.cameras
    ]
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)


def save_rig(rig: Rig, path: str | Path) -> None:
    with replacing(Path(path)) as scratch:
        scratch.write_text(rig_text(rig), encoding="utf-8")
