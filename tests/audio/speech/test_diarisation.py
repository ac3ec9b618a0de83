from dataclasses import replace

import numpy as np
import pytest

import voice_scenes as scenes
from avtrack.audio.separation.beamformer import Beamformer
from avtrack.audio.speech.activity import VoiceActivityDetector
from avtrack.audio.speech.diarisation import Diariser
from avtrack.pipeline.beams import form_beams
from avtrack.rig.state import RigState
from avtrack.simulation import Noise, SimulatedRecording
from listening_cases import real_scene


def test_turns_follow_the_voices_through_overlap_and_a_listener_gets_none():
    speech = ([(0.5, 2.5), (4, 5)], [(1.5, 3.5)])
    recording, mouths = scenes.two_talkers(scenes.ring(6, 0.05), 4.0, speech=speech, apart=90, seconds=5)
    steps = scenes.standing([*mouths, [2.5, 3.8, 1.4]], 5)
    diariser, blocks = Diariser(), form_beams(recording.read(), steps, Beamformer(RigState(recording.rig)))
    turns = [turn for beams in blocks for turn in diariser.push(beams, beams.time)] + diariser.flush()
    expected = [(1, 0.5, 2.5), (1, 4, 5), (2, 1.5, 3.5)]
    assert sorted(map(tuple, turns)) == [pytest.approx(turn, abs=0.2) for turn in expected]


def test_music_from_a_person_s_place_makes_no_turn_but_their_voice_does(data, models):
    scene = real_scene(data, "music", 0)
    mouth = scenes.mouths_of(scene)[0]
    person = replace(scene.people[0], speech=np.array([[4.0, 6.0]]))
    music = Noise(mouth, 0.0, data / "noises/music.wav", np.array([[0.5, 4.0], [6.0, 9.0]]))
    recording = SimulatedRecording(replace(scene, duration=9.0, people=(person,), noises=(music,)), 0)
    blocks = list(form_beams(recording.read(), scenes.standing(mouth, 9), Beamformer(RigState(scene.rig))))

    def turns(diariser):
        return [turn for beams in blocks for turn in diariser.push(beams, beams.time)] + diariser.flush()

    assert any(turn.start < 3 or turn.end > 7 for turn in turns(Diariser()))
    spoken = turns(Diariser(VoiceActivityDetector(models / "silero_vad.onnx")))
    assert all(3.5 < turn.start < turn.end < 6.6 for turn in spoken), spoken
    assert sum(turn.end - turn.start for turn in spoken) > 1.2
