"""rig.yaml: reading and writing."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from avtrack.core import limits
from avtrack.core.errors import InputError, log
from avtrack.core.files import replacing
from avtrack.core.text import integer, mapping, number, numbers, parse_yaml
from avtrack.core.types import VISUAL
from avtrack.rig.approximate import ApproximateCameraModel, looking_at
from avtrack.rig.array_file import ARRAY_KEYS, array_fields
from avtrack.rig.camera_file import camera_model_from, lens_document, load_lens
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.foreign import read_rig_document
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor, Volume, is_rectified
from avtrack.rig.pose import Pose, UnknownPose

VERSION = 1
_SENSOR_KEYS = (
    "name",
    "frame",
    "position",
    "orientation",
    "rpy",
    "time_offset",
    "device",
    "topic",
    "info_topic",
    "file",
)
_ARRAY_KEYS = (*_SENSOR_KEYS, *ARRAY_KEYS)
_CAMERA_KEYS = (
    *_SENSOR_KEYS,
    "look_at",
    "calibration",
    "field_of_view",
    "size",
    "depth_topic",
    "fps",
)


def load_rig(path: str | Path) -> Rig:
    """Read a rig file, ours or another tool's. Calibration files are found relative to it."""
    path = Path(path)
    return rig_from(read_rig_document(path), str(path), path.parent)


def parse_rig(text: str, where: str) -> Rig:
    """Read what `rig_text` wrote."""
    return rig_from(parse_yaml(text, where), where, None)


def rig_from(document: Any, where: str, folder: Path | None) -> Rig:
    """A rig from parsed YAML. Without a folder, calibrations must be inline."""
    entries = mapping(document, where, ("version", "frame", "volume", "ignore", "arrays", "cameras"))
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
        ignore=_boxes(entries.get("ignore", []), f"{where}: ignore"),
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


def _boxes(items: Any, where: str) -> tuple[Volume, ...]:
    items = [items] if isinstance(items, dict) else items
    if not isinstance(items, list) or len(items) > limits.PLACES:
        raise InputError(
            f"{where}: must be a list of at most {limits.PLACES} boxes, "
            "each as {min: [x, y, z], max: [x, y, z]}."
        )
    return tuple(_volume(item, f"{where} box {index + 1}") for index, item in enumerate(items))


def _files(value: Any, where: str) -> tuple[str, ...]:
    names = value if isinstance(value, list) else [value]
    if len(names) > limits.CHANNELS or not all(isinstance(name, str) and name.strip() for name in names):
        raise InputError(f"{where}: must be a name, a pattern, or a list of at most {limits.CHANNELS} names.")
    return tuple(name.strip() for name in names)


def _pose(entries: dict[str, Any], where: str) -> Pose | None:
    turns = [key for key in ("orientation", "rpy", "look_at") if key in entries]
    if "position" not in entries and not turns:
        return None if "frame" in entries else UnknownPose()
    if len(turns) > 1:
        raise InputError(f"{where}: has both '{turns[0]}' and '{turns[1]}'. Keep one.")
    position = numbers(entries.get("position", [0, 0, 0]), f"{where} position", 3)
    if "look_at" in entries:
        target = numbers(entries["look_at"], f"{where} look_at", 3)
        if np.linalg.norm(target - position) < 1e-6:
            raise InputError(f"{where} look_at: is the camera's own position. Give a point in front of it.")
        return looking_at(position, target)
    if "rpy" in entries:
        angles = numbers(entries["rpy"], f"{where} rpy", 3)
        if np.abs(angles).max() > 2 * np.pi + 0.01:
            log.warning("%s: 'rpy' is over a full turn, so it may be in degrees. Give radians.", where)
        return Pose.from_rpy(position, angles)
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
        "info_topic": _text(entries, "info_topic", where) or None,
        "files": _files(entries.get("file", []), f"{where} file"),
    }


def _array(entries: dict[str, Any], where: str) -> MicrophoneArray:
    return MicrophoneArray(**array_fields(entries, where), **_sensor(entries, where))


