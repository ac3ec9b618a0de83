import numpy as np
import pytest

from avtrack.core.types import HeadDetections
from avtrack.vision.triangulation.grouper import Grouper


def frames(name, rate, start=0.0, end=4.0, jitter=0.0):
    stamps = np.arange(start, end - 1e-9, 1 / rate)
    stamps += np.random.default_rng(list(name.encode())).normal(0, jitter, len(stamps))
    return [HeadDetections(round(float(stamp), 6), name, (4, 3)) for stamp in stamps]


def grouped(arrivals, delays=None):
    """Each group, with how long after its newest stamp it left. Checks that each frame is used once."""
    delays = delays or {}
    arrivals = sorted(arrivals, key=lambda heads: heads.time + delays.get(heads.sensor, 0))
    grouper = Grouper({heads.sensor: None for heads in arrivals})
    groups, waits = [], []
    for heads in arrivals:
        for group in grouper.push(heads):
            groups.append(group)
            waits.append(heads.time - max(frame.time for frame in group))
    groups += grouper.flush()
    assert sorted(id(frame) for group in groups for frame in group) == sorted(map(id, arrivals))
    assert all(len({frame.sensor for frame in group}) == len(group) for group in groups)
    return groups, np.array(waits)


def span(group):
    return np.ptp([frame.time for frame in group])


@pytest.mark.parametrize("rate", [1, 15, 25, 60])
def test_synchronised_cameras_leave_together_with_no_wait(rate):
    groups, waits = grouped(frames("a", rate) + frames("b", rate) + frames("c", rate))
    assert [len(group) for group in groups] == [3] * 4 * rate
    assert not waits.any()
    assert not any(map(span, groups))


@pytest.mark.parametrize("phase", [0.1, 0.33, 0.5, 0.67, 0.9])
def test_unsynchronised_cameras_pair_up_at_their_rate(phase):
    groups, waits = grouped(frames("a", 30, jitter=0.001) + frames("b", 30, phase / 30, jitter=0.001))
    assert len(groups) <= 124
    assert np.median([span(group) for group in groups]) < (min(phase, 1 - phase) + 0.36) / 30
    assert np.mean(waits == 0) > 0.95


def test_eleven_free_running_cameras_step_at_their_rate():
    phases = np.random.default_rng(0).uniform(0, 1 / 30, 11)
    groups, _ = grouped(
        [h for n, phase in enumerate(phases) for h in frames(f"c{n}", 30, phase, jitter=5e-4)]
    )
    assert 119 <= len(groups) <= 124


@pytest.mark.parametrize("rates", [(60, 25, 15), (30, 29, 10), (25, 5, 1)])
def test_steps_come_at_the_fastest_cameras_rate(rates):
    groups, waits = grouped([h for n, rate in enumerate(rates) for h in frames(f"c{n}", rate, 0.007 * n)])
    assert abs(len(groups) - 4 * rates[0]) <= 4
    assert max(map(span, groups[3:])) < 1 / rates[0]
    assert np.mean(waits == 0) > 0.85


def test_a_camera_that_starts_late_dies_and_rejoins_holds_the_others_up_once_each_time():
    groups, waits = grouped(frames("a", 25) + frames("b", 25, 1, 2) + frames("b", 25, 3) + frames("c", 25))
    assert [len(group) for group in groups] == ([2] * 25 + [3] * 25) * 2
    assert waits.max() < 0.15
    assert np.count_nonzero(waits) <= 6


def test_a_dropped_frame_does_not_shift_the_pairing():
    second = frames("b", 25)
    groups, _ = grouped(frames("a", 25) + second[:30] + second[31:])
    assert [len(group) for group in groups] == [2] * 30 + [1] + [2] * 69
    assert not any(map(span, groups))


@pytest.mark.parametrize("delay", [0.07, 0.3])
def test_a_camera_that_always_comes_late_is_waited_for(delay):
    groups, _ = grouped(frames("a", 25) + frames("b", 25), {"b": delay})
    assert [len(group) for group in groups[-80:]] == [2] * 80
    assert not any(map(span, groups))


def test_a_camera_too_late_to_wait_for_is_used_alone_with_one_warning(caplog):
    groups, _ = grouped(frames("a", 25) + frames("b", 25), {"b": 2.0})
    assert len(groups) == 200
    assert len(caplog.records) == 1
    assert "'b' is 2.00 s behind" in caplog.text


def test_repeated_stamps_are_left_out_with_one_warning(caplog):
    grouper = Grouper(["a"])
    stamps = [0.0, 0.0, 0.0, 0.04, 0.04, float("nan"), 0.08]
    groups = [group for stamp in stamps for group in grouper.push(HeadDetections(stamp, "a", (4, 3)))]
    assert [group[0].time for group in groups] == [0.0, 0.04, 0.08]
    assert len(caplog.records) == 1
    assert "use_sim_time" in caplog.text


def test_a_frame_out_of_order_is_still_used():
    grouper = Grouper(["a"])
    stamps = [0.0, 0.04, 0.12, 0.08, 0.16]
    assert [g[0].time for stamp in stamps for g in grouper.push(HeadDetections(stamp, "a", (4, 3)))] == stamps


def test_a_bag_that_loops_groups_the_same_again():
    arrivals = sorted(frames("a", 25) + frames("b", 10, 0.01), key=lambda heads: heads.time)
    grouper = Grouper("ab")
    groups = [group for heads in arrivals * 2 for group in grouper.push(heads)] + grouper.flush()
    assert groups == grouped(arrivals)[0] * 2
