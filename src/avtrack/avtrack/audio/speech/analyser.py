"""The speech stage: whether each sound source is speech, and whose voice it is."""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SampleClock
from avtrack.audio.speech.activity import CHUNK, CONTEXT, STATE_SHAPE
from avtrack.audio.speech.front_end import FrontEnd, beams, synthesise
from avtrack.audio.speech.models import SpeechModels
from avtrack.core.geometry import unit
from avtrack.core.types import Audio, Measurements
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose

LOOK_AHEAD = 0.04
"""The seconds of audio after a block's stamp that its sources are judged on. The block itself holds them."""

_HISTORY = 5  # chunks that a new beam starts with, since a source is located only after it has begun
_MAX_WAITING = 10.0  # s of audio that waits for its sources, besides the newest that was heard
_MAX_BEAMS = 6
_OPEN_PER_SOURCE = 0.2  # s for which each source keeps its beam open
_MAX_OPEN = 1.2  # s: a talker's beam outlasts their pauses, and keeps their echoes out of other beams
_ANGLE_STD = 0.08  # rad, of a talker about their beam
_ELEVATION_STD = 0.5  # rad: what is above or below a talker is their echo from the ceiling or the floor
_LOG_RANGE_STD = 0.4
_GATE = 6.0  # χ²
_STEERING_GAIN = 0.4
_RESTEER = 0.02  # of its range, that a beam moves before it is steered again
_VOICE_CHUNKS = 32  # of speech behind a descriptor
_MIN_SHARE = 0.4  # of a beam's power that must be its own, for a chunk to go into a descriptor
_LEVEL = 0.15  # the root mean square of the loudest recent chunk; lower, and real overlapping voices fade
_LEVEL_DECAY = 0.99  # in each chunk


