"""Lays a recording's beams out on disk, on one clock: the count of the array's samples."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import soxr
from numpy.typing import NDArray

from avtrack.audio.separation.beamformer import Beams
from avtrack.audio.speech.activity import VoiceActivityDetector
from avtrack.audio.speech.diarisation import Diariser, Turn
from avtrack.core.errors import InputError, Warner
from avtrack.export.listener import polar, upright_at
from avtrack.export.spool import Spool
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose

_MIN_MOVE = (0.5, 0.5, 0.02)  # degrees and metres: a talker who moves less gets no new ADM block
_MAX_GAP = 3600.0  # s: a longer jump is a clock being set, and would fill the disk with silence


class StoredBeam:
    """One track's beam, and its path as the listener has it."""

    def __init__(self, folder: Path, track: int) -> None:
        self.beam = Spool(folder / f"beam_{track}")
        self._path = Spool(folder / f"path_{track}")
        self._kept = np.full(3, np.inf)
        self._passed: list[NDArray] = []

    def visit(self, time: float, place: NDArray) -> None:
        """Note the azimuth, elevation and distance (3,) at a time in seconds."""
        row = np.append(time, place)
        if (np.abs(place - self._kept) < _MIN_MOVE).all():
            self._passed = [row]
        else:
            # The last place before a move is kept too, or the move would be spread over the rest before it.
            self._path.write(self._path.size, [*self._passed, row])
            self._kept, self._passed = place, []

    def path(self) -> Iterator[list[float]]:
        """The rows of time, azimuth, elevation and distance that were kept."""
        for block in self._path.blocks(0, self._path.size):
            yield from block.reshape(-1, 4).tolist()


class BeamStore:
    """start: the stamp of sample 0. listener: None for one who stands at the array, and moves with it."""

    def __init__(self, folder: Path, array: MicrophoneArray, listener: Pose | None) -> None:
        self.by_track: dict[int, StoredBeam] = {}
        self.turns: list[Turn] = []
        self.start, self.rate, self.frames = 0.0, 0, 0
        self._folder, self._array, self._listener = folder, array, listener
        self._warn = Warner()

    def record(self, blocks: Iterable[Beams], detector: VoiceActivityDetector | None = None) -> None:
        """Write every block to disk, and find the turns. detector: tells speech from other sounds."""
        diariser = Diariser(detector)
        for beams in blocks:
            self._advance(beams)
            self.turns += diariser.push(beams, self.frames / self.rate)
            end = self.frames + beams.samples.shape[1]
            listener = self._listener or upright_at(beams.pose or Pose(), self._array.centre)
            places = polar(listener, beams.positions)
            for track, samples, place in zip(beams.ids, beams.samples, places, strict=True):
                if track not in self.by_track:
                    self.by_track[track] = StoredBeam(self._folder, track)
                self.by_track[track].beam.write(self.frames, [samples])
                self.by_track[track].visit(end / self.rate, place)
            self.frames = end
        self.turns += diariser.flush()
        if not self.rate:
            raise InputError(
                f"Array '{self._array.name}': the input holds none of its audio. Give one that does."
            )

    def _advance(self, beams: Beams) -> None:
        name = f"Array '{self._array.name}'"
        if not self.rate:
            self.start, self.rate = beams.time, beams.rate
        elif beams.rate != self.rate:
            raise InputError(
                f"{name}: the audio changes from {self.rate} Hz to {beams.rate} Hz at {beams.time:.1f} s. "
                "Split the recording there."
            )
        elif beams.skipped > _MAX_GAP:
            self._warn("jump", f"{name}: the stamps jump by {beams.skipped:.0f} s. The objects leave it out.")
        elif beams.skipped:
            # A late stamp and the one after it are a jump forward and a jump back, which must cancel.
            self.frames = max(0, self.frames + round(beams.skipped * self.rate))
            if beams.skipped > 0:
                self._warn("gap", f"{name}: the audio has gaps, which are silence in the beams.")


def resampled(blocks: Iterable[NDArray], rate: float, new_rate: float) -> Iterator[NDArray]:
    """A stream at another rate, with no delay."""
    if rate == new_rate:
        yield from blocks
        return
    stream = soxr.ResampleStream(rate, new_rate, 1)
    yield from map(stream.resample_chunk, blocks)
    yield stream.resample_chunk(np.zeros(0, np.float32), last=True)
