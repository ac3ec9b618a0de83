import itertools
from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.core.types import VISUAL, Measurements
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import measure, track
from avtrack.recordings.azimuths import azimuth_sources
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.tracking.depth_phd.azimuths import AzimuthOffsets, AzimuthScan
from avtrack.tracking.depth_phd.clutter import occluded, out_of_range, out_of_view
from avtrack.tracking.depth_phd.filter import DepthPhdFilter
from avtrack.tracking.depth_phd.planes import fit_planes
from avtrack.tracking.depth_phd.settings import DepthPhdSettings
from binaural_scene import HEAD, LENS, RIG, Walk, in_order

METHOD = {"tracker.method": "depth-phd"}
UNIFORM = METHOD | {"depth_phd.clutter_model": "uniform"}
EARS = RIG.arrays[0]
both_forms = pytest.mark.parametrize("smooth", [False, True])


def seen(time, *points):
    covariances = np.tile(1e-6 * np.eye(3), (len(points), 1, 1))
    return Measurements(time, VISUAL, np.reshape(points, (-1, 3)), covariances, np.ones(len(points)))


def around(degrees, distance=1.5):
    return np.array(
        [*HEAD[:2] + distance * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]), 1.5]
    )


def passing(place, heard=True, hidden=(1.5, 3.0), also=()):
    """Four seconds of one talker at place(time). Two ears hear what is behind them as if it were in front."""
    for time in np.arange(100) / 25:
        x, y, _ = place(time) - HEAD
        yield azimuth_sources(time, EARS, np.arctan2([y], abs(x))) if heard else Measurements(time, "head")
        yield seen(time, *also, *[place(time)] * (not hidden[0] < time < hidden[1]))


def errors_while_hidden(steps, place):
    hidden = [step for step in steps if 1.6 < step.time < 3]
    return np.array(
        [np.linalg.norm(step.positions - place(step.time), axis=1).min(initial=9) for step in hidden]
    )


def test_clutter_terms_are_the_papers():
    points = np.array([[0, 0, 0.25], [0, 0, 2], [0, 0, 9], [1.5, 0, 2]])
    assert out_of_range(points, 0.5, 4.5) == pytest.approx([2, 0, 2, 0])
    assert out_of_view(points, None).tolist() == out_of_view(points, LENS).tolist() == [0, 0, 0, 1]
    # At twice the occluder's range its shadow is twice as wide, so 0.4 m aside is one deviation.
    behind = np.array([0.4, 0, np.sqrt(16 - 0.4**2)])
    assert occluded(np.array([[0, 0, 2], behind])) == pytest.approx([0, np.exp(-0.5)])


@pytest.mark.parametrize(("model", "behind"), [("uniform", 0.5), ("occlusion", 0.8)])
def test_a_new_heads_weight_is_births_share_of_birth_and_clutter(model, behind):
    settings = DepthPhdSettings(clutter_model=model)
    phd = DepthPhdFilter(RigState(RIG), settings, np.random.default_rng(0), itertools.count(1))
    phd.update(seen(0, [2, 0, 1.3], [4, 0, 1.3]))
    phd.step(0)
    far = phd.particles[:, 0] > 3
    masses = phd.weights[~far].sum(), phd.weights[far].sum()
    assert masses == pytest.approx((0.1 / (0.1 + 0.5), 0.1 / (0.1 + behind)), abs=0.01)


def test_an_empty_frame_keeps_a_person_whom_a_frame_with_others_drops():
    first, second = [2, 1, 1.5], [2, -1, 1.5]
    settled = [seen(frame / 30, first, second) for frame in range(20)]
    assert len(list(track([*settled, seen(20 / 30)], RIG, METHOD))[-1]) == 2
    assert len(list(track([*settled, seen(20 / 30, first)], RIG, METHOD))[-1]) == 1


def test_as_published_a_target_exists_only_at_a_detected_head():
    settled = [seen(frame / 30, [2, 1, 1.5]) for frame in range(20)]
    steps = list(track([*settled, seen(20 / 30)], RIG, METHOD | {"tracker.form": "published"}))
    assert [len(step) for step in steps[-2:]] == [1, 0]


def test_planes_share_a_slope_and_shrug_off_outliers():
    random = np.random.default_rng(0)
    paths = {}
    for label, height in ((1, 1.2), (2, 1.8)):
        level = random.uniform(-1, 1, (300, 2))
        paths[label] = np.column_stack([level, height + 0.2 * level[:, 0] + random.normal(0, 0.01, 300)])
    paths[1][np.argsort(paths[1][:, 0])[:20], 2] += 1.0
    planes = fit_planes(paths)
    assert [planes[label].lift(np.array([1.0, 0.5]))[2] for label in paths] == pytest.approx(
        [1.4, 2], abs=0.01
    )


def test_a_straight_path_gives_a_level_plane():
    path = np.linspace([0, 0, 1.5], [3, 0, 1.5], 200) + np.random.default_rng(0).normal(
        0, (0, 0.005, 0.02), (200, 3)
    )
    assert fit_planes({1: path})[1].lift(np.array([1.0, 2.0]))[2] == pytest.approx(1.5, abs=0.01)


def test_the_shift_is_found_among_other_people_and_stray_sounds():
    random, shifts, rig_state = np.random.default_rng(0), AzimuthOffsets(), RigState(RIG)
    for degrees in np.linspace(-50, 50, 100):
        azimuths = np.radians([degrees + 7 + random.normal(0, 3), random.uniform(-90, 90)])
        heads = np.array([around(degrees), around(70), HEAD])
        shifts.add(AzimuthScan.of(azimuth_sources(0, EARS, azimuths), rig_state), heads)
    assert np.degrees(shifts["head"]) == pytest.approx(7, abs=1)


