"""Whether a track's sound is speech: a cumulative sum test over its sources' probabilities.

A sound that is not speech stays a tentative track. It then explains its own sources, and they start nothing.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from avtrack.core.types import Measurements
from avtrack.tracking.lmb.constants import CROSSTALK_DISCOUNT, NOISE_WEIGHT, SPEECH_BOUNDS, SPEECH_LOG_ODDS
from avtrack.tracking.lmb.state import LmbState


def update_speech(state: LmbState, sources: Measurements, marginals: NDArray) -> None:
    """Add one block's evidence in place, and hand its voice descriptors to their tracks.

    With the association probabilities β (tracks, sources) and each source's probability of speech p,

        s ← clip(s + Σ_j β_j (c p_j² − NOISE_WEIGHT (1 − p_j)))

    A voice leaks into every beam, so c is below 1 while someone else is speaking. While nobody is,
    speech is no reflection either, and so adds to a tentative track's existence.
    """
    speech = np.ones(len(sources)) if sources.speech is None else sources.speech
    talking = state.speaking * (state.labels > 0) * is_speech(state)
    others = np.minimum(talking.sum() - talking, 1)
    support = marginals @ speech**2
    gain = (1 - CROSSTALK_DISCOUNT * others) * support - NOISE_WEIGHT * marginals @ (1 - speech)
    state.log_odds += SPEECH_LOG_ODDS * (1 - others) * support * (state.labels == 0) * (1 - state.visibility)
    state.speech = np.clip(state.speech + gain, *SPEECH_BOUNDS)
    if sources.voices is not None:
        for row, column in zip(*((marginals > 0.5) & sources.voices.any(axis=1)).nonzero(), strict=True):
            state.voices[row] = sources.voices[column]


def is_speech(state: LmbState) -> NDArray:
    """(n,) The probability that each track's sound is speech. It is even after half a source's evidence."""
    return np.asarray(expit(4 * (state.speech - 0.5)))
