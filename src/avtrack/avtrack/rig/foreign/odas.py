"""ODAS's configuration, in libconfig's syntax: the microphones, their channels and the samples' format."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

import libconf

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.text import identifier, integer, numbers, parse_nested, read_text

_SAMPLE_FORMATS = {8: "S8", 16: "S16LE", 24: "S24LE", 32: "S32LE"}


def _setting(document: Any, key: str, where: str) -> Any:
    for part in key.split("."):
        if not isinstance(document, dict) or part not in document:
            raise InputError(f"{where}: has no '{key}'. Give a configuration file of ODAS.")
        document = document[part]
    return list(document) if isinstance(document, tuple) else document


def read(path: Path) -> dict[str, Any]:
    """One array, named after the file that ODAS reads, if it reads one."""
    where, text = str(path), read_text(path, limits.RIG_BYTES)
    if re.search(r"(?m)^\s*@include", text):
        raise InputError(
            f"{where}: has an @include, which is not followed. Put that file's text in its place."
        )
    document = parse_nested(libconf.loads, text, where, "libconfig", libconf.ConfigParseError)

    def whole(key: str, least: int, most: int) -> int:
        return integer(_setting(document, key, where), f"{where}: {key}", least, most)

    microphones = _setting(document, "general.mics", where)
    if not isinstance(microphones, list) or not microphones:
        raise InputError(f"{where}: 'general.mics' lists no microphones. Give each as {{ mu = (x, y, z); }}.")
    count, bits = whole("raw.nChannels", 1, limits.CHANNELS), whole("raw.nBits", 8, 32)
    if bits not in _SAMPLE_FORMATS:
        raise InputError(f"{where}: raw.nBits is {bits}. Give 8, 16, 24 or 32.")
    mapped = numbers(_setting(document, "mapping.map", where), f"{where}: mapping.map")
    if len(mapped) != len(microphones):
        raise InputError(
            f"{where}: mapping.map has {len(mapped)} channels, and general.mics has {len(microphones)} "
            "microphones. Give one channel for each."
        )
    array = {
        "name": "array",
        "microphones": [
            _setting(microphone, "mu", f"{where}: microphone {index + 1}")
            for index, microphone in enumerate(microphones)
        ],
        "channels": [integer(channel, f"{where}: mapping.map", 1, count) - 1 for channel in mapped],
        "stream_channels": count,
        "sample_rate": whole("raw.fS", 4000, 384000),
        "sample_format": _SAMPLE_FORMATS[bits],
    }
    return {"arrays": [array | _source(document["raw"].get("interface"))]}


def _source(interface: Any) -> dict[str, str]:
    match interface:
        case {"type": "file", "path": str(path)}:
            return {"name": identifier(PurePosixPath(path).stem, "array")}
        case {"type": "soundcard", "card": int(card), "device": int(device)}:
            return {"device": f"hw:{card},{device}"}
        case {"type": "soundcard_name", "devicename": str(name)}:
            return {"device": name}
    return {}
