from dataclasses import replace

import numpy as np
import pytest
from pystoi import stoi

import voice_scenes as scenes
from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.evaluation.separation import joined
from avtrack.pipeline.beams import form_beams
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording
from listening_cases import real_scene


def test_a_long_line_finds_a_voice_15_cm_from_its_track():
    line, mouth = np.outer(np.arange(16) - 7.5, [0, 0.06, 0]), np.array([0.8, 0.1, 0])
    audio, expected = scenes.free_field(line, mouth, 16000, 3)
    steps = scenes.standing(mouth + np.array([0, 0.15, 0]), 3)
    voice = joined(form_beams([audio], steps, Beamformer(RigState(scenes.rig_of(line)))))[1]
    assert scenes.error_level(voice[24000:], expected[24000:]) < -12


@pytest.mark.slow
@pytest.mark.parametrize(
    ("half", "channels"),
    [("held-out", np.s_[::2]), ("tuning", np.s_[12:20])],
    ids=["16 over the whole line", "8 beside a much louder talker"],
)
def test_three_at_once_with_tracks_15_cm_off_beat_the_plain_beams_at_their_places(data, half, channels):
    scene = replace(real_scene(data, "line-array", 0, half), duration=8.0)
    recording = SimulatedRecording(scene, 0)
    rig, audio = scenes.part_of(recording.rig, scenes.whole(recording), channels)

    def voices(method, error):
        steps = scenes.standing(scenes.mouths_of(scene, error), scene.duration)
        return joined(form_beams([audio], steps, Beamformer(RigState(rig), BeamformerSettings(method))))

    plain, adapted = voices("delay-and-sum", 0), voices("mvdr", 0.15)
    for person in (1, 2, 3):
        clean = recording.dry_voice(person)
        rivals = [plain[person], *audio.samples.T[[0, audio.samples.shape[1] // 2, -1]]]
        assert stoi(clean, adapted[person], 16000) > max(stoi(clean, rival, 16000) for rival in rivals)
