"""Who spoke when."""

from dataclasses import dataclass
from typing import NamedTuple

from avtrack.audio.separation.beamformer import Beams

# Of Beams.presence. Another talker's reflections reach the lower level, so it needs the tracker's support.
_CLEAR = 0.06
_FAINT = 0.025
_PAUSE = 0.4  # s: a shorter silence is within a turn
_MIN_EVIDENCE = 0.025  # presence times seconds: about one syllable


class Turn(NamedTuple):
    """A stretch in which one track speaks, in seconds."""

    track: int
    start: float
    end: float


@dataclass
class _Open:
    start: float
    end: float
    evidence: float = 0.0


class Diariser:
    """Each track is judged by itself, so turns may overlap."""

    def __init__(self) -> None:
        self._open: dict[int, _Open] = {}

    def push(self, beams: Beams, start: float) -> list[Turn]:
        """The turns that are now over. start: the block's time, on the clock that turns are wanted on."""
        duration = beams.samples.shape[1] / beams.rate
        over = self._close([track for track, turn in self._open.items() if start - turn.end > _PAUSE])
        for track, presence, speaking in zip(beams.ids, beams.presence, beams.speaking, strict=True):
            if presence > (_FAINT if speaking > 0.5 else _CLEAR):
                turn = self._open.setdefault(track, _Open(start, start))
                turn.end = start + duration
                turn.evidence += presence * duration
        return over

    def flush(self) -> list[Turn]:
        """The turns that are still open when the stream ends."""
        return self._close(list(self._open))

    def _close(self, tracks: list[int]) -> list[Turn]:
        closed = {track: self._open.pop(track) for track in tracks}
        return [Turn(track, t.start, t.end) for track, t in closed.items() if t.evidence >= _MIN_EVIDENCE]
