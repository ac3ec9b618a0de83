"""Acoular's microphone geometry: a <pos x y z> element for each channel, in metres."""

from pathlib import Path
from typing import Any

from avtrack.core.errors import InputError
from avtrack.core.text import number, read_xml


def read(path: Path) -> dict[str, Any]:
    """One array, on Acoular's own axes."""
    places = [element.attrib for element in read_xml(path).iter() if element.tag.rpartition("}")[2] == "pos"]
    if not places:
        raise InputError(f"{path}: has no <pos> elements. Give a microphone geometry of Acoular.")
    if "factor" in places[0] and "x" not in places[0]:
        raise InputError(
            f"{path}: holds the microphones' gains, not their positions. Give the geometry file."
        )
    microphones = [
        [number(place.get(axis, ""), f"{path}: {axis} of <pos> {index + 1}") for axis in "xyz"]
        for index, place in enumerate(places)
    ]
    return {"arrays": [{"name": "array", "microphones": microphones}]}
