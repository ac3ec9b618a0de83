"""Whether a track's sound is speech: a cumulative sum test over its sources' probabilities.

A sound that is not speech stays a tentative track. It then explains its own sources, and they start nothing.
"""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from avtrack.core.geometry import lengths, unit
from avtrack.core.types import Measurements
from avtrack.tracking.lmb.constants import (
    CROSSTALK_POWER,
    NOISE_WEIGHTS,
    SPEECH_BOUNDS,
    SPEECH_LOG_ODDS,
    SPEECH_TIME,
    TALKER_RESOLUTION,
)
from avtrack.tracking.lmb.state import LmbState


def update_speech(state: LmbState, sources: Measurements, marginals: NDArray) -> None:
    """Add one block's evidence in place, and hand its voice descriptors to their tracks.

    With the association probabilities β (tracks, sources) and each source's probability of speech p,

        s ← clip(s + Σ_j β_j (p_j^k − w (1 − p_j)))

    w is one of NOISE_WEIGHTS. A voice leaks into every beam, so k rises from 2 while someone else speaks.
    While nobody does, speech is no reflection either, and adds to a tentative track's existence.
    """
    speech = np.ones(len(sources)) if sources.speech is None else sources.speech
    talking = state.speaking * (state.labels > 0) * is_speech(state)
    others = np.minimum(talking.sum() - talking, 1)
    support = (marginals * speech ** (2 + CROSSTALK_POWER * others[:, None])).sum(axis=1)
    gain = support - np.where(state.speech > 0, *NOISE_WEIGHTS) * (marginals @ (1 - speech))
    state.log_odds += SPEECH_LOG_ODDS * (1 - others) * support * (state.labels == 0) * (1 - state.visibility)
    state.speech = np.clip(state.speech + gain, *SPEECH_BOUNDS)
    if sources.voices is not None:
        for row, column in zip(*((marginals > 0.5) & sources.voices.any(axis=1)).nonzero(), strict=True):
            state.voices[row] = sources.voices[column]


def is_speech(state: LmbState) -> NDArray:
    """(n,) The probability that each track's sound is speech. It is even after half a source's evidence."""
    return np.asarray(expit(4 * (state.speech - 0.5)))


class NoiseMemory:
    """Remembers where noises lately were, so that a motor that starts again is not judged afresh."""

    def __init__(self) -> None:
        self._noises: deque[tuple[NDArray, float, float]] = deque(maxlen=16)

    def remember(self, ended: LmbState, time: float) -> None:
        """Note those of these deleted tracks that were noises."""
        for row in (ended.speech < -1).nonzero()[0]:
            self._noises.append((ended.positions[row], float(ended.speech[row]), time))

    def evidence(self, position: NDArray, origin: NDArray, time: float) -> float:
        """What a track starts with, if it is born at a position (3,) from an array at `origin` (3,)."""
        if not self._noises:
            return 0.0
        places, speech, times = map(np.array, zip(*self._noises, strict=True))
        near = lengths(unit((places - origin)[:, :2]) - unit((position - origin)[:2])) < TALKER_RESOLUTION
        return float((speech * np.exp((times - time) / SPEECH_TIME))[near].min(initial=0))
