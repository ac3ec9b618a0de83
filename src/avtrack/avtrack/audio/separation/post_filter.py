"""Lowers what is left in a beam of the other sources, the room's echo and steady noise."""

import numpy as np
from numpy.typing import NDArray

# Larger exponents take away more of the others, and of the talker too.
_LOUDEST_EXPONENT = 1.0
_DIRECTION_EXPONENT = 0.55
_ECHO = 1.0  # of a beam's power in the block before, where a bin does not come from the source


def post_filter(power: NDArray, before: NDArray, probabilities: NDArray, excess: NDArray) -> NDArray:
    """(sources, frames, bins) Gains within 0..1.

    A bin is kept as far as this beam is the loudest in it, it comes from the source, it is not the echo of
    what the beam held before, and it is not steady noise.

    Args:
        power: (sources, frames, bins), of the beams.
        before: Likewise, one block earlier.
        probabilities: Likewise, that a bin comes from the source's place.
        excess: (frames, bins), the microphones' power over steady noise, or 0 where that is not known.
    """
    power = power + np.float32(1e-30)
    loudest = (power / power.sum(axis=0)) ** _LOUDEST_EXPONENT
    direct = power / (power + _ECHO * (1 - probabilities) * before)
    unsteady = np.where(excess > 0, excess / (1 + excess), 1)
    return loudest * probabilities**_DIRECTION_EXPONENT * direct * unsteady
