from dataclasses import replace

import numpy as np
import pytest

import voice_scenes as scenes
from avtrack.audio.separation.beamformer import BeamformerSettings
from avtrack.audio.separation.noises import KnownNoises
from avtrack.evaluation.beam_parts import beam_parts
from avtrack.evaluation.separation import ratio_gain
from avtrack.simulation import SimulatedRecording
from listening_cases import real_scene

NONE = np.zeros((0, 3))


@pytest.mark.parametrize(("name", "start"), [("music", 5), ("own-voice", 18)])
def test_a_noise_is_fainter_once_its_place_is_known(data, name, start):
    scene = real_scene(data, name, 0)
    recording = SimulatedRecording(scene, 0)
    audio, span = scenes.whole(recording), slice(start * 16000, (start + 4) * 16000)
    mixture, voice = (
        replace(audio, samples=audio.samples[span]),
        recording.reverberant_image(1, "array")[span],
    )
    parts = [voice, mixture.samples - voice]
    steps = scenes.standing(scenes.mouths_of(scene, 0.05), 4)

    def gain(rig, steps):
        _, wanted, rest = beam_parts(rig, steps, mixture, parts, BeamformerSettings())
        return ratio_gain((wanted[1], rest[1]), parts)

    unknown = gain(replace(scene.rig, arrays=(replace(scene.rig.arrays[0], own_sounds=NONE),)), steps)
    if name == "music":
        steps = [replace(step, sounds=scene.noises[0].position[None]) for step in steps]
    known = gain(scene.rig, steps)
    assert known > unknown + 2


def test_a_noise_keeps_its_name_through_a_pause_and_is_then_forgotten():
    noises = KnownNoises(scenes.rig_of(scenes.ring(4, 0.03)).arrays[0])
    (name,) = noises.at(0, np.array([[2.0, 0, 0]]), NONE)
    assert list(noises.at(1, NONE, NONE)) == [name]
    both = noises.at(1.5, np.array([[0, 2.0, 0], [1.5, 0.1, 0]]), NONE)
    assert (len(both), both[name].tolist()) == (2, [1.5, 0.1, 0])
    assert not noises.at(5, NONE, NONE)


def test_a_sound_behind_a_talker_is_not_cancelled():
    noises = KnownNoises(scenes.rig_of(scenes.ring(4, 0.03)).arrays[0])
    assert not noises.at(0, np.array([[3.0, 0.2, 0]]), np.array([[1.0, 0, 0]]))
