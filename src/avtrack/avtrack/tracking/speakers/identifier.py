"""Causal speaker identification: gives each of the filter's tracks the id of a person.

The filter follows a sound for as long as it lasts, and cannot know who takes over after a pause. So a track
has a score for each known person, against 0 for a stranger: a prior from their places, which is renewed after
each pause, plus the evidence of the track's latest voice descriptors. docs/concepts/speech.md has the model.
The constants were chosen on the tuning half of the listening scenes.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from avtrack.core.types import Tracks
from avtrack.rig.frames import MissingTransformError
from avtrack.rig.state import RigState
from avtrack.tracking.speakers.place import Place, place_evidence
from avtrack.tracking.speakers.voice import Voice, voice_evidence

COLUMNS = ("positions", "velocities", "covariances", "existence", "speaking", "state_covariances")
MAX_SPEAKERS = 200  # who are remembered
_PAUSE = 0.25  # s without a source, after which someone else may be speaking
_SETTLING = 0.5  # s after a pause, in which the track finds the new place
_SEEN_TIME = 1.0  # s for which a camera's measurement vouches for a track's identity
_CONTINUITY = 3.5  # the prior of the person whose voice a track has just had
_MIN_SCORE = -1.2  # to give a known person's id to a track that has none
_SWITCH_MARGIN = 1.5  # to take an id away from a track
_STRANGER_MARGIN = 1.5  # to make a new id
_OUT_OF_REACH = -3.5  # the same by place alone: nobody known can have got there
_RESTLESS_TIME = 2.0  # s of measurements over which walking is averaged
_VELOCITY_TIME = 0.7  # s over which a velocity is averaged
_SURE_MARGIN = 2.5  # to add descriptors to a person's voice
_MERGE_MARGIN = 2.5  # to take two known people for one
_SEEN_PRIOR = -1.0  # of a lost person, for a seen track that the filter did not take for them
_MAX_PENDING = 4  # descriptors, after which the best score wins
_DESCRIPTOR_SPAN = 1.2  # s of speech behind a descriptor
_MAX_WAIT = 3.0  # s of sources, for a descriptor
_LAST_WORD = 0.9  # s of silence, after which no descriptor is coming


@dataclass(eq=False)
class Speaker:
    """A known person.

    Attributes:
        place: Where their voice or their head last surely was.
        others: The ids of those who were measured at the same time, and so are other people.
    """

    id: int
    place: Place
    voice: Voice = field(default_factory=Voice)
    others: set[int] = field(default_factory=set)


@dataclass(eq=False)
class Segment:
    """A stretch of one track between pauses and decisions. Later evidence may change whose it is."""

    speaker: Speaker | None
    end: float


@dataclass(eq=False)
class _Track:
    """One of the filter's tracks.

    Attributes:
        before: Its place before the latest pause.
        carried: The prior that its person had then.
        pending: Descriptors that are not yet anyone's.
    """

    last: Place
    resumed: float
    segments: list[Segment]
    speaker: Speaker | None = None
    before: Place | None = None
    carried: float = _CONTINUITY
    seen: float = -math.inf
    priors: dict[Speaker | None, float] = field(default_factory=dict)
    pending: Voice = field(default_factory=Voice)
    pending_since: float = math.inf
    waited: float = 0.0
    overlapped: float = 0.0

    @property
    def is_sure(self) -> bool:
        """Whether its person was likelier than a stranger before any pending descriptors."""
        return self.priors.get(self.speaker, 1) > 0


class SpeakerIdentifier:
    """Renames the filter's tracks, and holds back those whose person is not yet known.

    Without the speech models, each of the filter's ids is simply one person.

    Attributes:
        segments: For each row of the latest step that was pushed, the segment that it belongs to.
    """

    def __init__(self, rig_state: RigState, ids: Iterator[int]) -> None:
        self.segments: list[Segment] = []
        self._rig_state, self._ids = rig_state, ids
        self._arrays = {array.name for array in rig_state.rig.arrays}
        self._origin = np.zeros(3)
        self._speakers: list[Speaker] = []
        self._tracks: dict[int, _Track] = {}
        self._former: dict[int, Speaker] = {}
        self._hearing = self._recognising = False
        self._time = -math.inf

    def push(self, tracks: Tracks, memory: float) -> Tracks:
        """The filter's step with people's ids. memory: the seconds for which a silent person is known."""
        time, labels = tracks.time, tracks.ids.tolist()
        interval, self._time = min(time - self._time, _PAUSE), time
        self._hearing |= tracks._heard is not None
        self._retire(labels, memory)
        for row, label in enumerate(labels):
            self._observe(label, tracks, row, interval)
        for row, label in enumerate(labels):
            voice = tracks._heard[row].voice if tracks._heard else None
            self._decide(label, self._tracks[label], None if voice is None else Voice.of(voice))
        measured = [t.speaker for t in self._tracks.values() if t.speaker and t.last.time == time]
        for one, other in itertools.permutations(measured, 2):
            one.others.add(other.id)
        self.segments = [self._tracks[label].segments[-1] for label in labels]
        return renamed(tracks, [s.id if (s := self._tracks[label].speaker) else 0 for label in labels])

    def _retire(self, labels: list[int], memory: float) -> None:
        for label in [label for label in self._tracks if label not in labels]:
            track = self._tracks.pop(label)
            if track.speaker:
                self._commit(track)
                self._former[label] = track.speaker
                if len(self._former) > 2 * MAX_SPEAKERS:
                    del self._former[next(iter(self._former))]
            recent = [speaker for speaker in self._speakers if self._time - speaker.place.time < memory]
            self._speakers = sorted(recent, key=lambda speaker: speaker.place.time)[-MAX_SPEAKERS:]

    def _observe(self, label: int, tracks: Tracks, row: int, interval: float) -> None:
        """Note where the track is, and whether it has come back from a pause."""
        time, support = self._time, set(tracks.support[row])
        velocity = self._tracks[label].last.velocity if label in self._tracks else np.zeros(3)
        velocity = velocity + (tracks.velocities[row] - velocity) * (interval / _VELOCITY_TIME)
        place = Place(time, tracks.positions[row], tracks.covariances[row], velocity)
        if label not in self._tracks:
            self._tracks[label] = _Track(place, time, [Segment(None, time)])
        track = self._tracks[label]
        if support - self._arrays or not self._arrays:
            track.seen = time
        if not support:
            return
        if time - track.last.time > _PAUSE:
            track.before, track.resumed = track.last, time
            track.carried = track.priors.get(track.speaker, _CONTINUITY)
            track.segments = [*track.segments[-20:], Segment(track.speaker, time)]
        earlier = max(track.last.restless, track.speaker.place.restless if track.speaker else 0)
        gain = interval / _RESTLESS_TIME
        place = replace(place, restless=earlier + gain * (place.walking(self._origin)[0] - earlier))
        track.last, track.segments[-1].end = place, time
        for name in sorted(support & self._arrays)[:1]:
            self._locate_array(name)
        if track.speaker is None:
            track.waited += interval
            track.overlapped += interval * bool(self._busy(track, time - _PAUSE))
        elif track.seen == time or (track.is_sure and not track.speaker.voice.count):
            track.speaker.place = place

    def _locate_array(self, name: str) -> None:
        try:
            self._origin = self._rig_state.pose(name, self._time).apply(
                self._rig_state.rig.array(name).centre
            )
        except MissingTransformError:
            return  # it cannot have gone far since it was last placed

    def _busy(self, track: _Track, since: float) -> set[Speaker]:
        """The people whom other tracks have measured since this time."""
        return {
            t.speaker for t in self._tracks.values() if t.speaker and t is not track and t.last.time > since
        }

    def _decide(self, label: int, track: _Track, voice: Voice | None) -> None:
        seen = self._time - track.seen < _SEEN_TIME
        if voice is not None:
            self._recognising = True
            track.pending += voice
            track.pending_since = min(track.pending_since, self._time - _DESCRIPTOR_SPAN)
        if track.speaker is None and (seen or not self._hearing or label in self._former):
            former = self._former.pop(label, None)
            if former in self._busy(track, self._time - _PAUSE):
                former = None
            self._assign(track, former or self._stranger(track), track.resumed)
        if not self._hearing:
            return
        settling = not seen and self._time - track.resumed < _SETTLING and track.last.time == self._time
        if voice is not None or settling or (track.speaker is None and track.waited):
            busy = self._busy(track, max(track.resumed, self._time - _SEEN_TIME) - 0.1)
            if seen and track.speaker:
                self._check_seen(track, busy)
                return
            if settling or not track.priors:
                self._renew_priors(track, busy)
            self._choose(track, busy, by_voice=voice is not None)

    def _check_seen(self, track: _Track, busy: set[Speaker]) -> None:
        """Cameras hold a track's identity. Its first words can still show that it is someone from earlier."""
        assert track.speaker is not None
        if not track.speaker.voice.count:
            earlier = [s for s in self._speakers if s.place.time < track.resumed and s not in busy]
            scores = {s: _SEEN_PRIOR + voice_evidence(s.voice, track.pending) for s in earlier}
            best = max(scores, key=scores.__getitem__, default=None)
            if best and scores[best] > _SURE_MARGIN:
                self._assign(track, best, -math.inf)
            elif best and scores[best] > _SEEN_PRIOR and track.pending.count < _MAX_PENDING:
                return
        elif voice_evidence(track.speaker.voice, track.pending) < -_SURE_MARGIN:
            track.pending = Voice()  # someone behind them
        self._commit(track)

    def _renew_priors(self, track: _Track, busy: set[Speaker]) -> None:
        # Someone whom another track surely holds is where that track was last measured.
        held = {t.speaker: t.last for t in self._tracks.values() if t is not track and t.is_sure}
        priors: dict[Speaker | None, float] = {
            s: place_evidence(held.get(s, s.place), track.last, self._origin)
            for s in self._speakers
            if s not in busy
        }
        holder = track.segments[-2].speaker if len(track.segments) > 1 else None
        if holder and holder in priors and track.before:
            # Going on from the same place shows that it is the same voice, but not whose that was.
            same = place_evidence(track.before, track.last, self._origin)
            priors[holder] = max(priors[holder], min(same, track.carried))
        best = max(priors.values(), default=-math.inf)
        if track.speaker and priors.get(track.speaker, -math.inf) + _SWITCH_MARGIN < best:
            self._commit(track, track.before)
        track.priors = priors | {None: 0.0}

    def _choose(self, track: _Track, busy: set[Speaker], by_voice: bool) -> None:
        scores = {
            s: track.priors.get(s, 0.0) + voice_evidence(s.voice, track.pending)
            for s in self._speakers
            if s not in busy
        }
        ranked = sorted(scores, key=scores.__getitem__, reverse=True)
        top, runner_up = (*(scores[speaker] for speaker in ranked[:2]), -math.inf, -math.inf)[:2]
        since = min(track.pending_since, self._time) if by_voice else track.resumed
        if track.speaker is None:
            since = -math.inf
            silent = self._time - track.last.time > _LAST_WORD and track.overlapped < track.waited / 2
            overdue = silent or track.waited > _MAX_WAIT or not self._recognising
            echo = any(voice_evidence(speaker.voice, track.pending) > max(top, 1) for speaker in busy)
            if top > (_MIN_SCORE if not track.pending.count else 0):
                self._assign(track, ranked[0], since)
            elif not echo and (top < _OUT_OF_REACH or overdue or (by_voice and top < -_STRANGER_MARGIN)):
                self._assign(track, self._stranger(track), since)
        elif top > max(scores.get(track.speaker, -math.inf) + _SWITCH_MARGIN, 0):
            self._assign(track, ranked[0], since)
        elif by_voice and top < -_STRANGER_MARGIN:
            self._assign(track, self._stranger(track), since)
        if by_voice and track.speaker:
            sure = track.speaker not in scores or (
                track.speaker is ranked[0] and top > max(runner_up, 0) + _SURE_MARGIN
            )
            if sure or not track.speaker.voice.count or track.pending.count >= _MAX_PENDING:
                self._commit(track)
                self._merge(track, busy)

    def _merge(self, track: _Track, busy: set[Speaker]) -> None:
        """If the track's person turns out to have two ids, keep the one with more of their voice."""
        own = track.speaker
        assert own is not None
        for other in [s for s in self._speakers if s is not own and s not in busy and s.id not in own.others]:
            place = place_evidence(other.place, own.place, self._origin)
            if voice_evidence(own.voice, other.voice) + min(max(place, -1), 1) > _MERGE_MARGIN:
                kept, dropped = sorted((own, other), key=lambda speaker: -speaker.voice.count)
                self._speakers.remove(dropped)
                self._assign(track, kept, math.inf)
                self._commit(track)
                return

    def _stranger(self, track: _Track) -> Speaker:
        self._speakers.append(Speaker(next(self._ids), track.last))
        return self._speakers[-1]

    def _assign(self, track: _Track, speaker: Speaker, since: float) -> None:
        """Give the track to a person, and with it those of its segments that end after `since`."""
        for other in self._tracks.values():
            if other.speaker is speaker and other is not track:
                self._commit(other)
                other.speaker, other.priors, other.waited, other.overlapped = None, {}, 0.0, 0.0
                other.segments = [Segment(None, self._time)]
        for segment in track.segments:
            if segment.end >= since or segment is track.segments[-1]:
                segment.speaker = speaker
        track.speaker = speaker

    def _commit(self, track: _Track, place: Place | None = None) -> None:
        """Add the pending descriptors to the track's person, and note their place."""
        assert track.speaker is not None
        track.speaker.voice += track.pending
        track.speaker.place = place or track.last
        track.pending, track.pending_since = Voice(), math.inf
        track.priors = {track.speaker: _CONTINUITY}
        if place is None:
            track.segments = [*track.segments[-20:], Segment(track.speaker, self._time)]


def renamed(tracks: Tracks, ids: list[int]) -> Tracks:
    """The step with these ids, in their order, and without the rows whose id is 0 or the voices."""
    rows = np.array(sorted((row for row, new in enumerate(ids) if new), key=ids.__getitem__), int)
    return replace(
        tracks,
        ids=np.array(ids, int)[rows],
        support=tuple(tracks.support[row] for row in rows),
        _heard=None,
        **{name: values[rows] for name in COLUMNS if (values := getattr(tracks, name)) is not None},
    )