@dataclass(eq=False)
class _Beam:
    """Listens to one place for as long as sources are located there."""

    direction: NDArray
    distance: float
    closes: float
    steered: NDArray
    steering: NDArray
    speech: float = 0.0
    state: NDArray = field(default_factory=lambda: np.zeros(STATE_SHAPE, np.float32))
    tails: NDArray = field(default_factory=lambda: np.zeros((2, CHUNK // 2), np.float32))
    context: NDArray = field(default_factory=lambda: np.zeros(CONTEXT, np.float32))
    voiced: list[NDArray] = field(default_factory=list)


class SpeechAnalyser:
    """Steers a beam at each place where one array's sources are, and runs the speech models on the beams.

    Give it the audio with `hear`, and then each block's sources with `annotate`.
    """

    def __init__(self, array: MicrophoneArray, models: SpeechModels) -> None:
        self.array, self._models = array, models
        up = (array.pose or Pose()).rotation[2]
        self._rise = (_ELEVATION_STD / _ANGLE_STD) ** 2 * np.outer(up, up)
        self._clock = SampleClock()
        self._front_end: FrontEnd | None = None
        self._waiting: deque[tuple[float, NDArray]] = deque()
        self._history: deque[NDArray] = deque(maxlen=_HISTORY)
        self._beams: list[_Beam] = []
        self._own: list[NDArray] = []
        self._loudest, self._time = 0.0, -math.inf

    @property
    def heard_until(self) -> float:
        """The time at which the audio so far ends, in seconds."""
        return -np.inf if self._clock.next is None else self._clock.next

    def hear(self, audio: Audio) -> None:
        """Take the next chunk of the array's stream."""
        samples = self.array.select_channels(audio.samples)
        if not len(samples):
            return
        start, jump = self._clock.advance(audio.time, len(samples) / audio.rate)
        if self._front_end is None or self._front_end.rate != audio.rate:
            self._front_end, self._beams = FrontEnd(self.array.microphones, audio.rate), []
            self._own = [self._front_end.steering(place) for place in self.array.own_sounds]
        if jump:
            self._front_end.restart()
        if jump < 0:
            self._waiting.clear()
        while self._waiting and self._waiting[0][0] < start - _MAX_WAITING:
            self._waiting.popleft()
        self._waiting.extend(self._front_end.analyse(start, samples))

    def annotate(self, sources: Measurements) -> Measurements:
        """The same sources with `speech`, and with `voices` where a descriptor has become ready."""
        if self._front_end is None:
            return sources
        time = self._time = sources.time
        self._beams = [beam for beam in self._beams if 0 < beam.closes - time <= _MAX_OPEN]
        owners = [
            self._beam_for(self._front_end, position, covariance, time)
            for position, covariance in zip(sources.positions, sources.covariances, strict=True)
        ]
        while self._waiting and self._waiting[0][0] <= time + LOOK_AHEAD:
            self._history.append(self._waiting.popleft()[1])
            if self._beams:
                self._listen(self._history[-1], 0)
        voices = {
            row: voice for row, beam in enumerate(owners) if (voice := self._describe(beam)) is not None
        }
        table = None
        if voices:
            table = np.zeros((len(sources), len(next(iter(voices.values())))), np.float32)
            table[list(voices)] = list(voices.values())
        return replace(sources, speech=np.array([beam.speech for beam in owners]), voices=table)

    def _beam_for(self, front_end: FrontEnd, position: NDArray, covariance: NDArray, time: float) -> _Beam:
        """The nearest beam, moved toward the source, or else a new one."""
        offset = position - self.array.centre
        distance = max(float(np.linalg.norm(offset)), 0.01)
        direction = offset / distance
        across = np.eye(3) - np.outer(direction, direction)
        # In direction and log range, since the long covariances of two rays would meet at the array.
        spread = np.eye(3) + across @ covariance @ across / (_ANGLE_STD * distance) ** 2
        gain, metric = np.linalg.inv([spread, spread + self._rise])
        range_gain = 1 / (1 + direction @ covariance @ direction / (_LOG_RANGE_STD * distance) ** 2)
        nearest, best = None, _GATE
        for beam in self._beams:
            turn, stretch = direction - beam.direction, math.log(distance / beam.distance)
            misfit = turn @ metric @ turn / _ANGLE_STD**2 + range_gain * (stretch / _LOG_RANGE_STD) ** 2
            if misfit < best:
                nearest, best = beam, misfit
        if nearest is None:
            nearest = _Beam(
                direction, distance, time + _OPEN_PER_SOURCE, position, front_end.steering(position)
            )
            if len(self._beams) == _MAX_BEAMS:
                self._beams.remove(min(self._beams, key=lambda beam: beam.closes))
            self._beams.append(nearest)
            for spectra in self._history:
                self._listen(spectra, len(self._beams) - 1)
            return nearest
        nearest.direction = unit(nearest.direction + _STEERING_GAIN * gain @ (direction - nearest.direction))
        nearest.distance *= (distance / nearest.distance) ** (_STEERING_GAIN * range_gain)
        nearest.closes = min(nearest.closes + _OPEN_PER_SOURCE, time + _MAX_OPEN)
        place = self.array.centre + nearest.distance * nearest.direction
        if np.linalg.norm(place - nearest.steered) > _RESTEER * nearest.distance:
            nearest.steered, nearest.steering = place, front_end.steering(place)
        return nearest

    def _listen(self, spectra: NDArray, first: int) -> None:
        """Run one chunk through the beams from this index on. All beams compete for its bins."""
        listening = self._beams[first:]
        steering = np.stack([beam.steering for beam in self._beams] + self._own, axis=1)
        # A beam with few sources is more likely on a reflection than on a sound of its own.
        priors = [(beam.closes - self._time) / _MAX_OPEN for beam in self._beams] + [1.0] * len(self._own)
        outputs, shares = (part[first : len(self._beams)] for part in beams(steering, spectra, priors))
        masked = outputs * shares
        samples, tails = synthesise(
            np.stack([masked, outputs], axis=1), np.array([b.tails for b in listening])
        )
        powers = np.square(samples).mean(axis=2)
        self._loudest = max(self._loudest * _LEVEL_DECAY, float(powers.max()))
        inputs = np.concatenate([[beam.context for beam in listening], samples[:, 0]], axis=1)
        speech, states = self._models.detector(
            inputs * np.float32(_LEVEL / np.sqrt(self._loudest + 1e-20)),
            np.stack([beam.state for beam in listening], axis=1),
        )
        for row, beam in enumerate(listening):
            beam.speech, beam.state = float(speech[row]), states[:, row]
            beam.tails, beam.context = tails[row], samples[row, 0, -CONTEXT:]
            if self._models.encoder and beam.speech > 0.3 and powers[row, 0] > _MIN_SHARE * powers[row, 1]:
                beam.voiced.append(samples[row, 1])

    def _describe(self, beam: _Beam) -> NDArray | None:
        if self._models.encoder is None or len(beam.voiced) < _VOICE_CHUNKS:
            return None
        samples, beam.voiced = np.concatenate(beam.voiced), []
        return self._models.encoder(samples)
