"""The sound in a video, or in a compressed audio file, decoded with PyAV."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soxr
from numpy.typing import NDArray

from avtrack.core.errors import InputError, log
from avtrack.core.types import Audio

MIN_GAP = 0.05  # seconds: stamps that are nearer than this to the count of samples are only rounded
MAX_GAP = 60.0  # seconds: a longer one is a broken stamp


@contextmanager
def open_media(path: Path) -> Iterator[Any]:
    """A local file as a PyAV container. Playlists in it cannot reach the network."""
    import av  # slow to import

    try:
        container = av.open(
            f"file:{path.absolute()}", options={"protocol_whitelist": "file"}, metadata_errors="replace"
        )
    except av.FFmpegError as error:
        raise InputError(
            f"{path}: cannot be read as video or sound ({error.strerror}). Copy it again."
        ) from None
    with container:
        yield container


class SoundTrack:
    """One of a file's sound tracks.

    start: seconds from the file's first picture to the first sample. frames: how many the file claims.
    tracks: how many sound tracks the file has.
    """

    def __init__(self, path: Path, index: int = 0) -> None:
        self.path, self._index = path, index
        with open_media(path) as container:
            tracks = container.streams.audio
            if index >= len(tracks) or tracks[index].codec_context is None:
                raise InputError(f"{path}: has no sound that can be decoded. Name the file that has.")
            track, self.tracks = tracks[index], len(tracks)
            first = next(_decoded(container, track), None)
            if first is None:
                raise InputError(f"{path}: holds no samples. Record or copy it again.")
            self.rate, self.channels = int(first.sample_rate), len(first.layout.channels)
            self._first = first.time or 0.0
            pictures = [s for s in container.streams.video if s.start_time is not None and s.average_rate]
            self.start = (
                self._first - float(pictures[0].start_time * pictures[0].time_base) if pictures else 0.0
            )
            seconds = track.duration * track.time_base if track.duration else (container.duration or 0) / 1e6
            self.frames = round(seconds * self.rate)

    def blocks(self, size: int) -> Generator[NDArray, None, None]:
        """Blocks (size, channels) of float32, and a shorter one at the end."""
        held, done = np.zeros((0, self.channels), np.float32), 0
        for block in self:
            held, done = np.concatenate([held, block]), done + len(block)
            while len(held) >= size:
                yield held[:size]
                held = held[size:]
        if len(held):
            yield held
        if done < 0.9 * self.frames - self.rate:
            log.warning(
                "%s: is damaged or cut short. Its first %.1f s are used.", self.path, done / self.rate
            )

    def __iter__(self) -> Iterator[NDArray]:
        """Blocks (frames, channels) of float32. What is lost becomes silence, so the rest keeps its time."""
        done = 0
        with open_media(self.path) as container:
            for frame in _decoded(container, container.streams.audio[self._index]):
                if (frame.sample_rate, len(frame.layout.channels)) != (self.rate, self.channels):
                    raise InputError(
                        f"{self.path}: the sound changes its rate or channels at {done / self.rate:.1f} s. "
                        "Cut the file there."
                    )
                gap = 0.0 if frame.time is None else frame.time - self._first - done / self.rate
                if MIN_GAP < gap < MAX_GAP:
                    done += round(gap * self.rate)
                    yield np.zeros((round(gap * self.rate), self.channels), np.float32)
                done += frame.samples
                yield _samples(frame, self.channels)


def _decoded(container: Any, track: Any) -> Iterator[Any]:
    import av

    try:
        for packet in container.demux(track):
            try:
                yield from packet.decode()
            except av.InvalidDataError:
                continue
    except av.FFmpegError:  # cut short
        return


def _samples(frame: Any, channels: int) -> NDArray:
    if frame.format.is_planar:  # PyAV's own conversion overruns its table of planes at 8 channels and more
        import av

        packer = av.AudioResampler(frame.format.packed, frame.layout, frame.sample_rate)
        frame = packer.resample(frame)[0]
    values = frame.to_ndarray().reshape(-1, channels)
    if values.dtype.kind == "f":
        return np.asarray(values, np.float32)
    scale = 2.0 ** (8 * values.itemsize - 1)
    return np.asarray(values / scale - (values.dtype.kind == "u"), np.float32)


def read_sound(path: Path, rate: int = 8000, seconds: float = np.inf) -> Audio | None:
    """A video's first `seconds` of sound, mixed to one channel at `rate`. None if it has no sound.

    Its time is on the clock of the video's pictures, before any time_offset: the first picture is at 0.
    """
    with open_media(path) as container:
        if not container.streams.audio:
            return None
    track, blocks, count = SoundTrack(path), [], 0
    resampler = soxr.ResampleStream(track.rate, rate, 1)
    for block in track:
        blocks.append(resampler.resample_chunk(block.mean(axis=1)))
        count += len(block)
        if count >= seconds * track.rate:
            break
    blocks.append(resampler.resample_chunk(np.zeros(0, np.float32), last=True))
    return Audio(track.start, path.stem, np.concatenate(blocks)[:, None], rate)
