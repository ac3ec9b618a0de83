"""Who spoke when."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr
from numpy.typing import NDArray

from avtrack.audio.separation.beamformer import Beams
from avtrack.audio.speech.activity import CHUNK, CONTEXT, RATE, STATE_SHAPE, VoiceActivityDetector

# Of Beams.presence. Another talker's reflections reach the lower level, so it needs the tracker's support.
_CLEAR = 0.06
_FAINT = 0.025
_PAUSE = 0.4  # s: a shorter silence is within a turn
_MIN_EVIDENCE = 0.025  # presence times seconds: about one syllable
_LEAD = 0.4  # s of a turn that may come before the first sign of speech
_TRAIL = 0.4  # s, likewise after the last
_PEAK = 0.3  # of full scale: the level at which the detector is given a beam


class Turn(NamedTuple):
    """A stretch in which one track speaks, in seconds."""

    track: int
    start: float
    end: float


class _Listener:
    """The voice activity detector on one beam."""

    def __init__(self, detector: VoiceActivityDetector, rate: int) -> None:
        self._detector, self._resampler = detector, soxr.ResampleStream(rate, RATE, 1, quality="LQ")
        self._pending = np.zeros(CONTEXT, np.float32)
        self._state = np.zeros((STATE_SHAPE[0], 1, STATE_SHAPE[1]), np.float32)
        self._peak = 1e-6

    def hears_speech(self, samples: NDArray) -> bool:
        self._peak = max(self._peak, float(np.abs(samples).max()))
        resampled = self._resampler.resample_chunk(np.ascontiguousarray(samples, np.float32))
        self._pending, heard = np.concatenate([self._pending, resampled]), False
        while len(self._pending) >= CONTEXT + CHUNK:
            chunk = self._pending[None, : CONTEXT + CHUNK] * np.float32(_PEAK / self._peak)
            speech, self._state = self._detector(chunk, self._state)
            self._pending, heard = self._pending[CHUNK:], heard or bool(speech[0] > 0.5)
        return heard


@dataclass
class _Open:
    """Sound from one place. speech: the first and last times at which it was known to be speech."""

    start: float
    end: float
    listener: _Listener | None
    evidence: float = 0.0
    speech: tuple[float, float] | None = None

    def spoken(self, track: int) -> list[Turn]:
        """The part that is speech, if there is enough of it."""
        if self.speech is None or self.evidence < _MIN_EVIDENCE:
            return []
        start, end = max(self.start, self.speech[0] - _LEAD), min(self.end, self.speech[1] + _TRAIL)
        return [Turn(track, start, end)] if end > start else []


class Diariser:
    """Each track is judged by itself, so turns may overlap.

    detector: with one, sound from a track's place makes a turn only where it or the tracker hears speech.
    """

    def __init__(self, detector: VoiceActivityDetector | None = None) -> None:
        self._detector = detector
        self._open: dict[int, _Open] = {}

    def push(self, beams: Beams, start: float) -> list[Turn]:
        """The turns that are now over. start: the block's time, on the clock that turns are wanted on."""
        duration = beams.samples.shape[1] / beams.rate
        over = self._close([track for track, turn in self._open.items() if start - turn.end > _PAUSE])
        rows = zip(beams.ids, beams.samples, beams.presence, beams.speaking > 0.5, strict=True)
        for track, samples, presence, speaking in rows:
            turn = self._open.get(track)
            if presence > (_FAINT if speaking else _CLEAR):
                if turn is None:
                    listener = _Listener(self._detector, beams.rate) if self._detector else None
                    turn = self._open[track] = _Open(start, start, listener)
                turn.end = start + duration
                turn.evidence += presence * duration
            if turn is None:
                continue
            if turn.listener is None or turn.listener.hears_speech(samples) or speaking:
                if turn.speech and start - turn.speech[1] > _TRAIL + _PAUSE + _LEAD:
                    over += turn.spoken(track)  # a noise bridged the pause
                    turn.speech = None
                turn.speech = turn.speech[0] if turn.speech else start, start + duration
        return over

    def flush(self) -> list[Turn]:
        """The turns that are still open when the stream ends."""
        return self._close(list(self._open))

    def _close(self, tracks: list[int]) -> list[Turn]:
        return [turn for track in tracks for turn in self._open.pop(track).spoken(track)]
