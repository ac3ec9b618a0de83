"""Streams as real devices give them."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import resample

from avtrack.audio.localization.localizer import Localizer
from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from sound_scenes import (
    PUCK,
    RATE,
    array_of,
    azimuth_errors,
    free_field,
    locate,
    strongest,
    talker,
    toward,
    with_hiss,
)

SAMPLES = talker(PUCK, toward(50), 1.5)
BLOCK = 0.092


@pytest.fixture(scope="module")
def clean():
    return locate(array_of(PUCK), SAMPLES)


def stream(chunks, localizer=None):
    localizer = localizer or Localizer(array_of(PUCK))
    return [s for time, samples in chunks for s in localizer.push(Audio(time, "mics", samples, RATE))]


def assert_same(blocks, clean):
    assert [s.time for s in blocks] == pytest.approx([s.time for s in clean], abs=1e-9)
    for found, expected in zip(blocks, clean, strict=True):
        np.testing.assert_array_equal(found.positions, expected.positions)
        np.testing.assert_allclose(found.scores, expected.scores)


def assert_alike(blocks, clean):
    assert len(strongest(blocks)) == pytest.approx(len(strongest(clean)), abs=3)
    assert np.median(azimuth_errors(strongest(blocks), 50)) < 1.5
    assert sum(len(sources) > 1 for sources in blocks) <= 1


def test_blocks_come_every_hop_stamped_at_their_middle(clean):
    assert [s.time for s in clean] == pytest.approx(BLOCK / 2 + 0.04 * np.arange(36))


def test_a_burst_is_reported_at_its_own_time():
    burst = np.zeros(RATE)
    burst[9600:9920] = 0.1 * np.random.default_rng(0).normal(size=320)
    blocks = locate(array_of(PUCK), with_hiss(free_field(PUCK, toward(50), burst)))
    assert np.mean([s.time for s in blocks if len(s)]) == pytest.approx(0.61, abs=0.021)


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.lists(st.integers(0, len(SAMPLES)), max_size=40), st.integers(1, 700))
def test_chunk_size_changes_nothing(clean, cuts, size):
    edges = sorted([*cuts, *range(0, 300 * size, size)[: len(SAMPLES) // size], len(SAMPLES)])
    chunks = ((a / RATE, SAMPLES[a:b]) for a, b in pairwise(edges))
    assert_same(stream(chunks), clean)


@pytest.mark.parametrize("rate", [22050, 44100, 48000, 96000])
def test_any_rate_with_an_empty_upper_band_gives_the_same(clean, rate):
    samples = resample(SAMPLES, len(SAMPLES) * rate // RATE).astype(np.float32)
    blocks = locate(array_of(PUCK), samples, rate=rate)
    assert [s.time for s in blocks] == pytest.approx([s.time for s in clean], abs=0.001)
    assert_alike(blocks, clean)


def test_telephone_band_content_is_not_drowned_by_its_empty_band(clean):
    narrow = resample(resample(SAMPLES, len(SAMPLES) // 2), len(SAMPLES))
    assert_alike(locate(array_of(PUCK), (np.round(narrow * 32768) / 32768).astype(np.float32)), clean)


def test_a_rate_too_low_for_the_band_is_refused():
    with pytest.raises(InputError, match="500 Hz"):
        locate(array_of(PUCK), SAMPLES, rate=500)


def test_extra_channels_are_skipped_or_else_counted_in_an_error(clean):
    six = np.column_stack([SAMPLES.mean(axis=1), SAMPLES, np.zeros(len(SAMPLES), np.float32)])
    assert_same(locate(array_of(PUCK, channels=(1, 2, 3, 4)), six), clean)
    with pytest.raises(InputError, match=r"6 channels.*4 microphones"):
        locate(array_of(PUCK), six)


DAMAGE = {
    "no signal": lambda x: 0 * x,
    "no signal,": lambda x: 0 * x + 0.25,
    "clipped": lambda x: np.clip(30 * x, -1, 1),
    "20 dB below": lambda x: 0.01 * x,
    "DC offset": lambda x: x + 0.3,
    "NaN": lambda x: np.where(np.arange(len(x)) % 5000 == 77, np.nan, x),
    "infinite": lambda x: x + np.inf,
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("words", DAMAGE)
def test_a_faulty_channel_is_named_once_and_the_rest_carry_on(words, caplog):
    samples = np.column_stack([np.zeros(2 * RATE + 640, np.float32), talker(PUCK, toward(50), 2.04)])
    samples[:, 3] = DAMAGE[words](samples[:, 3])
    blocks = locate(array_of(PUCK, channels=(1, 2, 3, 4)), samples)
    (warning,) = [message for message in caplog.messages if "channel" in message]
    assert "channel 3" in warning
    assert words in warning
    assert len(strongest(blocks)) > 0.5 * len(blocks)
    assert np.median(azimuth_errors(strongest(blocks), 50)) < 3
    assert all(np.isfinite(sources.covariances).all() for sources in blocks)


def test_healthy_channels_raise_no_warning():
    localizer = Localizer(array_of(PUCK))
    stream([(0.0, talker(PUCK, toward(50), 4))], localizer)
    assert set(localizer.warn.counts) == {"mirror"}


def test_two_copies_of_one_channel_are_named(caplog):
    locate(array_of(PUCK), SAMPLES[:, [0, 1, 2, 1]])
    assert "channel 3 (counting from 0) has the same samples" in caplog.text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("samples", "words"),
    [(SAMPLES[:, [0, 0, 0, 0]], "identical"), (0 * SAMPLES, "digital silence"), (np.nan * SAMPLES, "NaN")],
)
def test_a_useless_stream_gives_empty_blocks_and_says_why(samples, words, clean, caplog):
    localizer = Localizer(array_of(PUCK))
    assert [len(sources) for sources in stream([(0.0, samples)], localizer)] == [0] * len(clean)
    assert np.isfinite(localizer.power_map()[1]).all()
    assert words in caplog.text


def test_a_talker_is_heard_again_after_a_stretch_of_nan():
    samples = SAMPLES.copy()
    samples[4000:8000] = np.nan
    later = strongest([sources for sources in locate(array_of(PUCK), samples) if sources.time > 0.6])
    assert len(later) >= 10
    assert np.median(azimuth_errors(later, 50)) < 1.5


@pytest.mark.parametrize("dropped", [1, 30])
def test_no_block_spans_dropped_buffers(dropped, caplog):
    lost = range(80, 80 + dropped)
    blocks = stream((i / 100, SAMPLES[160 * i :][:160]) for i in range(150) if i not in lost)
    times = np.array([sources.time for sources in blocks])
    before, after = times + BLOCK / 2 <= 0.8 + 1e-6, times - BLOCK / 2 >= lost.stop / 100 - 1e-6
    assert (before | after).all()
    assert before.any()
    assert after.any()
    assert f"+{10 * dropped} ms" in caplog.text


@pytest.mark.parametrize("jitter", [0.0, 0.004])
def test_stamps_follow_a_drifting_jittery_clock(jitter, caplog):
    count, size, start, drift = 2400, 800, 1.7e9, 1.0001  # counting samples would end 12 ms out
    stamps = (
        start
        + drift * np.arange(count) * size / RATE
        + np.random.default_rng(0).uniform(-jitter, jitter, count)
    )
    times = np.array([s.time for s in stream((stamp, np.zeros((size, 4), np.float32)) for stamp in stamps)])
    true = start + drift * (BLOCK / 2 + 0.04 * np.arange(len(times)))
    assert len(times) == 2998
    assert np.abs(times - true)[25:].max() < 0.0002 + jitter / 2
    assert "jump" not in caplog.text


def test_time_jumping_back_starts_afresh(clean):
    localizer = Localizer(array_of(PUCK))
    stream([(20.0, 5 * talker(PUCK, toward(-90), 1.01, seed=1))], localizer)
    assert_same(stream([(0.0, SAMPLES)], localizer), clean)


def test_chunks_that_repeat_a_stamp_are_timed_by_their_samples(clean, caplog):
    assert_same(stream((0.0, SAMPLES[i : i + 800]) for i in range(0, len(SAMPLES), 800)), clean)
    assert "repeat a stamp" in caplog.text
