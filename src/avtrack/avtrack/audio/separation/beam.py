"""One source's beam: where it points, and what it has learnt."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.separation.focus import Focus
from avtrack.audio.separation.mvdr import Mvdr

MEMORY = 2.5  # s of sound that a beam adapts to
_MISSED = 0.6  # of its source's power: a beam that caught less starts to learn afresh


class Observation(NamedTuple):
    """What one block tells a beam.

    spectra: (bins, microphones, frames).
    interference: (frames, bins), each bin's weight in the covariance of what is to be cancelled.
    voice: (frames, bins), its weight in the search for the source.
    """

    spectra: NDArray
    interference: NDArray
    voice: NDArray


class Beam:
    """Collects observations, and learns from them all when it is asked to adapt.

    Attributes:
        paths: (microphones,), the path differences that it is steered by, in metres.
        steering: (bins, microphones), of the adaptive band and microphones.
        norms: (bins,), of the steering, as the masks need them.
        weights: (bins, microphones), of the whole band and all microphones.
        power: (frames, bins), of its output in the last block.
        observations: Those since it last adapted.
    """

    paths: NDArray
    steering: NDArray
    norms: NDArray
    weights: NDArray

    def __init__(self, microphones: NDArray, frequencies: NDArray, power: NDArray) -> None:
        self.focus = Focus(microphones, frequencies)
        self._mvdr = Mvdr(len(frequencies), len(microphones))
        self.observations: list[Observation] = []
        self.power = power

    def adapt(self, place: NDArray | None, others: NDArray, step: float) -> NDArray:
        """The weights (bins, microphones) of the frequencies and microphones that it was made with.

        Args:
            place: (3,) Where to search for the source, or None if its place is exact.
            others: (n, microphones), the other sources' paths.
            step: The seconds between blocks.
        """
        spectra, interference, voice = zip(*self.observations, strict=True)
        heard, keep = np.concatenate(spectra, axis=2), float(np.exp(-len(spectra) * step / MEMORY))
        self.observations = []
        caught = (
            1.0 if place is None else self.focus.update(place, others, heard, np.concatenate(voice), keep)
        )
        if caught > _MISSED:
            self._mvdr.learn(heard, np.concatenate(interference), keep)
        else:  # While the beam pointed beside the voice, it learnt to cancel that voice.
            self._mvdr = Mvdr(*heard.shape[:2])
        return self._mvdr.weights(self.steering[: len(heard)])
