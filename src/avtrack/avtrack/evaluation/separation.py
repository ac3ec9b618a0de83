"""What the beams and the turns are judged by. The measures themselves come from libraries where they can."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.separation.beamformer import Beams
from avtrack.core.types import Truth


def joined(blocks: Iterable[Beams]) -> dict[int, NDArray]:
    """Each track's voice (frames,) by id, over an unbroken stream. It is 0 where the track is absent."""
    parts = list(blocks)
    starts = np.cumsum([0, *(beams.samples.shape[1] for beams in parts)])
    voices = {track: np.zeros(starts[-1], np.float32) for track in {t for b in parts for t in b.ids}}
    for start, beams in zip(starts, parts, strict=False):
        for track, samples in zip(beams.ids, beams.samples, strict=True):
            voices[track][start : start + len(samples)] = samples
    return voices


def ratio_gain(outputs: Sequence[NDArray], inputs: Sequence[NDArray]) -> float:
    """The decibels by which a beam's target-to-interferer ratio beats that of the best microphone.

    Args:
        outputs: The target's and the interferer's part of the beam, each (frames,).
        inputs: Their parts of the array's audio, each (frames, microphones).
    """
    after, before = (
        np.square(target, dtype=float).sum(axis=0) / np.square(interferer, dtype=float).sum(axis=0)
        for target, interferer in (outputs, inputs)
    )
    return float(10 * np.log10(after / before.max()))


def true_turns(truth: Truth, start: float) -> list[tuple[str, float, float]]:
    """Person, start and end of each run of rows that are speaking, in seconds after the stamp `start`."""
    if truth.speaking is None:
        return []
    turns = []
    for person in np.unique(truth.ids):
        times, speaking = truth.times[truth.ids == person] - start, truth.speaking[truth.ids == person]
        half = float(np.median(np.diff(times))) / 2 if len(times) > 1 else 0.0
        edges = np.flatnonzero(np.diff(speaking.astype(int), prepend=0, append=0)).reshape(-1, 2)
        turns += [(str(person), times[first] - half, times[end - 1] + half) for first, end in edges]
    return turns
