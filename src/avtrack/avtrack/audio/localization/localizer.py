"""Audio in, sound sources out."""

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import Framer, Hop, SampleClock
from avtrack.audio.health import channel_faults
from avtrack.audio.localization.blocks import BlockMaker
from avtrack.audio.localization.geometry_fit import ENOUGH_BLOCKS, GeometryFit, in_metres
from avtrack.audio.localization.method import Block, LocalizerContext
from avtrack.audio.localization.own_sounds import OwnSounds
from avtrack.audio.localization.settings import MIN_BANDWIDTH, LocalizerSettings
from avtrack.audio.localization.space import SearchSpace
from avtrack.core.errors import InputError, Warner
from avtrack.core.types import Audio, Measurements
from avtrack.core.validation import checked_array
from avtrack.rig.model import MicrophoneArray, Volume

_HEALTH_SPAN = 1.0  # s
_MAX_FIT_TRIES = 200
_REWIND = 0.5  # s: a smaller step back is a clock being corrected, and the room is still the same


class Localizer:
    """Locates the sources around one array, block by block.

    volume: in the rig's frame. It is used only where the array has a fixed pose.
    warn: counts each kind of trouble in the stream, and logs its first case.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        settings: LocalizerSettings | None = None,
        volume: Volume | None = None,
        seed: int = 0,
    ) -> None:
        if len(array.microphones) < 2:
            raise InputError(
                f"Array '{array.name}': has fewer than 2 microphones, too few to locate a sound. "
                "List each one's position under 'microphones' in the rig."
            )
        self.array, self.settings, self._seed = array, settings or LocalizerSettings(), seed
        self._plugin = self.settings.plugin
        self.warn = Warner()
        self._in_metres, warning = in_metres(array)
        if warning is not None:
            self.warn("units", warning)
        self._space = SearchSpace(self._in_metres, volume, np.random.default_rng(seed))
        if (ambiguity := self._space.ambiguity()) is not None:
            self._warn("mirror", ambiguity)
        self._clock = SampleClock()
        self._rate = 0
        self._block: Block | None = None
        self._fit: GeometryFit | None = None
        self._own: OwnSounds | None = None
        self._unchecked: list[NDArray] = []

    def push(self, audio: Audio) -> list[Measurements]:
        """The sources of each block that this chunk completes, in the array's frame."""
        samples = self.array.select_channels(audio.samples)
        if not len(samples):
            return []
        if audio.rate != self._rate:
            self._start(audio.rate)
        start, jump = self._clock.advance(audio.time, len(samples) / audio.rate)
        if self._clock.repeated:
            self._warn("stamps", "chunks repeat a stamp, so time is counted from samples. Check the driver")
        if jump:
            self._break(jump)
        located = []
        for hop in self._framer.push(start, samples):
            self._check_health(hop)
            block = self._blocks.push(hop)
            if block is not None:
                self._check_geometry(block)
                located.append(self._locate(block))
        return located

    def power_map(self) -> tuple[NDArray, NDArray]:
        """Points (n, 3) in the array's frame, and the last block's response (n,) at each."""
        if self._block is None or not hasattr(self._method, "power_map"):
            return np.zeros((0, 3)), np.zeros(0)
        return self._method.power_map(self._block)

    def _warn(self, kind: str, message: str) -> None:
        self.warn(kind, f"Array '{self.array.name}': {message}.")

    def _start(self, rate: int) -> None:
        settings = self.settings
        band = (settings.min_frequency, settings.max_frequency)
        if 0.47 * rate < settings.min_frequency + MIN_BANDWIDTH:
            raise InputError(
                f"Array '{self.array.name}': audio at {rate} Hz holds too little above "
                "localizer.min_frequency. Record at 16000 Hz or more."
            )
        self._framer = Framer(rate, settings.hop, band, self._space.aperture)
        places = self.array.own_sounds
        if len(places):
            self._own = OwnSounds(
                self._in_metres.microphones, places, self._framer.frequencies, self._framer.step / rate
            )
        self._blocks = BlockMaker(self._framer, settings.block, settings.noise_memory, self._own)
        context = LocalizerContext(
            self.array.name, self._in_metres.microphones, self._framer.frequencies, self._seed, self._space
        )
        self._method = self._plugin.build(settings.plugin_settings, context)
        # A head lengthens the delays between its ears beyond what their positions explain.
        free_field = len(self.array.microphones) > 2
        self._fit = GeometryFit(self._in_metres, self._framer.frequencies) if free_field else None
        self._rate, self._block, self._unchecked = rate, None, []

    def _break(self, jump: float) -> None:
        self._framer.restart()
        self._blocks.restart()
        if jump < -_REWIND:
            self._blocks.forget()
            if hasattr(self._method, "reset"):
                self._method.reset()
        else:
            self._warn(
                "gap",
                f"the audio's stamps jump by {1000 * jump:+.0f} ms, so the blocks there are left out. "
                "If it recurs, buffers are being dropped: make them larger, or lighten the load",
            )

    def _check_health(self, hop: Hop) -> None:
        self._unchecked.append(hop.samples.copy())
        if len(self._unchecked) * self.settings.hop >= _HEALTH_SPAN:
            for fault in channel_faults(self.array, np.concatenate(self._unchecked, axis=1).T):
                self.warn((fault.kind, fault.channels[0]), fault.message)
            self._unchecked = []

    def _check_geometry(self, block: Block) -> None:
        """Once, on the first clear sounds."""
        if self._fit is None:
            return
        self._fit.add(block)
        if len(self._fit.paths) >= ENOUGH_BLOCKS or self._fit.tries >= _MAX_FIT_TRIES:
            fit, self._fit = self._fit.result(), None
            if fit.message is not None:
                self.warn("geometry", fit.message)

    def _locate(self, block: Block) -> Measurements:
        self._block = block
        peaks = self._method.locate(block)
        for place in self._own.places[self._own.sounding] - self._space.centre if self._own else ():
            peaks = [p for p in peaks if not self._space.same_talker(p.position - self._space.centre, place)]

        def column(name: str, *shape: int) -> NDArray:
            what = f"Localizer '{self.settings.method}': the values of Peak.{name}"
            return checked_array([getattr(peak, name) for peak in peaks], (len(peaks), *shape), what)

        return Measurements(
            block.time,
            self.array.name,
            positions=column("position", 3),
            covariances=column("covariance", 3, 3),
            scores=column("score").clip(0, 1),
            powers=column("power"),
        )
