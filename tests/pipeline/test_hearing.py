"""One array and no camera, with real voices, noises and models. The scenes are of the held-out half."""

from dataclasses import replace

import numpy as np
import pytest

from avtrack.pipeline.chain import detect, track
from avtrack.simulation import Noise, SimulatedRecording
from listening_cases import real_scene, word_scene
from listening_scores import following

pytestmark = pytest.mark.usefixtures("models")
ANY_SOUND = {"speech.enabled": False}


def sources_of(scene, overrides=None):
    return list(detect(SimulatedRecording(scene, 0).read(), scene.rig, overrides or {}))


def tracks_of(scene, overrides=None):
    return list(track(sources_of(scene, overrides), scene.rig, overrides or {}))


def unjudged(sources):
    return [replace(block, speech=None, voices=None) for block in sources]


@pytest.mark.slow
def test_noises_are_reported_as_sounds_and_are_nobody(data):
    scene = real_scene(data, "noises", 0, count=6)
    sources = sources_of(scene)
    steps = list(track(sources, scene.rig, {}))
    assert following(scene, steps).ids == 0
    assert len({step.time // 7.5 for step in steps if len(step.sounds)}) >= 3
    assert following(scene, list(track(unjudged(sources), scene.rig, {}))).ids >= 4


@pytest.mark.slow
def test_a_voice_over_music_is_one_talker_unless_any_sound_is_asked_for(data):
    scene = real_scene(data, "music", 0)
    result = following(scene, tracks_of(scene))
    assert result.ids == 1
    assert result.lost < 0.2
    assert following(scene, tracks_of(scene, ANY_SOUND)).ids >= 2


def test_music_whose_beam_the_voice_leaks_into_is_still_nobody(data):
    scene = real_scene(data, "music", 1)
    sources = sources_of(scene)
    assert np.median(np.concatenate([block.speech for block in sources if 4 < block.time < 13])) > 0.9
    assert following(scene, list(track(sources, scene.rig, {}))).ids == 1


@pytest.mark.slow
def test_a_robots_own_voice_is_nobody_if_the_rig_lists_its_place(data):
    scene = real_scene(data, "own-voice", 0)
    steps = tracks_of(scene)
    assert following(scene, steps).ids == 1
    assert following(scene, steps).lost < 0.3
    assert not any(len(step.ids) for step in steps if step.time < 6)
    unlisted = replace(scene.rig, arrays=(replace(scene.rig.arrays[0], own_sounds=np.zeros((0, 3))),))
    assert any(len(step.ids) for step in tracks_of(replace(scene, rig=unlisted, duration=6.0)))


@pytest.mark.slow
def test_motors_that_start_and_stop_are_nobody(data):
    scene = real_scene(data, "motors", 0)
    steps = tracks_of(scene)
    assert following(scene, steps).ids == 1
    assert following(scene, steps).held[0] > 0.4  # the motors are as loud as the talker, and mask them
    assert not any(len(step.ids) for step in steps if not 8 < step.time < 19)


@pytest.mark.slow
def test_two_voices_from_nearly_one_direction_are_two_people(data):
    scene = real_scene(data, "sofa", 0)
    sources = sources_of(scene)
    for smooth, most_lost in ((False, 0.25), (True, 0.1)):
        result = following(scene, list(track(sources, scene.rig, {}, smooth=smooth)))
        assert result.ids == 2
        assert result.lost < most_lost


@pytest.mark.slow
def test_people_keep_their_ids_through_silence_and_a_change_of_seats(data):
    scene = real_scene(data, "meeting", 0, count=3)
    sources = sources_of(scene)
    live, smoothed = (following(scene, list(track(sources, scene.rig, {}, smooth=s))) for s in (False, True))
    assert live.ids <= 4
    assert live.lost < 0.25
    assert smoothed.ids == 3
    assert smoothed.lost < 0.12
    voiceless = [replace(block, voices=None) for block in sources]
    assert following(scene, list(track(voiceless, scene.rig, {}, smooth=True))).lost > 0.15


@pytest.mark.slow
def test_three_who_talk_at_once_keep_an_id_each_through_measured_responses(data):
    scene = real_scene(data, "line-array", 0)
    result = following(scene, tracks_of(scene), metres=0.15)
    assert result.ids == 3
    assert result.held.min() > 0.85


@pytest.mark.parametrize("seed", range(3))
def test_a_single_word_gives_a_track_that_then_stops_speaking(data, tmp_path, seed):
    steps = tracks_of(word_scene(data, tmp_path, seed))
    assert {label for step in steps for label in step.ids} == {1}
    assert not any((step.speaking > 0.5).any() for step in steps if step.time > 2.2)


def test_a_knock_is_located_and_is_not_speech(data):
    scene = real_scene(data, "music", 0)
    knocks = Noise(scene.noises[0].position, 0.0, "knocks", np.array([[1.0, 2.0]]))
    sources = sources_of(replace(scene, duration=2.5, people=(), noises=(knocks,)))
    speech = np.concatenate([block.speech for block in sources if block.time > 1])
    assert len(speech)
    assert speech.max() < 0.5
