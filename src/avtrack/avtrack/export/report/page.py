"""Putting the page together. Everything of the user's goes in as data, and the scripts set it as text."""

import base64
import gzip
import html
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack import __version__
from avtrack.core.files import replacing
from avtrack.core.types import Truth
from avtrack.evaluation import Scores
from avtrack.export.palette import colour
from avtrack.export.report.timeline import Timeline
from avtrack.export.report.voices import Voice, voice_addresses
from avtrack.rig.model import Camera, Rig

_PARTS = Path(__file__).parent
_SCRIPTS = ("run.js", "canvas.js", "stage.js", "lanes.js", "panels.js", "player.js")


def write_report(
    path: Path,
    timeline: Timeline,
    rig: Rig,
    title: str,
    truth: Truth | None = None,
    scores: Scores | None = None,
    warnings: Mapping[str, int] | None = None,
    voices: Mapping[int, Voice] | None = None,
) -> None:
    """Write the report as one HTML page.

    `warnings` says how often each warning was given, and `voices` holds the voices by track id.
    """
    true = Timeline() if truth is None else Timeline.of_truth(truth)
    span = timeline if timeline.start <= timeline.end else true
    start, end = (float(span.start), float(span.end)) if span.start <= span.end else (0.0, 0.0)
    tracks, voices = timeline.paths(start), voices or {}
    addresses = voice_addresses(voices, path.parent)
    for track in tracks:
        track["colour"] = "#" + bytes(colour(track["id"])).hex()
        if track["id"] in voices:
            track["voice"] = {"address": addresses[track["id"]], "start": voices[track["id"]].start - start}
    run = {
        "start": start,
        "duration": end - start,
        "tracks": {"paths": tracks, "bin": timeline.bin},
        "truth": {"paths": true.paths(start), "bin": true.bin},
        "sounds": timeline.sounds.listed(start),
        "rig": _rig(rig),
        "scores": scores and {name: value for name, value in asdict(scores).items() if math.isfinite(value)},
        "warnings": list((warnings or {}).items()),
    }
    packed = gzip.compress(json.dumps(run, separators=(",", ":"), allow_nan=False).encode(), 6, mtime=0)
    page = Template(_part("page.html")).substitute(
        title=html.escape(title),
        version=__version__,
        style=_part("page.css"),
        script="\n".join(map(_part, _SCRIPTS)),
        run=base64.b64encode(packed).decode(),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _part(name: str) -> str:
    return (_PARTS / name).read_text(encoding="utf-8")


def _rig(rig: Rig) -> dict[str, Any]:
    """A sensor that TF places has no position here."""
    sensors: list[dict[str, Any]] = []
    for array in rig.arrays:
        sensors.append({"name": array.name, "microphones": len(array.microphones)})
        if array.pose is not None:
            sensors[-1]["position"] = _rounded(array.pose.apply(array.centre))
            sensors[-1]["points"] = _rounded(array.pose.apply(array.microphones))
    for camera in rig.cameras:
        sensors.append({"name": camera.name, "camera": True})
        if camera.pose is not None:
            sensors[-1]["position"] = _rounded(camera.pose.position)
            sensors[-1]["points"] = _rounded(camera.pose.apply(0.45 * _corner_rays(camera)))
    return {"frame": rig.frame, "sensors": sensors}


def _corner_rays(camera: Camera) -> NDArray:
    corners = np.array([[0.0, 0.0], [1, 0], [1, 1], [0, 1]])
    if camera.lens is None:
        return np.column_stack([(corners - 0.5) * (0.8, 0.6), np.full(4, 0.85)])
    return np.nan_to_num(camera.lens.rays(corners * (camera.lens.width, camera.lens.height)))


def _rounded(points: NDArray) -> list[Any]:
    return points.round(3).tolist()
