"""Close microphones: audio files that start with the array's audio, give or take half a second."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, log
from avtrack.recordings.audio_file import open_audio

_BLOCK = 1 << 14  # frames
_LOUDEST = 1e6  # a float file may hold 16-bit values unscaled; beyond that a sample is a fault


@dataclass(frozen=True)
class CloseMicrophone:
    """One channel of a file. A field recorder puts each person's microphone in a channel of its own."""

    path: Path
    channel: int
    rate: int

    def blocks(self) -> Iterator[NDArray]:
        """Its samples, in blocks (frames,) of float32."""
        with open_audio(self.path) as file:
            try:
                while len(block := file.read(_BLOCK, "float32", always_2d=True)[:, self.channel]):
                    yield np.where(np.abs(block) < _LOUDEST, block, np.float32(0))
            except RuntimeError:
                log.warning("%s: is damaged or cut short. What comes before the damage is used.", self.path)


def open_close_microphones(paths: Sequence[Path]) -> list[CloseMicrophone]:
    """A close microphone for each channel of each file."""
    microphones = []
    for path in {path.resolve(): path for path in paths}.values():
        with open_audio(path) as file:
            if not file.frames:
                raise InputError(f"{path}: holds no samples. Record or copy it again.")
            if file.channels > limits.CHANNELS:
                raise InputError(f"{path}: has {file.channels} channels. The limit is {limits.CHANNELS}.")
            microphones += [CloseMicrophone(path, index, file.samplerate) for index in range(file.channels)]
    return microphones
