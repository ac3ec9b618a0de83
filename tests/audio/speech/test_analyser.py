from dataclasses import replace

import numpy as np
import pytest
import soxr

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.audio.speech.analyser import SpeechAnalyser
from avtrack.audio.speech.models import open_models
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.core.types import Audio
from avtrack.simulation import SimulatedRecording
from listening_cases import real_scene


@pytest.fixture(scope="module")
def music(data, models):
    """Music throughout, and a voice from the opposite side after 3 s: the scene, its samples, its sources."""
    scene = replace(real_scene(data, "music", 0), duration=7.0)
    samples = np.concatenate([audio.samples for audio in SimulatedRecording(scene, 0).read()])
    localizer = Localizer(scene.rig.arrays[0], LocalizerSettings(), scene.rig.volume)
    return scene, samples, localizer.push(Audio(0.0, "array", samples, 16000))


def judged(music, samples, rate=16000, chunk=10**6):
    """The blocks with speech. The stage has heard only as far as it must, unless a chunk goes further."""
    scene, _, blocks = music
    analyser, heard, done = SpeechAnalyser(scene.rig.arrays[0], open_models(SpeechSettings())), 0, []
    for block in blocks:
        while analyser.heard_until < block.time + 0.04:
            analyser.hear(Audio(heard / rate, "array", samples[heard : heard + chunk], rate))
            heard += chunk
        done.append(analyser.annotate(block))
    return done


def speech_of(blocks):
    return np.concatenate([block.speech for block in blocks])


def test_each_source_is_judged_in_its_own_direction(music):
    scene, samples, _ = music
    blocks = [block for block in judged(music, samples) if block.time > 3.3]
    toward = scene.people[0].path[0, 1:] - scene.rig.arrays[0].pose.position[:2]
    rays = np.concatenate([block.positions[:, :2] for block in blocks])
    cosines = rays @ toward / np.linalg.norm(rays, axis=1) / np.linalg.norm(toward)
    assert np.median(speech_of(blocks)[cosines > 0.9]) > 0.8
    assert np.median(speech_of(blocks)[cosines < -0.9]) < 0.2
    assert any(block.voices is not None for block in blocks)


def test_later_audio_and_the_size_of_chunks_change_nothing(music):
    whole, live = (speech_of(judged(music, music[1], chunk=chunk)) for chunk in (10**6, 160))
    assert live == pytest.approx(whole, abs=1e-4)


@pytest.mark.parametrize(("rate", "gain"), [(16000, 0.003), (48000, 1), (44100, 1)])
def test_level_and_sample_rate_barely_matter(music, rate, gain):
    other = gain * soxr.resample(music[1], 16000, rate)
    same = (speech_of(judged(music, other, rate)) > 0.5) == (speech_of(judged(music, music[1])) > 0.5)
    assert same.mean() > 0.9


def test_samples_that_are_not_numbers_do_not_last(music):
    broken = music[1].copy()
    broken[16000:16100] = np.nan
    speech = speech_of(judged(music, broken))
    assert np.isfinite(speech).all()
    assert speech[-30:].max() > 0.9
