from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import voice_scenes as scenes
from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.core.errors import InputError
from avtrack.evaluation.beam_parts import beam_parts
from avtrack.evaluation.separation import joined, ratio_gain
from avtrack.pipeline.beams import form_beams
from avtrack.rig.frames import Transform
from avtrack.rig.model import Rig
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from voice_scenes import error_level, free_field, ring, standing, step

RING = ring(6, 0.08)
MOUTH = np.array([1.0, 1.0, 0.4])


def beamformer(microphones=RING, **settings):
    return Beamformer(RigState(scenes.rig_of(microphones)), BeamformerSettings(**settings))


def voices(audio, steps, microphones=RING, size=512, **settings):
    return joined(form_beams(scenes.chunks(audio, size), steps, beamformer(microphones, **settings)))


def ratio_gains(rig, steps, mixture, parts):
    whole, first, second = beam_parts(rig, steps, mixture, parts, BeamformerSettings())
    # Muting the beam would raise the ratio too.
    assert error_level(whole[1], first[1]) < -5
    assert np.mean(first[1] ** 2) > 0.05 * np.mean(parts[0] ** 2)
    return ratio_gain((first[1], second[1]), parts), ratio_gain((second[2], first[2]), parts[::-1])


@pytest.mark.parametrize("microphones", [ring(4, 0.035), ring(8, 0.1)], ids=["4 in 7 cm", "8 in 20 cm"])
def test_talkers_60_degrees_apart_gain_10_db_over_the_best_microphone(microphones):
    recording, mouths = scenes.two_talkers(microphones, azimuth=2.2)
    parts = [recording.reverberant_image(person, "ring") for person in (1, 2)]
    steps = standing(mouths + np.array([0.03, 0.03, -0.03]), recording.end)
    assert min(ratio_gains(recording.rig, steps, scenes.whole(recording), parts)) >= 10


def test_talkers_are_told_apart_by_a_real_array_in_a_real_room(data):
    assert min(ratio_gains(*scenes.real_pair(data))) >= 8


@pytest.mark.parametrize("method", ["mvdr", "delay-and-sum"])
@pytest.mark.parametrize(
    ("microphones", "rate"),
    [(RING, 8000), (RING, 44100), (ring(2, 0.1), 16000), (ring(1, 0), 16000), (ring(30, 0.2) + 0.3, 16000)],
    ids=["8 kHz", "44.1 kHz", "pair", "one microphone", "30 off centre"],
)
def test_a_beam_is_the_sound_at_the_array_s_centre_sample_for_sample(method, microphones, rate):
    audio, expected = free_field(microphones, MOUTH, rate, 1.01)
    voice = voices(audio, standing(MOUTH, 1), microphones, method=method, suppression=0)[1]
    assert error_level(voice, expected) < -20


def test_the_post_filter_leaves_a_lone_talker_whole():
    audio, expected = free_field(RING, MOUTH, 16000, 2)
    assert error_level(voices(audio, standing(MOUTH, 2))[1][8000:], expected[8000:]) < -20


def test_the_size_of_the_chunks_changes_nothing():
    audio, _ = free_field(RING, MOUTH, 16000, 0.5)
    small, large = (voices(audio, standing(MOUTH, 1), size=size)[1] for size in (37, 10**6))
    assert small == pytest.approx(large, abs=1e-5)


def circling(times):
    return np.stack([1.5 * np.cos(0.8 * times), 1.5 * np.sin(0.8 * times), 0.4 + 0 * times], axis=-1)


def test_a_beam_follows_a_walker_from_tracks_that_come_late():
    microphones = ring(8, 0.2)
    audio, expected = free_field(microphones, circling(np.arange(48000) / 16000), 16000, 3)
    live, blocks = beamformer(microphones, method="delay-and-sum"), []
    for chunk in scenes.chunks(audio, 640):
        then = np.array(chunk.time - 0.3)
        live.steer(
            step(float(then), circling(then), velocities=(circling(then + 1e-3) - circling(then)) * 1e3)
        )
        blocks += live.push(chunk)
    assert error_level(joined(blocks + live.flush())[1], expected) < -20


def test_a_beam_stays_on_the_talker_while_the_robot_turns():
    audio, expected = free_field(RING, circling(np.arange(32000) / 16000), 16000, 2)
    rig = Rig(arrays=(replace(scenes.rig_of(RING).arrays[0], pose=None),))
    turning = [
        Transform(time, "map", "ring", Pose.from_rpy(np.array([5, 0, 1]), np.array([0, 0, -0.8 * time])))
        for time in np.arange(0, 2.2, 0.02)
    ]
    events = sorted([*turning, *scenes.chunks(audio, 512)], key=lambda event: event.time)
    blocks = form_beams(events, standing([6.5, 0, 1.4], 2), Beamformer(RigState(rig)))
    assert error_level(joined(blocks)[1][8000:], expected[8000:]) < -15