def _camera(entries: dict[str, Any], where: str, folder: Path | None) -> Camera:
    fps = number(entries["fps"], f"{where} fps") if "fps" in entries else None
    if fps is not None and not 0.01 <= fps <= 1000:
        raise InputError(f"{where} fps: is {fps:g}. Give 0.01 to 1000 frames a second.")
    return Camera(
        fps=fps,
        **_sensor(entries, where),
        lens=_lens(entries, where, folder),
        depth_topic=_text(entries, "depth_topic", where) or None,
    )


def _lens(entries: dict[str, Any], where: str, folder: Path | None) -> CameraModel | None:
    calibration = entries.get("calibration")
    if calibration is not None and entries.keys() & {"size", "field_of_view"}:
        raise InputError(f"{where}: has a 'calibration', and a 'size' or 'field_of_view'. Keep one.")
    if isinstance(calibration, str) and folder is not None:
        path = folder / Path(calibration.removeprefix("file://")).expanduser()
        return load_lens(path, _text(entries, "name", where), is_rectified(_text(entries, "topic", where)))
    if calibration is not None:
        return camera_model_from(calibration, f"{where} calibration")
    if "field_of_view" not in entries:
        if "size" in entries:
            raise InputError(f"{where}: has a 'size' but no 'field_of_view'. Add it, in radians.")
        return None
    angle = number(entries["field_of_view"], f"{where} field_of_view")
    if not 0.05 <= angle <= 2.8:
        hint = f" {angle:g}° is {np.radians(angle):.2f}." if 3 <= angle <= 160 else ""
        raise InputError(f"{where} field_of_view: is {angle:g}. Give 0.05 to 2.8 radians.{hint}")
    size = numbers(entries.get("size", [640, 480]), f"{where} size", 2)
    width, height = (integer(side, f"{where} size", 16, limits.IMAGE_SIDE) for side in size)
    return ApproximateCameraModel.spanning(width, height, angle)


def _lens_entries(camera: Camera) -> dict[str, Any]:
    lens = camera.lens
    if isinstance(lens, ApproximateCameraModel):
        return {"field_of_view": round(lens.field_of_view, 12), "size": [lens.width, lens.height]}
    return {"calibration": lens and lens_document(lens, camera.name)}


def _sensor_document(sensor: Sensor, **further: Any) -> dict[str, Any]:
    pose = sensor.pose if sensor.posed or sensor.frame != sensor.name else None
    entries = {
        "name": sensor.name,
        "file": sensor.files[0] if len(sensor.files) == 1 else list(sensor.files) or None,
        "frame": sensor.frame if sensor.pose is None or sensor.frame != sensor.name else None,
        "position": pose and pose.position.round(9).tolist(),
        "orientation": pose and pose.quaternion.round(12).tolist(),
        "time_offset": float(sensor.time_offset) or None,
        "device": sensor.device,
        "topic": sensor.topic,
        "info_topic": sensor.info_topic,
        **further,
    }
    return {key: value for key, value in entries.items() if value is not None}


def _box_document(box: Volume) -> dict[str, Any]:
    return {"min": box.minimum.tolist(), "max": box.maximum.tolist()}


def rig_text(rig: Rig) -> str:
    """A rig as one self-contained YAML text, with its calibrations inline."""
    document: dict[str, Any] = {"version": VERSION, "frame": rig.frame}
    if rig.volume is not None:
        document["volume"] = _box_document(rig.volume)
    if rig.ignore:
        document["ignore"] = [_box_document(box) for box in rig.ignore]
    document["arrays"] = [
        _sensor_document(
            array,
            microphones=array.microphones.round(9).tolist(),
            channels=array.channels and list(array.channels),
            stream_channels=array.stream_channels,
            sample_rate=array.sample_rate,
            sample_format=array.sample_format,
            own_sounds=array.own_sounds.round(9).tolist() or None,
        )
        for array in rig.arrays
    ]
    document["cameras"] = [
        _sensor_document(
            camera,
            depth_topic=camera.depth_topic,
            fps=camera.fps,
            **_lens_entries(camera),
        )
        for camera in rig.cameras
    ]
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110)


def save_rig(rig: Rig, path: str | Path) -> None:
    """Write a rig as `rig_text` gives it."""
    with replacing(Path(path)) as scratch:
        scratch.write_text(rig_text(rig), encoding="utf-8")
