from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avtrack.core.errors import InputError
from avtrack.core.types import VISUAL, Measurements
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import follow, measure
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, random_scene
from avtrack.tracking.method import TrackerPlugin, trackers_of
from avtrack.tracking.tracker import Tracker

every_method = pytest.mark.parametrize("method", ["lmb", "iphd"])


@pytest.fixture(scope="module")
def recording():
    return SimulatedRecording(random_scene(2, 1, duration=4, cameras=3, microphones=16), 2, detections=True)


@pytest.fixture(scope="module")
def measured(recording):
    return list(measure(recording.read(), RigState(recording.rig), {}))


def steps_of(recording, measured, method="lmb", seed=0):
    return list(follow(measured, RigState(recording.rig), {"tracker.method": method}, seed))


def delayed(measured, sensor, delay):
    return sorted(measured, key=lambda scan: scan.time + delay * (scan.sensor == sensor))


def later(scan, seconds):
    return replace(scan, time=scan.time + seconds, views=tuple(later(view, seconds) for view in scan.views))


def positions(steps):
    return np.concatenate([step.positions for step in steps])


@every_method
def test_person_is_tracked_with_one_step_for_each_camera_frame(recording, measured, method):
    steps = steps_of(recording, measured, method)
    assert [step.time for step in steps] == [scan.time for scan in measured if scan.sensor == VISUAL]
    assert score(TrackTable.from_steps(steps), recording.truth()).recall > 0.9


def test_steps_come_every_40_ms_while_the_cameras_are_out(recording, measured):
    steps = steps_of(recording, [s for s in measured if s.sensor != VISUAL or not 1 < s.time < 3])
    times = np.array([step.time for step in steps])
    assert np.diff(times[(times > 0.5) & (times < 2.8)]) == pytest.approx(0.04)
    assert times[-1] > 3.9


@every_method
def test_a_step_uses_nothing_stamped_after_it(recording, measured, method):
    whole = steps_of(recording, delayed(measured, VISUAL, 0.2), method)
    cut = steps_of(recording, delayed([s for s in measured if s.time <= 2.001], VISUAL, 0.2), method)
    assert len(positions(cut)) > 20
    assert np.array_equal(positions(whole[: len(cut)]), positions(cut))


def test_the_same_seed_gives_the_same_tracks_and_another_does_not(recording, measured):
    first, again, other = (positions(steps_of(recording, measured, "iphd", seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_late_sound_is_used_and_sound_beyond_the_lag_is_named(recording, measured, caplog):
    late = steps_of(recording, delayed(measured, "table", 0.3))
    assert any("table" in sensors for step in late for sensors in step.support)
    assert not caplog.text
    too_late = steps_of(recording, delayed(measured, "table", 1.0))
    assert not any("table" in sensors for step in too_late[:-1] for sensors in step.support)
    assert caplog.text.count("'table' is") == 1


@every_method
def test_a_loop_starts_afresh_with_new_ids(recording, measured, method):
    steps = steps_of(recording, measured + measured, method)
    first, second = steps[: len(steps) // 2], steps[len(steps) // 2 :]
    assert np.array_equal(positions(first), positions(second))
    assert not {label for step in first for label in step.ids} & {
        label for step in second for label in step.ids
    }


@every_method
def test_a_jump_of_years_is_not_filled_with_steps(recording, measured, method):
    sound = [scan for scan in measured if scan.sensor != VISUAL]
    steps = steps_of(recording, sound + [later(scan, 1.8e9) for scan in sound], method)
    assert len(steps) < 300
    assert steps[-1].time == pytest.approx(1.8e9 + sound[-1].time, abs=0.05)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"sensor": "stranger"}, "the rig lacks"), ({"positions": np.full((1, 3), np.nan)}, "NaN")],
)
def test_bad_sources_are_named_and_change_nothing(recording, measured, caplog, change, cause):
    bad = replace(Measurements(1.0, "table", np.ones((1, 3)), np.eye(3)[None], np.ones(1)), **change)
    spoiled = steps_of(recording, [*measured[:30], bad, *measured[30:]])
    assert np.array_equal(positions(spoiled), positions(steps_of(recording, measured)))
    assert cause in caplog.text


def test_array_without_a_transform_is_named_and_the_cameras_carry_on(recording, measured, caplog):
    rig = replace(recording.rig, arrays=(replace(recording.rig.arrays[0], pose=None, frame="mic_link"),))
    assert len(list(follow(measured, RigState(rig), {}))[-1]) == 1
    assert "'mic_link' to 'map'" in caplog.text


def test_new_settings_keep_the_tracks_and_bad_ones_are_refused(recording, measured):
    tracker = Tracker(RigState(recording.rig), {})
    before = [step for scan in measured[:60] for step in tracker.push(scan)]
    tracker.configure({"lmb.coast": 1.0})
    with pytest.raises(InputError, match="Did you mean 'iphd'"):
        tracker.configure({"tracker.method": "ipdh"})
    after = [step for scan in measured[60:] for step in tracker.push(scan)]
    assert before[-1].ids.tolist() == after[0].ids.tolist() == [1]


@pytest.mark.parametrize("method", trackers_of(TrackerPlugin))
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    scale=st.sampled_from([0, 1e-6, 1, 1e3]),
    spread=st.sampled_from([0, 1e-3, 1, 1e4]),
)
def test_any_finite_sources_give_finite_tracks(recording, method, seed, scale, spread):
    random = np.random.default_rng(seed)
    tracker = Tracker(RigState(replace(recording.rig, volume=None)), {"tracker.method": method})
    places = scale * random.standard_normal((3, 3))
    for time in np.cumsum(random.choice([0, 0.04, 0.04, 0.04, -0.1, 0.3], 30)):
        count = random.integers(4)
        roots = spread * random.standard_normal((count, 3, 3))
        covariances = roots @ roots.transpose(0, 2, 1)
        scan = Measurements(
            time, random.choice([VISUAL, "table"]), places[:count], covariances, random.random(count)
        )
        for step in tracker.push(scan):
            assert np.isfinite(step.positions).all()
            assert np.isfinite(step.covariances).all()
            assert ((step.speaking >= 0) & (step.speaking <= 1)).all()
            assert len(set(step.ids)) == len(step)