def test_an_array_that_tf_never_places_gives_no_voice_and_a_warning(caplog):
    audio, _ = free_field(RING, MOUTH, 16000, 0.3)
    rig = Rig(arrays=(replace(scenes.rig_of(RING).arrays[0], pose=None),))
    assert joined(form_beams([audio], standing(MOUTH, 1), Beamformer(RigState(rig)))) == {}
    assert "No transform links frame 'ring' to 'map'" in caplog.text


@pytest.mark.parametrize("method", ["mvdr", "delay-and-sum"])
def test_tracks_begin_jump_and_end_without_a_click(method):
    """A click would spread a 500 Hz tone over the whole band."""
    audio, _ = free_field(RING, MOUTH, 16000, 4, lambda times: 0.3 * np.sin(1000 * np.pi * times))
    steps = [
        step(time, [] if not 1 < time < 3 else MOUTH if time % 0.6 < 0.3 else -MOUTH)
        for time in np.arange(0, 4, 0.04)
    ]
    voice = voices(audio, steps, method=method)[1]
    treble = signal.sosfilt(signal.butter(8, 2500, "high", fs=16000, output="sos"), voice)
    assert not voice[:4000].any()
    assert not voice[-3000:].any()
    assert np.abs(treble).max() < 0.005 * np.abs(voice).max()


def test_a_fan_is_15_db_fainter_than_under_delay_and_sum():
    fan, _ = free_field(RING, [-1, 1, 0], 16000, 3, hiss)
    plain, adapted = (voices(fan, standing(MOUTH, 3), method=m)[1][16000:] for m in ("delay-and-sum", "mvdr"))
    assert 10 * np.log10(np.mean(plain**2) / np.mean(adapted**2)) > 15


def hiss(times):
    grid = np.arange(-1000, 60000) / 16000
    return np.interp(times, grid, np.random.default_rng(0).normal(0, 0.03, len(grid)))


@pytest.mark.parametrize(
    "fault",
    [
        lambda channel: 0 * channel,
        lambda channel: np.nan * channel,
        lambda channel: 0.01 * channel,
        lambda channel: 0.5 * channel,
        lambda channel: channel + 0.2,
        lambda channel: np.where(np.arange(len(channel)) < 14000, channel, 0),
    ],
    ids=["dead", "NaN", "40 dB down", "6 dB down", "offset", "unplugged"],
)
def test_one_bad_microphone_does_not_cancel_the_talker(fault):
    audio, expected = free_field(RING, MOUTH, 16000, 2)
    audio.samples[:, 2] = fault(audio.samples[:, 2])
    assert error_level(voices(audio, standing(MOUTH, 2))[1][16000:], expected[16000:]) < -12


def test_digital_silence_and_a_track_on_a_microphone_give_silence():
    audio, _ = free_field(RING, MOUTH, 16000, 0.3)
    result = voices(replace(audio, samples=0 * audio.samples), standing([RING[0], [0, 0, 0]], 1))
    assert not np.any([result[1], result[2]])


def test_blocks_tile_the_stream_and_say_where_it_had_a_gap():
    audio, _ = free_field(RING, MOUTH, 16000, 1)
    kept = [chunk for chunk in scenes.chunks(audio, 1600) if not 0.35 < chunk.time < 0.55]
    time = 0.0
    for beams in form_beams(kept, standing(MOUTH, 1), beamformer()):
        assert beams.time == pytest.approx(time + beams.skipped)
        assert beams.skipped == pytest.approx(0.2 if abs(beams.time - 0.6) < 1e-6 else 0)
        time = beams.time + beams.samples.shape[1] / 16000
    assert time == pytest.approx(1)


def test_the_largest_array_is_used_unless_one_is_named():
    small, large = (replace(scenes.rig_of(ring(n, 0.1)).arrays[0], name=f"of{n}") for n in (4, 8))
    rig = Rig(arrays=(small, large))
    assert BeamformerSettings().array_of(rig) is large
    assert BeamformerSettings(array="of4").array_of(rig) is small
    with pytest.raises(InputError, match="no array with microphones"):
        BeamformerSettings().array_of(Rig())
