import pytest

import voice_scenes as scenes
from avtrack.audio.separation.beamformer import Beamformer
from avtrack.audio.speech.diarisation import Diariser
from avtrack.pipeline.beams import form_beams
from avtrack.rig.state import RigState


def test_turns_follow_the_voices_through_overlap_and_a_listener_gets_none():
    speech = ([(0.5, 2.5), (4, 5)], [(1.5, 3.5)])
    recording, mouths = scenes.two_talkers(scenes.ring(6, 0.05), 4.0, speech=speech, apart=90, seconds=5)
    steps = scenes.standing([*mouths, [2.5, 3.8, 1.4]], 5)
    diariser, blocks = Diariser(), form_beams(recording.read(), steps, Beamformer(RigState(recording.rig)))
    turns = [turn for beams in blocks for turn in diariser.push(beams, beams.time)] + diariser.flush()
    expected = [(1, 0.5, 2.5), (1, 4, 5), (2, 1.5, 3.5)]
    assert sorted(map(tuple, turns)) == [pytest.approx(turn, abs=0.2) for turn in expected]
