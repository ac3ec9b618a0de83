import numpy as np
import pytest
import soundfile
from scipy import signal

from avtrack.audio.separation.close_microphones import associate
from avtrack.audio.speech.diarisation import Turn

RATE = 8000
TURNS = [Turn(1, 1, 5), Turn(2, 4.5, 8), Turn(1, 8.5, 10), Turn(2, 10, 11.5)]


@pytest.fixture(scope="module")
def speech(data):
    paths = sorted((data / "speech").glob("*.flac"))
    voices = [signal.resample_poly(soundfile.read(path)[0], 1, 2) for path in paths]
    return [(0.05 * voice / voice.std()).astype(np.float32) for voice in voices]


def spoken(voice, turns, track, seconds=12):
    times = np.arange(seconds * RATE) / RATE
    return np.resize(voice, len(times)) * sum(
        (times >= t.start) & (times < t.end) for t in turns if t.track == track
    )


def in_room(voice, seed):
    """As a beam has it: with echoes as strong as half the direct sound, and noise."""
    random = np.random.default_rng(seed)
    tail = random.standard_normal(2400) * np.exp(-np.arange(2400) / 500)
    echoes = signal.fftconvolve(voice, 0.7 * tail / np.linalg.norm(tail))[: len(voice)]
    return voice + echoes + 0.005 * random.standard_normal(len(voice))


def reader(samples, delay=0.0):
    padded = np.pad(samples, 20 * RATE).astype(np.float32)
    return lambda first, count: padded[20 * RATE + first - round(delay * RATE) :][:count]


def matched(beams, turns, microphones, seconds=12):
    readers = {track: reader(in_room(voice, track)) for track, voice in beams.items()}
    return associate(readers, turns, microphones, seconds * RATE, RATE)


@pytest.fixture(scope="module")
def pair(speech):
    return {track: spoken(speech[track], TURNS, track) for track in (1, 2)}


@pytest.mark.parametrize(("gain", "delay"), [(1, 0), (1e-3, 0.5), (-30, -0.5), (0.2, 0.123)])
def test_microphones_go_to_their_wearers_whatever_their_gain_and_delay(pair, gain, delay):
    microphones = [reader(gain * (pair[2] + 0.4 * pair[1]), delay), reader(pair[1] + 0.4 * pair[2], -delay)]
    matches = matched(pair, TURNS, microphones)
    assert (matches[1].microphone, matches[2].microphone) == (1, 0)
    assert (matches[1].delay, matches[2].delay) == pytest.approx((-delay, delay), abs=1.1 / RATE)


def test_a_track_that_is_only_bleed_in_the_microphones_keeps_its_beam(pair):
    twice = [reader(pair[1] + 0.3 * pair[2]), reader(pair[1] + 0.2 * pair[2])]
    assert list(matched(pair, TURNS, twice)) == [1]


def test_a_silent_person_s_microphone_loses_to_the_talker_s_own(speech):
    turns = [Turn(1, 1, 4), Turn(2, 4.5, 8), Turn(1, 8.5, 11)]
    beams = {track: spoken(speech[track], turns, track) for track in (1, 2)}
    hiss = 0.003 * np.random.default_rng(0).standard_normal(12 * RATE)
    mixes = [beams[1] + beams[2], beams[1] + 0.25 * beams[2] + hiss, beams[2] + 0.25 * beams[1] + hiss]
    matches = matched(beams, turns, [reader(mix) for mix in mixes])
    assert (matches[1].microphone, matches[2].microphone) == (1, 2)


def test_a_microphone_whose_wearer_is_not_tracked_matches_nobody(pair):
    own = [turn for turn in TURNS if turn.track == 2]
    assert matched({2: pair[2]}, own, [reader(pair[1] + 0.15 * pair[2])]) == {}


def test_a_stranger_noise_silence_and_too_long_a_delay_match_nobody(pair, speech):
    noise = np.random.default_rng(0).standard_normal(12 * RATE)
    strays = [reader(spoken(speech[0], TURNS, 1)), reader(noise), reader(0 * noise), reader(pair[1], 1.5)]
    assert matched(pair, TURNS, strays) == {}


def test_a_person_who_returns_under_a_new_id_keeps_their_microphone(speech):
    turns = [Turn(1, 1, 4), Turn(2, 4.5, 7.5), Turn(3, 8, 11)]
    beams = {track: spoken(speech[track % 2], turns, track) for track in (1, 2, 3)}
    assert sorted(matched(beams, turns, [reader(beams[1] + 0.2 * beams[2] + beams[3])])) == [1, 3]


def test_a_recorder_whose_clock_drifts_is_followed(speech):
    turns = [Turn(1, start, start + 4) for start in range(2, 300, 32)]
    voice = spoken(speech[0], turns, 1, 300)
    times = np.arange(len(voice)) / RATE
    late = np.interp((times - 0.2) / (1 + 1e-4), times, voice)
    match = matched({1: voice}, turns, [reader(late)], 300)[1]
    assert (match.delay, match.drift) == (pytest.approx(0.2, abs=1e-3), pytest.approx(1e-4, abs=5e-6))