@both_forms
@pytest.mark.parametrize("middle", [0, 180])
def test_a_hidden_talker_is_followed_in_front_and_behind_and_keeps_their_id(middle, smooth):
    def place(time):
        return around(middle + 15 * (time - 2.2), 1.2)

    steps = list(track(passing(place), RIG, METHOD, smooth=smooth))
    assert errors_while_hidden(steps, place).max() < (0.06 if smooth else 0.25)
    assert {label for step in steps for label in step.ids} == {1}
    assert all(step.speaking[0] > 0.5 and step.support == (("head",),) for step in steps[45:70])


def test_with_one_end_the_range_is_where_the_sound_meets_the_line_of_the_walk():
    def place(time):
        return HEAD + np.array([1.0, 0.7 * (time - 1.5), -0.15])

    # Holding the range of 1 m would be 0.4 m off by the gap's end.
    assert errors_while_hidden(track(passing(place), RIG, METHOD), place).max() < 0.2


@both_forms
@pytest.mark.parametrize("talker", [None, around(40)])
def test_a_silent_persons_gap_stays_empty_whoever_else_talks(talker, smooth):
    events = list(passing(lambda time: around(15), heard=False, also=[around(40)]))
    if talker is not None:
        events[::2] = [azimuth_sources(event.time, EARS, np.radians([40])) for event in events[::2]]
    steps = list(track(events, RIG, METHOD, smooth=smooth))
    assert [len(steps[index]) for index in (30, 45, 60, 72, 90)] == [2, 1, 1, 1, 2]


def test_the_causal_form_uses_nothing_later():
    events = list(passing(lambda time: around(15 * time)))
    whole, cut = (list(track(part, RIG, METHOD)) for part in (events, events[:120]))
    assert len(cut[-1]) == 1
    assert np.array_equal(cut[-1].positions, whole[len(cut) - 1].positions)


def test_the_offline_form_removes_a_jump_off_the_plane_and_restarts_at_a_loop():
    events = list(passing(lambda time: around(10) + np.array([0, 0, 0.3 * (1 < time < 1.4)]), hidden=(0, 0)))
    heights = [
        np.concatenate([step.positions[:, 2] for step in track(events * 2, RIG, METHOD, smooth=smooth)])
        for smooth in (False, True)
    ]
    assert (heights[0].max(), heights[1].max()) == pytest.approx((1.8, 1.5), abs=0.01)
    assert len(heights[1]) > 190


def test_azimuths_are_taken_in_the_rigs_frame():
    turned = replace(EARS, pose=Pose.from_rpy(HEAD, [0, 0, np.pi / 2]))
    heard = AzimuthScan.of(
        azimuth_sources(0, turned, np.radians([-60])), RigState(replace(RIG, arrays=(turned,)))
    )
    errors = np.abs(heard.errors(np.array([around(30), around(-30), around(150)]), 0.0))[0]
    assert (errors < 0.01).tolist() == [True, True, False]


def test_a_rig_without_cameras_is_refused():
    with pytest.raises(InputError, match="from a camera"):
        track([], RIG.select("audio"), METHOD)


def test_occlusion_aware_clutter_lets_fewer_outliers_through_than_uniform():
    walk = Walk(walkers=2)
    measured = list(measure(walk.heads(bursts=True), RigState(RIG), {}))
    aware, uniform = (
        score(TrackTable.from_steps(track(measured, RIG, way)), walk.truth) for way in (METHOD, UNIFORM)
    )
    assert aware.false_tracks < uniform.false_tracks < sum(map(len, measured)) - aware.matches
    assert aware.recall > uniform.recall - 0.02


def test_real_binaural_sound_fills_the_gap_behind_the_dummy_head(data):
    walk = Walk(duration=7)
    heads = list(measure(walk.heads(), RigState(RIG), {}))
    both = in_order(heads, walk.sounds(data, turn=4))
    alone, causal, offline = (
        walk.found(TrackTable.from_steps(track(events, RIG, METHOD, smooth=smooth)))[walk.hidden].mean()
        for events, smooth in ((heads, False), (both, False), (both, True))
    )
    assert walk.hidden.sum() > 30
    assert alone < 0.1
    assert min(causal, offline) > 0.75


def test_the_offline_form_corrects_an_outlier_that_took_a_hidden_talkers_id():
    def place(time):
        return around(15 * (time - 2.2))

    events = list(passing(place))
    events[77:89:2] = [seen(event.time, around(-8, 0.95)) for event in events[77:89:2]]
    causal, offline = (list(track(events, RIG, METHOD, smooth=smooth)) for smooth in (False, True))
    assert errors_while_hidden(causal, place).max() > 0.4
    assert errors_while_hidden(offline, place).max() < 0.1


@both_forms
def test_a_lost_id_does_not_live_on_a_seen_talkers_voice(smooth):
    random, events = np.random.default_rng(0), []
    for time in np.arange(150) / 25:
        events.append(azimuth_sources(time, EARS, np.radians(random.normal(30, 3, 1))))
        events.append(seen(time, around(30 + random.normal(0, 1), 1.0), *[around(31, 2.0)] * int(time < 1)))
    steps = list(track(events, RIG, METHOD, smooth=smooth))
    assert len(steps[20]) == 2
    assert {len(step) for step in steps[45:]} == {1}
