"""Voice activity detection, with Silero VAD."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.models import open_session, read_model

RATE = 16000  # Hz, of both speech models
CHUNK = 512  # samples that are judged at once
CONTEXT = 64  # samples before them
STATE_SHAPE = (2, 128)


class VoiceActivityDetector:
    """Judges the next chunk of several streams at once. The caller keeps each stream's recurrent state."""

    def __init__(self, path: Path) -> None:
        self._session = open_session(read_model(path), path)
        if {entry.name for entry in self._session.get_inputs()} != {"input", "state", "sr"}:
            raise InputError(f"{path}: this model is not Silero VAD. Give its version 5 or 6.")
        self._rate = np.array(RATE, np.int64)

    def __call__(self, samples: NDArray, states: NDArray) -> tuple[NDArray, NDArray]:
        """From samples (n, CONTEXT + CHUNK) and states (2, n, 128), to P(speech) (n,) and new states."""
        speech, states = self._session.run(None, {"input": samples, "state": states, "sr": self._rate})
        return speech[:, 0], states
