"""Levels, broken channels and the fit to the geometry, for one array's stream."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SampleClock
from avtrack.audio.health import Fault, channel_faults
from avtrack.audio.localization.geometry_fit import ENOUGH_BLOCKS, geometry_fit, in_metres
from avtrack.checking.finding import Finding
from avtrack.core.types import Audio
from avtrack.rig.model import MicrophoneArray

_SPAN = 1.0  # s judged at a time
_MAX_SAMPLES = 30_000_000  # samples kept for the geometry's fit, from the start
_PERSISTENT = 0.2  # the share of spans that makes a fault of what may be one knock or one loud word
_MIN_LEVEL = -70.0  # dBFS: 16-bit samples then have under 4 bits


class AudioCheck:
    """Gathers statistics of one array's audio, a second at a time, and then reports on them."""

    def __init__(self, array: MicrophoneArray) -> None:
        self._array, self._where = array, f"Array '{array.name}'"
        self._clock = SampleClock()
        self._kept: list[Audio] = []
        self._pending: list[NDArray] = []
        self._samples = self._frames = self._spans = self._gaps = self._rate = 0
        self._power = np.zeros(len(array.microphones))
        self._loudest = 0.0
        self._counts: Counter[tuple[str, tuple[int, ...]]] = Counter()
        self._faults: dict[tuple[str, tuple[int, ...]], Fault] = {}

    def push(self, audio: Audio) -> None:
        """Take the next chunk of the stream."""
        self._pending.append(self._array.select_channels(audio.samples))
        self._gaps += bool(self._clock.advance(audio.time, audio.end - audio.time)[1])
        self._frames += len(audio.samples)
        self._samples += audio.samples.size
        self._rate = audio.rate
        if self._samples < _MAX_SAMPLES or not self._kept:
            self._kept.append(audio)
        if self._frames >= _SPAN * audio.rate:
            self._judge()

    def _judge(self) -> None:
        samples = np.concatenate(self._pending)
        self._pending, self._frames = [], 0
        for span in np.array_split(samples, max(1, len(samples) // round(_SPAN * self._rate))):
            self._spans += 1
            power = np.nan_to_num(span, nan=0).clip(-1e3, 1e3).var(axis=0, dtype=float)
            self._power += power
            self._loudest = max(self._loudest, float(np.median(power)))
            for fault in channel_faults(self._array, span):
                self._counts[fault.kind, fault.channels] += 1
                self._faults[fault.kind, fault.channels] = fault

    def findings(self) -> Iterator[Finding]:
        """The levels, the faults of the channels and the stamps, and how well the geometry fits."""
        if not self._spans and self._frames:
            self._judge()
        if not self._spans:
            return
        levels = " ".join(f"{level:.0f}" for level in _decibels(self._power / self._spans))
        yield Finding("ok", "levels", f"{self._where}: {self._rate} Hz. Levels in dBFS: {levels}.")
        broken = list(self._channel_findings())
        yield from broken
        if self._loudest and _decibels(np.array(self._loudest)) < _MIN_LEVEL:
            message = (
                f"{self._where}: its loudest second is under {_MIN_LEVEL:g} dBFS. Raise its gain, and talk."
            )
            yield Finding("note", "faint", message)
        if self._gaps:
            yield Finding(
                "fault" if self._gaps > _PERSISTENT * self._spans else "note",
                "gaps",
                f"{self._where}: its stamps jump {self._gaps} times, so buffers are lost or stamped on "
                "arrival. Lighten the load, and check the driver's sample rate.",
            )
        if not any(
            finding.level == "fault" and finding.kind in ("identical", "silent") for finding in broken
        ):
            yield from self._fit()

    def _channel_findings(self) -> Iterator[Finding]:
        named: set[tuple[str, int]] = set()
        by_kind = Counter(kind for kind, _ in self._counts.elements())
        for (kind, channels), _ in self._counts.most_common():
            share = by_kind[kind] / self._spans
            if named >= {(kind, channel) for channel in channels} or (kind == "silent" and share < 0.9):
                continue
            named |= {(kind, channel) for channel in channels}
            when = "" if share > 0.9 else f" (in {by_kind[kind]} of {self._spans} seconds)"
            serious = kind != "offset" and (share >= _PERSISTENT or kind == "not finite")
            yield Finding("fault" if serious else "note", kind, self._faults[kind, channels].message + when)

    def _fit(self) -> Iterator[Finding]:
        if len(self._array.microphones) < 3:  # any one delay fits two microphones
            return
        fit = geometry_fit(in_metres(self._array)[0], self._kept)
        if fit.kind is not None and fit.message is not None:
            yield Finding("fault", fit.kind, fit.message)
        elif fit.blocks < ENOUGH_BLOCKS:
            yield Finding(
                "note",
                "unchecked",
                f"{self._where}: its channel order and scale are unchecked. That needs every channel "
                "working, and ten seconds of one person talking near it.",
            )
        else:
            message = f"{self._where}: its geometry explains the delays of {fit.blocks} clear sounds"
            yield Finding("ok", "geometry", f"{message}, to within {fit.misfit:.0%}.")


def _decibels(power: NDArray) -> NDArray:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)
