"""Each track's voice, for the report to play."""

import base64
import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

from avtrack.core.errors import InputError

EMBEDDED_SECONDS = 900.0  # of all voices together; beyond it the report links to their files
_RATE = 16000


@dataclass(frozen=True)
class Voice:
    """An audio file, and the stamp of its first sample."""

    path: Path
    start: float


def voice_addresses(voices: Mapping[int, Voice], folder: Path) -> dict[int, str]:
    """For a page in this folder: each voice itself as Opus, or a link where they are too long for that."""
    if not voices:
        return {}
    import soundfile

    seconds = 0.0
    for voice in voices.values():
        try:
            seconds += soundfile.info(voice.path).duration
        except (OSError, RuntimeError):
            raise InputError(f"{voice.path}: cannot be read as audio. Give a WAV or FLAC file.") from None
    if seconds <= EMBEDDED_SECONDS and soundfile.check_format("OGG", "OPUS"):
        return {track: _embedded(voice.path) for track, voice in voices.items()}
    links = {track: Path(os.path.relpath(voice.path, folder)).as_posix() for track, voice in voices.items()}
    return {track: quote(os.fsencode(link)) for track, link in links.items()}


def _embedded(path: Path) -> str:
    import soundfile
    from scipy.signal import resample_poly

    samples, rate = soundfile.read(path, dtype="float32", always_2d=True)
    mono = resample_poly(samples.mean(axis=1), _RATE, rate)
    mono *= 0.9 / max(float(abs(mono).max(initial=0)), 0.01)
    packed = io.BytesIO()
    with soundfile.SoundFile(packed, "w", _RATE, 1, "OPUS", format="OGG") as file:
        for start in range(0, len(mono), _RATE):
            file.write(mono[start : start + _RATE])
    return "data:audio/ogg;base64," + base64.b64encode(packed.getvalue()).decode()
