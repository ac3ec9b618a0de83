"""Audio and tracks in, each track's voice out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from avtrack.audio.framing import SPEED_OF_SOUND, SampleClock
from avtrack.audio.localization.geometry_fit import in_metres
from avtrack.audio.localization.space import aperture
from avtrack.audio.separation.filters import Filters, Separation
from avtrack.audio.separation.noises import KnownNoises
from avtrack.audio.separation.paths import TrackInterpolator
from avtrack.audio.separation.stft import BlockTransform
from avtrack.core.errors import InputError, Warner
from avtrack.core.settings import Settings, setting
from avtrack.core.types import Audio, Tracks
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.model import MicrophoneArray, Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState

_FRAME = 0.064  # s: long enough to hold a talker's early reflections, short enough to follow a walk
_MIN_RATE = 2000  # Hz
_MAX_AMPLITUDE = 1e3  # times full scale: a sample beyond it is a fault


@dataclass(frozen=True)
class BeamformerSettings(Settings):
    """The settings of the beamformer stage."""

    section = "beamformer"

    method: str = setting(
        "mvdr",
        "The beam: adaptive, with a post-filter, or plain delay-and-sum.",
        choices=("mvdr", "delay-and-sum"),
    )
    array: str = setting("", "The array that voices are taken from. Empty is the one with most microphones.")
    suppression: float = setting(
        20.0, "The most that the post-filter takes away. 0 turns it off.", "dB", minimum=0, maximum=60
    )

    def array_of(self, rig: Rig) -> MicrophoneArray:
        """The rig's array that voices are taken from."""
        largest = max(rig.arrays, key=lambda array: len(array.microphones), default=None)
        array = rig.array(self.array) if self.array else largest
        if array is None or not len(array.microphones):
            raise InputError(
                "There is no array with microphones to take voices from. Give an input that has an array's "
                "audio, and do not leave that array out with --sensors or beamformer.array."
            )
        return array


@dataclass(frozen=True, eq=False)
class Beams:
    """One block of every track's voice, as it reaches the array's centre. Blocks tile the array's stream.

    Attributes:
        time: The stamp of the first sample, in seconds.
        rate: The sample rate, in Hz.
        ids: The id of each track.
        samples: (tracks, frames), float32.
        positions: (tracks, 3), in metres in the rig's frame.
        presence: (tracks,), the share of the speech band that holds new sound from each track's place.
        speaking: (tracks,), the tracker's own probability that each speaks.
        pose: The array's pose, if it is known.
        skipped: The seconds that the stream lost just before this block.
    """

    time: float
    rate: int
    ids: list[int]
    samples: NDArray
    positions: NDArray
    presence: NDArray
    speaking: NDArray
    pose: Pose | None
    skipped: float = 0.0


