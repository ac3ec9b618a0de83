"""Audio in, sound sources out."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from avtrack.audio.finder import Block, Finder
from avtrack.audio.framing import FRAMES_PER_HOP, Framer, Hop, SampleClock
from avtrack.audio.salience import Salience
from avtrack.audio.space import SearchSpace
from avtrack.audio.srp import SrpFinder
from avtrack.rig.model import MicrophoneArray, Volume
from avtrack.settings import Settings, setting
from avtrack.stamped import Array, Audio, Sources


@dataclass(frozen=True)
class LocalizerSettings(Settings):
    section = "localizer"

    hop: float = setting(0.04, "The time from one block to the next.", "s", minimum=0.01, maximum=0.2)
    block: float = setting(0.09, "The audio behind each set of sources.", "s", minimum=0.03, maximum=1)
    min_frequency: float = setting(200.0, "The lower edge of the band used.", "Hz", minimum=50, maximum=2000)
    max_frequency: float = setting(
        7000.0, "The upper edge of the band used.", "Hz", minimum=500, maximum=8000
    )
    noise_memory: float = setting(
        1.5, "A sound that stays unchanged this long is noise.", "s", minimum=0.5, maximum=600
    )
    threshold: float = setting(
        7.0, "How far a peak must stand above chance, in standard deviations.", minimum=1, maximum=100
    )
    max_sources: int = setting(4, "The most sources in one block.", minimum=1, maximum=16)
    points: int = setting(
        3000, "The most random points that a search starts from.", minimum=100, maximum=40000
    )


class Localizer:
    def __init__(
        self,
        array: MicrophoneArray,
        settings: LocalizerSettings | None = None,
        volume: Volume | None = None,
        seed: int = 0,
    ) -> None:
        self.array, self.settings, self._seed = array, settings or LocalizerSettings(), seed
        self._space = SearchSpace(array, volume, np.random.default_rng(seed))
        self._clock = SampleClock()
        self._rate = 0
        self._block: Block | None = None

    def push(self, audio: Audio) -> list[Sources]:
        samples = self.array.select_channels(audio.samples)
        if audio.rate != self._rate:
            self._start(audio.rate)
        start, jump = self._clock.advance(audio.time, len(samples) / audio.rate)
        if jump:
            self._framer.restart()
            self._frames.clear()
        located = (self._locate(hop) for hop in self._framer.push(start, samples))
        return [sources for sources in located if sources is not None]

    def power_map(self) -> tuple[Array, Array]:
        if self._block is None:
            return np.zeros((0, 3)), np.zeros(0)
        return self._finder.power_map(self._block)

    def _start(self, rate: int) -> None:
        s = self.settings
        self._rate = rate
        self._framer = Framer(rate, s.hop, (s.min_frequency, s.max_frequency), self._space.aperture)
        step = self._framer.step / rate
        self._length = max(FRAMES_PER_HOP, round((s.block - self._framer.span(1)) / step) + 1)
        self._frames: deque = deque(maxlen=self._length)
        self._salience = Salience(len(self._framer.frequencies), step, s.noise_memory)
        self._finder: Finder = SrpFinder(
            self._space,
            self._framer.frequencies,
            np.random.default_rng(self._seed),
            points=s.points,
            threshold=s.threshold,
            max_sources=s.max_sources,
        )

    def _locate(self, hop: Hop) -> Sources | None:
        magnitudes = np.abs(hop.spectra)
        for phasors, power in zip(
            hop.spectra * (1 / (magnitudes + 1e-20)), (magnitudes**2).mean(axis=1), strict=True
        ):
            self._frames.append((phasors, self._salience.push(power), power))
        if len(self._frames) < self._length:
            return None
        self._block = Block(*(np.array(part) for part in zip(*self._frames, strict=True)))
        peaks = self._finder.find(self._block)
        return Sources(
            hop.end - self._framer.span(self._length) / 2,
            self.array.name,
            np.array([peak.position for peak in peaks]).reshape(-1, 3),
            np.array([peak.covariance for peak in peaks]).reshape(-1, 3, 3),
            np.array([peak.score for peak in peaks], float),
            np.array([peak.power for peak in peaks], float),
        )
