"""Speaker identification with hindsight: a whole recording's turns, grouped by agglomerative clustering."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from avtrack.core.types import Tracks
from avtrack.rig.state import RigState
from avtrack.tracking.speakers.identifier import COLUMNS, Segment, Speaker, SpeakerIdentifier, renamed
from avtrack.tracking.speakers.voice import voice_evidence

_MIN_EVIDENCE = 2.0  # to join two people; tuning half of the listening scenes
_MAX_OVERLAP = 10  # steps in which both may have been measured
_MAX_ONSET = 1.0  # s by which a track is extended back to its first source


def identify(steps: Iterable[Tracks], rig_state: RigState, memory: float) -> Iterator[Tracks]:
    """The filter's steps with people's ids. It holds them all in memory.

    Each turn gets the id that it had in the end, from its first source on. People whose voices match are then
    joined, unless they were measured at the same time.
    """
    run: list[Tracks] = []
    segments = []
    ids = itertools.count(1)
    identifier = SpeakerIdentifier(rig_state, ids)
    for tracks in steps:
        if run and tracks.time <= run[-1].time:
            identifier = SpeakerIdentifier(rig_state, ids)
        identifier.push(tracks, memory)
        run.append(tracks)
        segments.append(identifier.segments)
    names = _clustered(run, segments) if memory else {}
    named: list[Tracks] = []
    for tracks, own in zip(run, segments, strict=True):
        labels = [names.get(segment.speaker, segment.speaker.id) if segment.speaker else 0 for segment in own]
        # Of two rows of one person, the one that was measured last stays.
        for row in sorted(range(len(own)), key=lambda row: own[row].end):
            labels[row] *= labels.count(labels[row]) == 1
        named.append(renamed(tracks, labels))
        _extend_back(named, tracks, labels, run[len(named) - 2])
    yield from named


def _clustered(run: list[Tracks], segments: list[list[Segment]]) -> dict[Speaker, int]:
    measured: dict[Speaker, set[int]] = {}
    for step, (tracks, own) in enumerate(zip(run, segments, strict=True)):
        for segment, support in zip(own, tracks.support, strict=True):
            if segment.speaker:
                measured.setdefault(segment.speaker, set()).update([step] * bool(support))
    groups = {speaker: [speaker] for speaker in sorted(measured, key=lambda speaker: speaker.id)}

    def evidence(first: Speaker, second: Speaker) -> float:
        overlap = len(measured[first] & measured[second]) > _MAX_OVERLAP
        return -np.inf if overlap else voice_evidence(first.voice, second.voice)

    pairs = {pair: evidence(*pair) for pair in itertools.combinations(groups, 2)}
    while pairs and pairs[best := max(pairs, key=pairs.__getitem__)] > _MIN_EVIDENCE:
        kept, joined = best
        kept.voice += joined.voice
        measured[kept] |= measured[joined]
        groups[kept] += groups.pop(joined)
        pairs = {p: evidence(*p) if kept in p else score for p, score in pairs.items() if joined not in p}
    return {speaker: number for number, group in enumerate(groups.values(), 1) for speaker in group}


def _extend_back(named: list[Tracks], tracks: Tracks, labels: list[int], previous: Tracks) -> None:
    """Copy each voice that has just been confirmed into the steps since its first source."""
    for row, heard in enumerate(tracks._heard or ()):
        new = tracks.ids[row] not in previous.ids and tracks.speaking[row] > 0.5
        if not (new and labels[row]):
            continue
        alone = renamed(tracks, [label * (index == row) for index, label in enumerate(labels)])
        for index in range(len(named) - 2, -1, -1):
            step = named[index]
            if not max(heard.born, tracks.time - _MAX_ONSET) <= step.time < tracks.time:
                break
            others = renamed(step, [label * (label != labels[row]) for label in step.ids.tolist()])
            columns: dict[str, Any] = {
                name: np.concatenate([getattr(others, name), getattr(alone, name)]) for name in COLUMNS
            }
            both = replace(others, support=others.support + alone.support, **columns)
            named[index] = renamed(both, [*others.ids.tolist(), labels[row]])