class Beamformer:
    """Give it tracks with `steer` as they come, ahead of the audio or up to two seconds behind it.

    Frames overlap under smooth windows, so beams move, begin and end without a click.
    """

    def __init__(self, rig_state: RigState, settings: BeamformerSettings | None = None) -> None:
        self.rig_state, self.settings = rig_state, settings or BeamformerSettings()
        self.array = in_metres(self.settings.array_of(rig_state.rig))[0]
        self.warn = Warner()
        self._tracks, self._clock = TrackInterpolator(), SampleClock()
        self._noises = KnownNoises(self.array)
        self._pose: Pose | None = None
        self._rate = 0
        self._owed = 0  # samples that came in and have not gone out
        self._end = self._skipped = 0.0
        self._opening = True
        self._tails: dict[int, tuple[NDArray, NDArray]] = {}

    def steer(self, tracks: Tracks) -> None:
        """Take the tracker's next step."""
        self._tracks.add(tracks)

    def push(self, audio: Audio) -> list[Beams]:
        """The blocks of beams that this chunk completes."""
        samples = self.array.select_channels(audio.samples)
        if not len(samples):
            return []
        start, jump = self._clock.advance(audio.time, len(samples) / audio.rate)
        blocks = self.flush() if jump or audio.rate != self._rate else []
        if audio.rate != self._rate:
            self._start(audio.rate)
        self._skipped += jump
        self._owed += len(samples)
        self._end = start + len(samples) / audio.rate
        # The comparison is false for NaN too.
        sound = np.abs(samples) < _MAX_AMPLITUDE
        return blocks + self._process(samples if sound.all() else np.where(sound, samples, 0))

    def flush(self) -> list[Beams]:
        """The rest of the stream, up to its last sample."""
        blocks = []
        while self._owed:
            blocks += self._process(np.zeros((self._transform.length, len(self.array.microphones)), "f"))
        if self._rate:
            self._transform.restart()
        self._opening, self._tails = True, {}
        return blocks

    def _start(self, rate: int) -> None:
        if rate < _MIN_RATE:
            raise InputError(
                f"Array '{self.array.name}': audio at {rate} Hz holds no speech. Record at 16000 Hz or more."
            )
        microphones, settings = self.array.microphones, self.settings
        self._transform = BlockTransform(rate, max(_FRAME, 4 * aperture(microphones) / SPEED_OF_SOUND))
        self._separation = Separation(
            microphones,
            self._transform.frequencies,
            self._transform.length / rate,
            adaptive=settings.method == "mvdr",
            floor=10 ** (-settings.suppression / 20),
            own_sounds=self.array.own_sounds,
        )
        self._rate = rate

    def _process(self, samples: NDArray) -> list[Beams]:
        return [self._block(spectra) for spectra in self._transform.analyse(samples)]

    def _block(self, spectra: NDArray) -> Beams:
        length, lead = self._transform.length, self._transform.lead
        first = lead if self._opening else 0
        time = self._end - self._owed / self._rate
        middle = time + ((length + lead) / 2 - first) / self._rate
        pose = self._place(middle)
        ids, positions, speaking = self._tracks.at(middle)
        if pose is None:
            ids, positions, speaking = [], positions[:0], speaking[:0]
        place = (pose or Pose()).apply_inverse
        talkers = dict(zip(ids, place(positions), strict=True))
        noises = self._noises.at(middle, place(self._tracks.sounds_at(middle)), place(positions))
        filters = self._design(talkers, noises, spectra)
        voices = self._transform.synthesise(filters.voices)

        # A track that has just ended has one more block, in which its last frames die away.
        tails = self._tails
        ended = [track for track in tails if track not in ids]
        self._tails = {track: (voices[row, length:], positions[row]) for row, track in enumerate(ids)}
        voices = np.vstack([voices[:, :length], np.zeros((len(ended), length), np.float32)])
        for voice, track in zip(voices, ids + ended, strict=True):
            if track in tails:
                voice[:lead] += tails[track][0]
        voices = voices[:, first:][:, : self._owed]
        skipped, silent = self._skipped, np.zeros(len(ended))
        self._owed -= voices.shape[1]
        self._opening, self._skipped = False, 0.0
        positions = np.vstack([positions, *(tails[track][1] for track in ended)])
        presence, speaking = np.append(filters.presence, silent), np.append(speaking, silent)
        return Beams(time, self._rate, ids + ended, voices, positions, presence, speaking, pose, skipped)

    def _design(self, talkers: dict[int, NDArray], noises: dict[str, NDArray], spectra: NDArray) -> Filters:
        padded = self._opening or self._owed < self._transform.span
        return self._separation.design(talkers, noises, spectra, padded)

    def _place(self, time: float) -> Pose | None:
        """The array's pose, or the last that was known. A beam that is a little off beats silence."""
        try:
            self._pose = self.rig_state.pose(self.array.name, time)
        except MissingTransformError as error:
            self.warn("transform", f"Array '{self.array.name}': beams use its last known pose. {error}")
        return self._pose
