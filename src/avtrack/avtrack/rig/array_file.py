"""An array's microphones and channels in rig.yaml: listed, or as a preset, a ring or a line."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, suggest
from avtrack.core.settings import Setting
from avtrack.core.text import integer, mapping, number, numbers
from avtrack.rig.presets import PRESETS, Preset, line, ring

_LAYOUTS = ("microphones", "preset", "ring", "line")
ARRAY_KEYS = (*_LAYOUTS, "channels", "stream_channels", "sample_rate", "sample_format", "own_sounds")
SAMPLE_FORMATS = (
    "S8",
    "U8",
    *(kind + order for kind in ("S16", "S24", "S32", "F32", "F64") for order in ("LE", "BE")),
)


def array_fields(entries: dict[str, Any], where: str) -> dict[str, Any]:
    """The fields that a MicrophoneArray adds to a Sensor. What the file states wins over its preset."""
    given = [key for key in _LAYOUTS if key in entries]
    if len(given) > 1:
        raise InputError(f"{where}: has both '{given[0]}' and '{given[1]}'. Keep one.")
    fields: dict[str, Any] = {}
    if "preset" in entries:
        preset = _preset(entries["preset"], where)
        fields = {key: getattr(preset, key) for key in ("channels", "stream_channels", "sample_rate")}
        microphones = preset.microphones.copy()
    elif "ring" in entries:
        microphones = _ring(entries["ring"], f"{where} ring")
    elif "line" in entries:
        shape = mapping(entries["line"], f"{where} line", ("count", "spacing"))
        microphones = line(*_count_and_length(shape, "spacing", f"{where} line"))
    else:
        microphones = _listed(entries.get("microphones", []), where)  # an array of azimuths needs none
    if "channels" in entries:
        fields["channels"] = _channels(entries["channels"], len(microphones), where)
    if "sample_rate" in entries:
        fields["sample_rate"] = integer(entries["sample_rate"], f"{where} sample_rate", 4000, 384000)
    if "sample_format" in entries:
        fields["sample_format"] = _sample_format(entries["sample_format"], where)
    needed = max(fields["channels"]) + 1 if fields.get("channels") else len(microphones)
    if "stream_channels" in entries:
        count = integer(entries["stream_channels"], f"{where} stream_channels", needed, limits.CHANNELS)
        if count > needed and not fields.get("channels"):
            raise InputError(
                f"{where}: has {count} stream_channels for {needed} microphones. Add their 'channels'."
            )
        fields["stream_channels"] = count
    elif fields.get("stream_channels", needed) < needed:
        del fields["stream_channels"]
    own_sounds = _positions(entries.get("own_sounds", []), "own_sounds", limits.PLACES, where)
    return {**fields, "microphones": microphones, "own_sounds": own_sounds}


def _sample_format(value: Any, where: str) -> str:
    name = str(value)[:20].strip().upper().replace("_", "")
    if name not in SAMPLE_FORMATS:
        raise InputError(f"{where} sample_format: is '{name}'. Choose from: {', '.join(SAMPLE_FORMATS)}.")
    return name


def _preset(name: Any, where: str) -> Preset:
    key = str(name).strip().lower().replace("-", "_")
    if key not in PRESETS:
        raise InputError(f"{where}: there is no preset '{str(name)[:40]}'. {suggest(key, PRESETS)}")
    return PRESETS[key]


def _count_and_length(shape: dict[str, Any], key: str, where: str) -> tuple[int, float]:
    for needed in ("count", key):
        if needed not in shape:
            raise InputError(f"{where}: has no '{needed}'. Write it as {{count: 4, {key}: 0.05}}.")
    length = number(shape[key], f"{where} {key}")
    if length <= 0:
        raise InputError(f"{where} {key}: is {length:g}. Give a length above 0, in metres.")
    return integer(shape["count"], f"{where} count", 2, limits.CHANNELS), length


def _ring(document: Any, where: str) -> NDArray:
    shape = mapping(document, where, ("count", "radius", "first", "clockwise"))
    first = number(shape.get("first", 0), f"{where} first")
    if abs(first) > 2 * np.pi + 0.01:
        raise InputError(f"{where} first: is {first:g}. Give radians: {first:g}° is {np.radians(first):.4f}.")
    try:
        clockwise = bool(Setting(False, "").parse("clockwise", shape.get("clockwise", False)))
    except InputError:
        raise InputError(f"{where} clockwise: is '{shape['clockwise']}'. Give true or false.") from None
    return ring(*_count_and_length(shape, "radius", where), first, clockwise)


def _positions(rows: Any, key: str, most: int, where: str) -> NDArray:
    if not isinstance(rows, list) or len(rows) > most:
        raise InputError(f"{where}: '{key}' must be a list of at most {most} [x, y, z] positions.")
    if rows and not any(isinstance(row, list | tuple) for row in rows):
        raise InputError(f"{where}: '{key}' is not a list of positions. Write it as [[x, y, z], ...].")
    return np.reshape([numbers(row, f"{where} {key[:-1]} {i + 1}", 3) for i, row in enumerate(rows)], (-1, 3))


def _listed(rows: Any, where: str) -> NDArray:
    microphones = _positions(rows, "microphones", limits.CHANNELS, where)
    if len(rows) > 1 and not np.ptp(microphones, axis=0).any():
        raise InputError(f"{where}: all microphones are at one point. Give each its own position, in metres.")
    return microphones


def _channels(value: Any, count: int, where: str) -> tuple[int, ...]:
    listed = numbers(value, f"{where} channels", count)
    channels = tuple(integer(channel, f"{where} channels", 0, limits.CHANNELS - 1) for channel in listed)
    if len(set(channels)) < len(channels):
        raise InputError(f"{where}: 'channels' repeats a channel. Give each microphone its own.")
    return channels
