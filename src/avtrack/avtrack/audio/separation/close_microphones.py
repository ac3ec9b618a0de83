"""Gives each close microphone to the track whose beam it matches (the last stage of Izhar et al., fig. 1)."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.separation.similarity import OnsetSpectrogram, Similarity, similarity, weighted_median
from avtrack.audio.speech.diarisation import Turn

MAX_DELAY = 0.5  # s, either way

_TRAVEL = 0.06  # s that sound may take to the array, on top of that
_MAX_DRIFT = 1e-4  # between two sample clocks
_STRETCH = 8.0  # s compared at a time
_MIN_SPEECH = 0.5  # s
_MIN_CORRELATION = 0.3
_AGREEMENT = 0.02  # s between the delays of two stretches: what a walk across a room can change
_DRIFT_SPAN = 100.0  # s: over less, drift is too small to tell from walking
_MAX_CONTRAST = 100.0
_LOUD = 98  # the percentile of a microphone's seconds that is taken as its wearer's voice
_BLEED_OF_LOUD = 0.08  # a talker who is fainter than this share of that power is bleed
_BLEED_OF_BEST = 0.25  # and so is one who explains less than this share of what the best talker does

Reader = Callable[[int, int], NDArray]
"""From a first sample and a count to the samples, which are 0 outside the signal."""


@dataclass(frozen=True)
class Match:
    """What the beam has at time t, the microphone has at t + delay + drift·t.

    correlation: of their patterns. explained: the microphone's power that the beam accounts for.
    contrast: the microphone's power in the track's turns, over its power at other times.
    """

    track: int
    microphone: int
    delay: float
    drift: float
    correlation: float
    explained: float
    contrast: float


def associate(
    beams: Mapping[int, Reader], turns: Sequence[Turn], microphones: Sequence[Reader], frames: int, rate: int
) -> dict[int, Match]:
    """By track. One microphone can go to several tracks that speak one after the other, which is one person
    who came back under a new id. No gain matters: a microphone's levels are compared only with its own.
    """
    compared, powers = _compare(beams, turns, microphones, frames, rate)
    found = (_match(*pair, parts, powers[pair[1]]) for pair, parts in compared.items())
    candidates = [match for match in found if match is not None]
    best = {
        match.microphone: match.explained for match in sorted(candidates, key=lambda match: match.explained)
    }
    spans = speech_spans(turns)
    matches: dict[int, Match] = {}

    def merit(match: Match) -> float:
        """A silent person's microphone holds only bleed, which correlates as well, but has less contrast."""
        return match.correlation * match.explained / best[match.microphone] * np.log(2 + match.contrast)

    for match in sorted(candidates, key=merit, reverse=True):
        start, end = spans[match.track]
        wearers = (spans[other.track] for other in matches.values() if other.microphone == match.microphone)
        taken = any(start < other[1] and other[0] < end for other in wearers)
        if not taken and match.explained >= _BLEED_OF_BEST * best[match.microphone]:
            matches.setdefault(match.track, match)
    return matches


def speech_spans(turns: Sequence[Turn]) -> dict[int, tuple[float, float]]:
    """From the start of each track's first turn to the end of its last."""
    spans: dict[int, tuple[float, float]] = {}
    for track, start, end in turns:
        first, last = spans.get(track, (start, end))
        spans[track] = min(first, start), max(last, end)
    return spans


def _compare(
    beams: Mapping[int, Reader], turns: Sequence[Turn], microphones: Sequence[Reader], frames: int, rate: int
) -> tuple[dict[tuple[int, int], list[Similarity]], list[NDArray]]:
    """Each stretch's similarity by track and microphone, and each microphone's power in each second."""
    compared: dict[tuple[int, int], list[Similarity]] = defaultdict(list)
    powers: list[list[float]] = [[] for _ in microphones]
    size = round(_STRETCH * rate)
    for first in range(0, frames, size):
        start = first / rate
        margin = round((MAX_DELAY + _TRAVEL + _MAX_DRIFT * start) * rate)
        heard = [
            OnsetSpectrogram(read(first - margin, size + 2 * margin), rate, start - margin / rate)
            for read in microphones
        ]
        for pattern, seconds in zip(heard, powers, strict=True):
            own = pattern.power[(pattern.times >= start) & (pattern.times < start + _STRETCH)]
            seconds += [float(part.mean()) for part in np.array_split(own, round(_STRETCH))]
        current = [turn for turn in turns if turn.start < start + _STRETCH and turn.end > start]
        for track in sorted({turn.track for turn in current}):
            beam = OnsetSpectrogram(beams[track](first, size), rate, start)
            within = [(beam.times >= t.start) & (beam.times < t.end) for t in current if t.track == track]
            speaking = np.sum(within, axis=0) > 0
            for index, pattern in enumerate(heard if speaking.any() else []):
                compared[track, index].append(similarity(beam, speaking, pattern))
    return compared, [np.array(seconds[: -(-frames // rate)]) for seconds in powers]


def _match(track: int, microphone: int, parts: list[Similarity], powers: NDArray) -> Match | None:
    times, delays, seconds, products, beam, heard, power = np.array([[*vars(p).values()] for p in parts]).T
    level = power.sum() / seconds.sum()
    if seconds.sum() < _MIN_SPEECH or level <= _BLEED_OF_LOUD * np.percentile(powers, _LOUD):
        return None
    correlations = products / np.sqrt(beam * heard + 1e-60)
    weights = seconds * correlations.clip(min=0) ** 2
    drift = _drift(times[correlations > _MIN_CORRELATION], delays[correlations > _MIN_CORRELATION])
    delay = weighted_median(delays - drift * times, weights)
    # Unrelated sounds agree a little at some delay, but at another one in each stretch.
    product = products[np.abs(delays - drift * times - delay) <= _AGREEMENT].sum()
    correlation = float(product / np.sqrt(beam.sum() * heard.sum() + 1e-60))
    if correlation < _MIN_CORRELATION:
        return None
    explained = correlation**2 * heard.sum() / seconds.sum()
    otherwise = max(powers.sum() - power.sum(), 0) / max(len(powers) - seconds.sum(), 1)
    contrast = level / (otherwise + level / _MAX_CONTRAST)
    return Match(track, microphone, delay, drift, correlation, explained, contrast)


def _drift(times: NDArray, delays: NDArray) -> float:
    """The median slope between stretches half the recording apart, if it adds up to more than a walk."""
    half = len(times) // 2
    if half < 2 or np.ptp(times) < _DRIFT_SPAN:
        return 0.0
    slope = float(np.median((delays[-half:] - delays[:half]) / (times[-half:] - times[:half])))
    return slope if abs(slope) * np.ptp(times) > _AGREEMENT / 2 and abs(slope) < 10 * _MAX_DRIFT else 0.0
