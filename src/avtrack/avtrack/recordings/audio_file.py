"""An array's audio, from one multichannel file or one file for each microphone."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner, log
from avtrack.core.types import Audio
from avtrack.recordings.recording import shifted
from avtrack.rig.model import MicrophoneArray

SUFFIXES = (".wav", ".flac", ".rf64", ".w64", ".aiff", ".aif", ".caf", ".ogg")
CHUNK = 0.032  # seconds
_CHUNKS_A_READ = 8


def check_channels(array: MicrophoneArray, count: int, where: str) -> None:
    """Raise unless a stream of this many channels can be the array's."""
    if not 0 < count <= limits.CHANNELS:
        raise InputError(f"{where}: has {count} channels. The limit is 1 to {limits.CHANNELS}.")
    try:
        array.select_channels(np.zeros((0, count)))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def silence_non_finite(samples: NDArray, sensor: str, warn: Warner) -> NDArray:
    finite = np.isfinite(samples)
    if finite.all():
        return samples
    channels = ", ".join(str(channel) for channel in np.flatnonzero(~finite.all(axis=0)))
    warn(
        ("not finite", sensor),
        f"Array '{sensor}': channel {channels} has NaN or infinite samples, which are taken as silence.",
    )
    return np.where(finite, samples, np.float32(0))


class _UnclosedWav(io.FileIO):
    """A WAV file whose recorder died before it wrote the data's size, shown with the size of a stream."""

    def __init__(self, path: Path, size_at: int) -> None:
        super().__init__(path)
        self._size_at = size_at

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        count = super().readinto(buffer) or 0
        for position in range(max(start, self._size_at), min(start + count, self._size_at + 4)):
            memoryview(buffer)[position - start] = 0xFF
        return count


@contextmanager
def open_audio(path: Path) -> Iterator[soundfile.SoundFile]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(soundfile.SoundFile(bytes(path)))
            if not file.frames and file.format in ("WAV", "WAVEX"):
                with path.open("rb") as raw:
                    chunk = raw.read(1 << 16).find(b"data\0\0\0\0")
                if chunk > 0:
                    mended = stack.enter_context(_UnclosedWav(path, chunk + 4))
                    file = stack.enter_context(soundfile.SoundFile(mended, "r"))
        except RuntimeError as error:
            cause = getattr(error, "error_string", str(error)).rstrip(".")
            raise InputError(f"{path}: cannot be read as audio ({cause}). Give a WAV or FLAC file.") from None
        yield file


class AudioFiles:
    """The files' channels side by side. `origin` is the raw stamp of their first sample."""

    def __init__(self, array: MicrophoneArray, paths: Sequence[Path], origin: float = 0.0) -> None:
        self._array, self._paths, self._origin = array, paths, origin
        rates, lengths, channels = [], [], 0
        for path in paths:
            with open_audio(path) as file:
                rates.append(file.samplerate)
                lengths.append(file.frames)
                channels += file.channels
                if re.search(r"(?m)^data : \d+ \(should be", file.extra_info):
                    log.warning("%s: is cut short, or was never closed. All that it holds is used.", path)
            if not lengths[-1]:
                raise InputError(f"{path}: holds no samples. Record or copy it again.")
            if rates[-1] != rates[0]:
                raise InputError(
                    f"{path}: is at {rates[-1]} Hz but {paths[0].name} is at {rates[0]} Hz. Resample one."
                )
        check_channels(array, channels, str(paths[0] if len(paths) == 1 else paths[0].parent))
        self._rate, self._frames = rates[0], min(lengths)
        if max(lengths) - self._frames > CHUNK * self._rate:
            shortest = paths[lengths.index(self._frames)]
            log.warning("%s: is shorter than the other microphones' files. All end with it.", shortest)
        self.start, self.end = self._stamp(0), self._stamp(self._frames)

    def _stamp(self, frame: int) -> float:
        return shifted(self._origin + frame / self._rate, self._array.time_offset)

    def __iter__(self) -> Iterator[Audio]:
        size, done, warn = max(1, round(CHUNK * self._rate)), 0, Warner()
        with ExitStack() as stack:
            files = [stack.enter_context(open_audio(path)) for path in self._paths]
            while done < self._frames:
                try:
                    parts = [file.read(size * _CHUNKS_A_READ, "float32", always_2d=True) for file in files]
                    count = min(len(part) for part in parts)
                except RuntimeError:
                    count = 0
                if not count:
                    where, seconds = self._paths[0], done / self._rate
                    log.warning("%s: is damaged or cut short. Its first %.1f s are used.", where, seconds)
                    return
                block = np.hstack([part[:count] for part in parts])
                block = silence_non_finite(block, self._array.name, warn)
                for first in range(0, count, size):
                    chunk = block[first : first + size]
                    yield Audio(self._stamp(done + first), self._array.name, chunk, self._rate)
                done += count
