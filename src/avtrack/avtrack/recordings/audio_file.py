"""An array's audio, from one multichannel file, one file for each microphone, or a video's sound."""

import io
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import soundfile
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner, log
from avtrack.core.types import Audio
from avtrack.recordings import video_file
from avtrack.recordings.file_names import listed
from avtrack.recordings.recording import shifted
from avtrack.recordings.sound_track import SoundTrack
from avtrack.rig.model import MicrophoneArray

RAW_SUFFIXES = (".raw", ".pcm")
_COMPRESSED_SUFFIXES = (".m4a", ".mka", ".mp3", ".opus")
SUFFIXES = (
    ".wav",
    ".flac",
    ".rf64",
    ".w64",
    ".aiff",
    ".aif",
    ".caf",
    ".ogg",
    *RAW_SUFFIXES,
    *_COMPRESSED_SUFFIXES,
)
_RAW_SUBTYPES = {
    "S8": "PCM_S8",
    "U8": "PCM_U8",
    "S16": "PCM_16",
    "S24": "PCM_24",
    "S32": "PCM_32",
    "F32": "FLOAT",
    "F64": "DOUBLE",
}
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
    if array.is_preselected(count):
        log.warning(
            "%s: has %d channels and not the device's %d, so they are taken as its microphones alone.",
            where,
            count,
            array.stream_channels,
        )


def silence_non_finite(samples: NDArray, sensor: str, warn: Warner) -> NDArray:
    """Samples (frames, channels) with zeros for NaN and infinity, of which it warns."""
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
def open_audio(path: Path, **raw_format: Any) -> Iterator[soundfile.SoundFile]:
    """An audio file, open for reading, even if its recorder never closed it."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    if path.suffix.lower() == ".raw" and not raw_format:
        raise InputError(f"{path}: has no header to tell its format. Give a WAV or FLAC file.")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(soundfile.SoundFile(bytes(path), **raw_format))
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


class AudioSource(Protocol):
    """Channels that are stored together.

    frames: how many the file claims. start: seconds from a video's first picture to the first sample.
    """

    path: Path
    rate: int
    channels: int
    frames: int
    start: float

    def blocks(self, size: int) -> Generator[NDArray, None, None]:
        """Blocks (size, channels) of float32, and a shorter one at the end."""


class _SoundFile:
    """A file that libsndfile reads. The array gives the format of one that has no header."""

    start = 0.0

    def __init__(self, path: Path, array: MicrophoneArray | None) -> None:
        self.path = path
        self._format = _raw_format(path, array) if path.suffix.lower() in RAW_SUFFIXES else {}
        with open_audio(path, **self._format) as file:
            self.rate, self.channels, self.frames = file.samplerate, file.channels, file.frames
            self.cut_short = re.search(r"(?m)^data : \d+ \(should be", file.extra_info) is not None
        if self._format and array is not None and array.sample_format:
            width = int(array.sample_format.strip("SUFLBE")) // 8
            if path.stat().st_size % (width * self.channels):
                log.warning(
                    "%s: is not whole frames of %d channels in %s. It is cut short, or has another format.",
                    path,
                    self.channels,
                    array.sample_format,
                )
        if not self.frames:
            raise InputError(f"{path}: holds no samples. Record or copy it again.")

    def blocks(self, size: int) -> Generator[NDArray, None, None]:
        done = 0
        with open_audio(self.path, **self._format) as file, suppress(RuntimeError):
            while len(block := file.read(size, "float32", always_2d=True)):
                done += len(block)
                yield block
        if done < self.frames:
            log.warning(
                "%s: is damaged or cut short. Its first %.1f s are used.", self.path, done / self.rate
            )


def _raw_format(path: Path, array: MicrophoneArray | None) -> dict[str, Any]:
    with suppress(OSError), path.open("rb") as file:
        if file.read(4) in (b"RIFF", b"RF64"):  # what arecord writes unless it is told -t raw
            raise InputError(f"{path}: has a WAV header, so it is not headerless. Rename it to end in .wav.")
    if array is None or not array.sample_rate or not array.sample_format:
        raise InputError(
            f"{path}: has no header to tell its format. Give the array's 'sample_rate' and 'sample_format' "
            "in the rig, or ODAS's .cfg as --rig."
        )
    if array.channels and not array.stream_channels:
        raise InputError(f"{path}: has no header to tell how many channels it has. Give 'stream_channels'.")
    return {
        "format": "RAW",
        "samplerate": array.sample_rate,
        "channels": array.stream_channels or len(array.microphones),
        "subtype": _RAW_SUBTYPES[array.sample_format[:3]],
        "endian": "BIG" if array.sample_format.endswith("BE") else "LITTLE",
    }


def describe(path: Path, array: MicrophoneArray | None = None) -> AudioSource:
    """An audio file, or a video's first sound track. Only its start is read."""
    if path.suffix.lower() in (*_COMPRESSED_SUFFIXES, *video_file.SUFFIXES):
        return SoundTrack(path)
    return _SoundFile(path, array)


def _sources(array: MicrophoneArray, paths: Sequence[Path]) -> list[AudioSource]:
    if len(paths) > limits.CHANNELS:
        raise InputError(f"{paths[0].parent}: {len(paths)} files are over the limit of {limits.CHANNELS}.")
    sources = [describe(path, array) for path in paths]
    first = sources[0]
    if len(paths) == 1 and isinstance(first, SoundTrack) and not array.fits(first.channels):
        # Professional cameras keep each channel in a track of its own.
        sources += [SoundTrack(first.path, index) for index in range(1, min(first.tracks, limits.CHANNELS))]
    return sources


class AudioFiles:
    """The files' channels side by side. `origin` is the raw stamp of their first sample."""

    def __init__(self, array: MicrophoneArray, paths: Sequence[Path], origin: float = 0.0) -> None:
        self._array, self._sources = array, _sources(array, paths)
        first, shortest = self._sources[0], min(self._sources, key=lambda source: source.frames)
        for source in self._sources:
            if isinstance(source, _SoundFile) and source.cut_short:
                log.warning("%s: is cut short, or was never closed. All that it holds is used.", source.path)
            if source.rate != first.rate:
                raise InputError(
                    f"{source.path}: is at {source.rate} Hz but {first.path.name} is at {first.rate} Hz. "
                    "Resample one."
                )
        where = str(paths[0]) if len(paths) == 1 else f"{paths[0].parent} ({listed(paths)})"
        check_channels(array, sum(source.channels for source in self._sources), where)
        self._rate, self._origin = first.rate, origin + first.start
        if max(source.frames for source in self._sources) - shortest.frames > CHUNK * self._rate:
            log.warning("%s: is shorter than the other microphones' files. All end with it.", shortest.path)
        self.start, self.end = self._stamp(0), self._stamp(shortest.frames)

    def _stamp(self, frame: int) -> float:
        return shifted(self._origin + frame / self._rate, self._array.time_offset)

    def __iter__(self) -> Iterator[Audio]:
        size, done, warn = max(1, round(CHUNK * self._rate)), 0, Warner()
        with ExitStack() as stack:
            streams = [stack.enter_context(closing(s.blocks(size * _CHUNKS_A_READ))) for s in self._sources]
            for parts in zip(*streams, strict=False):
                count = min(len(part) for part in parts)
                block = np.hstack([part[:count] for part in parts])
                block = silence_non_finite(block, self._array.name, warn)
                for first in range(0, count, size):
                    chunk = block[first : first + size]
                    yield Audio(self._stamp(done + first), self._array.name, chunk, self._rate)
                done += count
