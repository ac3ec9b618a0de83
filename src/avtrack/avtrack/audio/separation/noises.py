"""The places of the sounds that are nobody, named so that each keeps its beam from block to block."""

from itertools import count

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.model import MicrophoneArray

_SAME = np.cos(np.radians(15))  # sounds in directions closer than this are one
_LINGER = 2.0  # s for which a noise is remembered, as a tune or a dog pauses
_MAX_SOUNDS = 3  # each costs as much as a talker


class KnownNoises:
    """Follows the sounds that the tracker hears, other than the array's own."""

    def __init__(self, array: MicrophoneArray) -> None:
        self._own, self._centre, self._numbers = array.own_sounds, array.centre, count()
        self._heard: dict[str, tuple[float, NDArray]] = {}

    def at(self, time: float, sounds: NDArray, talkers: NDArray) -> dict[str, NDArray]:
        """Each noise's place (3,) by name. sounds (m, 3) and talkers (n, 3) are in the array's frame too.

        A sound in a talker's direction is left out, as to cancel it would be to cancel the talker.
        """
        heard = {name: last for name, last in self._heard.items() if abs(time - last[0]) < _LINGER}
        for sound in sounds:
            same = (name for name, (_, place) in heard.items() if self._together(sound, place))
            heard[next(same, None) or f"sound {next(self._numbers)}"] = time, sound
        self._heard, taken = heard, [*talkers, *self._own]
        newest = sorted(heard, key=lambda name: -heard[name][0])
        apart = [name for name in newest if not any(self._together(heard[name][1], p) for p in taken)]
        return {name: heard[name][1] for name in sorted(apart[:_MAX_SOUNDS])}

    def _together(self, first: NDArray, second: NDArray) -> bool:
        first, second = first - self._centre, second - self._centre
        return bool(first @ second >= _SAME * np.sqrt((first @ first) * (second @ second)))
