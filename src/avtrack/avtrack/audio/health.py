"""What is wrong with an array's channels."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.rig.model import MicrophoneArray

_DEAD = 1e-7  # of the median channel's power
_QUIET = 0.01  # likewise: 20 dB down
_CLIPPED = 0.005  # the share of samples at the channel's extremes
_OFFSET = 0.02  # of full scale

_ADVICE = {
    "not finite": "NaN, infinite or huge samples, so it is left out while they last. Check its source",
    "dead": "no signal, so it is left out. Check its cable, and the rig's 'channels'",
    "quiet": "a level over 20 dB below the others. Check its gain, and that nothing covers it",
    "clipped": "clipped samples. Lower its gain",
    "offset": "a DC offset. It does no harm here, but may mean a failing microphone",
    "duplicate": "the same samples as an earlier channel. Check the routing, and the rig's 'channels'",
}


@dataclass(frozen=True)
class Fault:
    """kind: not finite, dead, quiet, clipped, offset or duplicate; or, of all channels, silent or identical.

    channels: those of the stream, from 0.
    """

    kind: str
    channels: tuple[int, ...]
    message: str


def live_channels(power: NDArray) -> NDArray:
    """Whether each channel has a signal, from its power (microphones,) without any DC."""
    return power > _DEAD * np.sort(power)[len(power) // 2] + 1e-24


def channel_faults(array: MicrophoneArray, samples: NDArray) -> list[Fault]:
    """The faults in a second or more of samples (frames, microphones), after `array.select_channels`."""
    channels = np.array(array.channels or range(samples.shape[1]))
    signals = np.array(samples.T, np.float32, order="C")
    broken = ~(np.abs(signals).max(axis=1) < 1e10)
    signals[broken] = 0
    highest, lowest, means = signals.max(axis=1), signals.min(axis=1), signals.mean(axis=1)
    power = np.where(highest > lowest, signals.var(axis=1), 0)
    live = live_channels(power)
    everyone = tuple(channels.tolist())
    if not live.any() and not broken.any():
        advice = "the audio is digital silence. Check that the device is not muted"
        return [Fault("silent", everyone, f"Array '{array.name}': {advice}.")]
    if live.all() and (signals[0] == signals[1]).all() and (signals == signals[0]).all():
        advice = (
            "all channels are identical, so nothing can be located. The device is probably copying one "
            "mixed channel: record its raw microphones"
        )
        return [Fault("identical", everyone, f"Array '{array.name}': {advice}.")]

    extreme = np.count_nonzero((signals == highest[:, None]) | (signals == lowest[:, None]), axis=1)
    twins = np.tril(power[:, None] == power, -1) & live
    found = {
        "not finite": broken,
        "dead": ~live & ~broken,
        "quiet": live & (power < _QUIET * np.sort(power)[len(power) // 2]),
        # A faint signal has few levels, and sits at its extremes without being clipped.
        "clipped": (extreme > 2 + _CLIPPED * len(samples)) & (highest - lowest > 0.004),
        "offset": live & (np.abs(means) > _OFFSET) & (means**2 > 0.1 * power),
        "duplicate": np.array(
            [any((signals[row] == s).all(axis=1)) for row, s in zip(twins, signals, strict=True)]
        ),
    }
    return [
        _fault(array.name, kind, channels[where].tolist()) for kind, where in found.items() if where.any()
    ]


def _fault(name: str, kind: str, channels: list[int]) -> Fault:
    which = f"channel {channels[0]}" if len(channels) == 1 else f"each of channels {str(channels)[1:-1]}"
    return Fault(kind, tuple(channels), f"Array '{name}': {which} (counting from 0) has {_ADVICE[kind]}.")
