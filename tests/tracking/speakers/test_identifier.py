import itertools
from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.types import Heard
from avtrack.rig.state import RigState
from avtrack.simulation.listening import listening_scene
from avtrack.tracking.speakers.identifier import SpeakerIdentifier
from avtrack.tracking.speakers.offline import identify
from avtrack.tracking.speakers.voice import Voice, voice_evidence
from track_builders import step_of

RIG = listening_scene("music").rig


def descriptors(seed):
    """Endless descriptors of one voice. Cosines are about 0.71 within a voice and 0.52 between two."""
    random = np.random.default_rng(seed)
    mean = np.sqrt(0.52) * np.ones(256) + np.sqrt(0.19) * random.normal(size=256)
    while True:
        yield mean + np.sqrt(0.29) * random.normal(size=256)


def turns(*plan):
    """The filter's steps for turns of 4 s, each as (start, the filter's id, azimuth in degrees, voice)."""
    voices = {voice: descriptors(voice) for *_, voice in plan}
    for start, label, azimuth, voice in plan:
        ray = 1.5 * np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth)), 0.3])
        for index in range(1, 101):
            step = step_of(
                start + index / 25, {label: RIG.arrays[0].pose.position + ray}, [label], ("array",)
            )
            yield replace(step, _heard=(Heard(start, next(voices[voice]) if index % 25 == 0 else None),))
        yield replace(step_of(start + 4.04, {}), _heard=())


def last_ids(plan, memory=600.0):
    identifier = SpeakerIdentifier(RigState(RIG), itertools.count(1))
    steps = [identifier.push(step, memory) for step in turns(*plan)]
    assert all(step._heard is None for step in steps), "descriptors must not leave the tracker"
    return [int(step.ids[0]) for step in steps[99::101]]


@pytest.mark.parametrize(
    ("plan", "ids"),
    [
        pytest.param([(0, 1, 0, 1), (5, 2, 90, 2), (300, 3, 0, 1)], [1, 2, 1], id="after minutes"),
        pytest.param([(0, 1, 0, 1), (5, 2, 90, 2), (30, 3, 200, 1)], [1, 2, 1], id="from another seat"),
        pytest.param([(0, 1, 0, 1), (5, 2, 90, 2), (30, 3, 90, 1)], [1, 2, 1], id="from another's seat"),
        pytest.param([(0, 1, 0, 1), (5, 2, 3, 2), (10, 3, 0, 1)], [1, 2, 1], id="in one direction"),
    ],
)
def test_a_voice_brings_an_id_back(plan, ids):
    assert last_ids(plan) == ids


def test_a_voice_is_forgotten_after_the_memory():
    assert last_ids([(0, 1, 0, 1), (100, 2, 90, 2), (105, 3, 0, 1)], memory=60) == [1, 2, 3]


def test_with_hindsight_a_turn_has_its_final_id_from_its_start():
    steps = list(identify(turns((0, 1, 0, 1), (5, 2, 90, 2), (30, 3, 90, 1)), RigState(RIG), 600.0))
    assert [step.ids.tolist() for step in steps[202:302]] == [[1]] * 100


def test_evidence_grows_with_the_descriptors_and_is_zero_without_any():
    def voice(stream, count):
        return sum(map(Voice.of, itertools.islice(stream, count)), Voice())

    one, other = descriptors(1), descriptors(2)
    known = voice(one, 10)
    assert 0 < voice_evidence(known, voice(one, 1)) < voice_evidence(known, voice(one, 8))
    assert 0 > voice_evidence(known, voice(other, 1)) > voice_evidence(known, voice(other, 8))
    assert voice_evidence(known, Voice()) == 0
