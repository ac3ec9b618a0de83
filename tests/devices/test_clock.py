"""A simulated sound card: the true time of every buffer is known."""

import numpy as np
import pytest

from avtrack.devices.clock import CaptureClock

RATE, FRAMES = 16000, 320
START = 1.8e9


def captured(seconds, ppm=0.0, lost=(), stalls=(), flagged=False, burst=1, frames=FRAMES, seed=0):
    """The clock, and each buffer's stamp less its true time. lost, stalls: spans of time."""
    period = frames / RATE / (1 + ppm * 1e-6)
    index = np.arange(int(seconds / period))
    true = index * period
    kept = np.ones(len(true), bool)
    for start, end in lost:
        kept &= (true < start) | (true >= end)
    arrivals = (index // burst + 1) * burst * period + 0.0005
    arrivals += np.random.default_rng(seed).exponential(0.003, len(true))
    for start, end in stalls:
        arrivals[(arrivals > start) & (arrivals < end)] = end
    arrivals = np.maximum.accumulate(arrivals) + START
    overruns = flagged & ~np.roll(kept, 1)
    clock, stamped = CaptureClock(RATE), []
    for time, arrival, overrun in zip(*(c[kept].tolist() for c in (true, arrivals, overruns)), strict=True):
        stamped += clock.push(time, frames, arrival, overrun)
    stamps, times = np.array(stamped).T
    assert np.array_equal(times, true[kept][: len(times)])
    assert len(times) >= kept.sum() - 2 * burst
    return clock, stamps - START - times


@pytest.mark.slow
@pytest.mark.parametrize("ppm", [-100, 100])
def test_stamps_stay_true_for_three_hours_of_drift_stalls_and_losses(ppm):
    lost = [(t, t + 0.1) for t in range(500, 10800, 1000)]
    stalls = [(t, t + 0.5) for t in range(107, 10800, 200)]
    clock, errors = captured(3 * 3600, ppm, lost, stalls)
    assert np.abs(errors).max() < 0.002  # counting samples alone would be 1.08 s off, and the losses
    assert clock.gaps == len(lost)


@pytest.mark.parametrize("flagged", [True, False])
@pytest.mark.parametrize("length", [0.02, 0.2, 5.0])
def test_the_first_buffer_after_a_loss_is_stamped_true_whether_or_not_the_driver_says_so(flagged, length):
    clock, errors = captured(20, lost=[(9.99, 9.99 + length)], flagged=flagged)
    assert np.abs(errors).max() < 0.002
    assert (clock.gaps, clock.lost) == (1, pytest.approx(length, abs=0.002))


def test_buffers_that_are_held_up_or_come_in_bursts_make_no_gap():
    clock, errors = captured(60, stalls=[(10, 10.05), (20, 22)], burst=5)
    assert clock.gaps == 0
    assert np.abs(np.diff(errors)).max() < 2 / RATE


def test_a_stall_at_the_start_does_not_make_the_stream_late():
    assert np.abs(captured(5, stalls=[(0, 1)])[1]).max() < 0.002


@pytest.mark.parametrize("step", [-3600.0, -0.05, 0.05, 3600.0])
def test_stamps_follow_a_clock_that_is_set(step):
    clock, stamped = CaptureClock(RATE), []
    for index in range(200):
        time = START + index * 0.02 + step * (index >= 100)
        stamped += clock.push(time, FRAMES, time + 0.02)
    stamps, times = np.array(stamped).T
    assert len(stamps) == 200
    assert np.abs(stamps - times).max() < 1e-5


def test_buffers_do_not_pile_up_behind_a_clock_that_stands_still():
    clock = CaptureClock(RATE)
    assert sum(len(clock.push(None, FRAMES, 0.0)) for _ in range(5000)) > 3900
