"""From a recording and its tracks to audio objects, in a second pass over the audio."""

import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.audio.separation.close_microphones import MAX_DELAY, Match, associate, speech_spans
from avtrack.audio.speech.activity import VoiceActivityDetector
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.errors import InputError, log
from avtrack.core.models import SILERO_VAD, find_model
from avtrack.core.settings import Overrides
from avtrack.core.types import Tracks
from avtrack.export.listener import ListenerSettings
from avtrack.export.objects import AudioObject, ObjectSettings, Programme
from avtrack.export.spool import Spool
from avtrack.pipeline.beam_storage import BeamStore, resampled
from avtrack.pipeline.beams import form_beams
from avtrack.recordings.close_microphones import CloseMicrophone
from avtrack.recordings.recording import Event
from avtrack.rig.model import Rig
from avtrack.rig.state import RigState


def _detector(settings: SpeechSettings) -> VoiceActivityDetector | None:
    """The model of speech, if there is one. Tracking has already said what is lost without it."""
    try:
        path = find_model(SILERO_VAD, settings.detector_model) if settings.enabled else None
    except InputError:
        return None
    return VoiceActivityDetector(path) if path else None


class ObjectExtractor:
    """Pass the tracker's steps through `recording`, then ask for the `programme`.

    scratch: a folder for what would otherwise fill memory. It must outlast the programme.
    """

    def __init__(
        self, rig: Rig, overrides: Overrides, microphones: Sequence[CloseMicrophone], scratch: Path
    ) -> None:
        self._beamformer = Beamformer(RigState(rig), BeamformerSettings.of(overrides))
        self._speech = SpeechSettings.of(overrides)
        self.array = self._beamformer.array
        self._store = BeamStore(scratch, self.array, ListenerSettings.of(overrides).stated())
        self._settings, self._microphones, self._scratch = ObjectSettings.of(overrides), microphones, scratch

    def recording(self, steps: Iterable[Tracks]) -> Iterator[Tracks]:
        """Pass the steps on, and keep them on disk for the second pass."""
        with (self._scratch / "steps").open("wb") as file:
            for step in steps:
                brief = Tracks(
                    step.time,
                    step.ids,
                    step.positions,
                    step.velocities,
                    speaking=step.speaking,
                    sounds=step.sounds,
                )
                pickle.dump(brief, file)
                yield step

    def programme(self, events: Iterable[Event], title: str) -> Programme:
        """events: the array's audio and the transforms, from the start again."""
        store = self._store
        store.record(form_beams(events, self._steps(), self._beamformer), _detector(self._speech))
        matches = self._associate()
        rate = self._settings.rate or store.rate
        objects = [self._object(track, matches, rate) for track in sorted(store.by_track)]
        if not objects:
            log.warning("Nobody was tracked while the array recorded, so there are no objects.")
        frames = round(store.frames * rate / store.rate)
        return Programme(title, store.start, rate, frames, objects, store.turns)

    def _steps(self) -> Iterator[Tracks]:
        with (self._scratch / "steps").open("rb") as file:
            while file.peek(1):
                yield pickle.load(file)

    def _associate(self) -> dict[int, Match]:
        store, readers = self._store, []
        for index, microphone in enumerate(self._microphones):
            spool = Spool(self._scratch / f"microphone_{index}")
            spool.write(0, resampled(microphone.blocks(), microphone.rate, store.rate))
            readers.append(spool.read)
        beams = {track: stored.beam.read for track, stored in store.by_track.items()}
        matches = associate(beams, store.turns, readers, store.frames, store.rate) if readers else {}
        used = {self._microphones[match.microphone].path for match in matches.values()}
        for path in dict.fromkeys(microphone.path for microphone in self._microphones):
            if path not in used:
                log.warning(
                    "%s: matches no track, so it is not used. Check that it starts within %g s of the "
                    "array's audio, and that its wearer speaks, is tracked and has no other microphone.",
                    path,
                    MAX_DELAY,
                )
        return matches

    def _object(self, track: int, matches: Mapping[int, Match], rate: int) -> AudioObject:
        stored, own_rate = self._store.by_track[track], self._store.rate
        if track not in matches and rate == own_rate:
            return AudioObject(track, stored.beam, stored.path())
        samples = Spool(self._scratch / f"object_{track}")
        if track not in matches:
            samples.write(0, resampled(stored.beam.blocks(0, stored.beam.size), own_rate, rate))
            return AudioObject(track, samples, stored.path())
        match = matches[track]
        microphone = self._microphones[match.microphone]
        aligned = Spool(self._scratch / "aligned")
        stream = resampled(microphone.blocks(), microphone.rate * (1 + match.drift), rate)
        aligned.write(-round(match.delay * rate), stream)
        first, end = (round(time * rate) for time in self._share(track, matches))
        samples.write(first, aligned.blocks(first, end))
        return AudioObject(track, samples, stored.path(), microphone.path.name, match.delay)

    def _share(self, track: int, matches: Mapping[int, Match]) -> tuple[float, float]:
        """A microphone that went to several tracks is cut half way between their turns, so it plays once."""
        spans = speech_spans(self._store.turns)
        start, end = spans[track]
        others = [spans[m.track] for m in matches.values() if m.microphone == matches[track].microphone]
        return (
            max(((other[1] + start) / 2 for other in others if other[1] <= start), default=0.0),
            min(
                ((end + other[0]) / 2 for other in others if other[0] >= end),
                default=self._store.frames / self._store.rate,
            ),
        )
