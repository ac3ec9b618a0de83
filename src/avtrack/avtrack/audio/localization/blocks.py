"""From spectra to blocks: the phase transform, with a weight for each bin."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import FRAMES_PER_HOP, Framer, Hop
from avtrack.audio.health import live_channels
from avtrack.audio.localization.method import Block
from avtrack.audio.localization.own_sounds import OwnSounds
from avtrack.audio.localization.salience import Salience, significance


class BlockMaker:
    """Gathers hops into overlapping blocks.

    Args:
        framer: The transform that makes the hops.
        duration: The length of a block in seconds, to the nearest frame.
        noise_memory: The seconds after which an unchanging sound counts as noise.
        own: Removes the array's own sounds, if it has any.
    """

    def __init__(
        self, framer: Framer, duration: float, noise_memory: float, own: OwnSounds | None = None
    ) -> None:
        step = framer.step / framer.rate
        length = max(FRAMES_PER_HOP, round((duration - framer.span(1)) / step) + 1)
        self._half = framer.span(length) / 2
        self._frames: deque[tuple[NDArray, ...]] = deque(maxlen=length)
        self._shape = (len(framer.frequencies), step, noise_memory)
        self._own = own
        self.forget()

    def restart(self) -> None:
        """Start the next block afresh, so that none spans a gap."""
        self._frames.clear()

    def forget(self) -> None:
        """Drop what has been learnt of the room's noise."""
        self._salience = Salience(*self._shape)

    def push(self, hop: Hop) -> Block | None:
        """The block that ends with this hop, or None while there are too few frames for one."""
        magnitudes = np.abs(hop.spectra)
        squares = magnitudes * magnitudes
        live = live_channels(squares.sum(axis=(0, 2)))
        gains = live[:, None].astype(np.float32) / (magnitudes + np.float32(1e-20))
        audible = np.count_nonzero(live) > 1 and not _identical(hop.spectra)
        powers = squares.sum(axis=1) / len(live)
        for spectra, phasors, power in zip(hop.spectra, hop.spectra * gains, powers, strict=True):
            weights, excess = self._salience.push(power if audible else np.zeros_like(power))
            if self._own:
                weights = self._own.push(spectra, weights)
            self._frames.append((spectra, phasors, weights, excess, power, live))
        if len(self._frames) != self._frames.maxlen:
            return None
        frames, *parts = zip(*self._frames, strict=True)
        phasors, weights, excess, power, lives = map(np.array, parts)
        return Block(
            hop.end - self._half, phasors, weights * significance(excess), power, lives.max(axis=0), frames
        )


def _identical(spectra: NDArray) -> bool:
    return bool(spectra[0, 0, 0] == spectra[0, 1, 0] and (spectra == spectra[:, :1]).all())
