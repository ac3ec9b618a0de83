"""The stage, with every method, on painted scenes."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

import painted_people as painted
from avtrack.core.errors import InputError
from avtrack.core.types import HeadDetections, Image, Measurements
from avtrack.rig.state import RigState
from avtrack.tracking.image_tracker import ImageTracker
from avtrack.tracking.method import ImagePlanePlugin, trackers_of
from avtrack.tracking.tracker import Tracker
from painted_people import error, events, follow, tracker_of, walk

PAIR = [walk([3, -0.9, 1.6], [3.2, -0.3, 1.6], 1.2), walk([3.2, 0.9, 1.4], [2.8, 0.5, 1.4], 1.2)]
CROSSING = walk([3, -1.2, 1.5], [3, 1.2, 1.5], 3)


def same(first, second):
    return len(first) == len(second) and all(
        a.time == b.time and np.array_equal(a.points, b.points) for a, b in zip(first, second, strict=True)
    )


@pytest.mark.parametrize("method", trackers_of(ImagePlanePlugin))
def test_every_method_follows_two_people_with_no_restart(method):
    tracker = tracker_of(method)
    steps = follow(tracker, events(PAIR, 1.2))
    assert len(steps) == 30
    assert all(sorted(step.ids) == [1, 2] for step in steps[2:])
    assert np.mean([error(step, path) for step in steps[2:] for path in PAIR]) < 0.5
    assert tracker.restarts == 0


@pytest.mark.parametrize(
    "method", [name for name, plugin in trackers_of(ImagePlanePlugin).items() if not plugin.needs_heads]
)
def test_a_filter_needs_no_head_after_the_first(method):
    stream = (e for e in events(PAIR[:1], 1.2) if not isinstance(e, HeadDetections) or e.time == 0)
    steps = follow(tracker_of(method, init_from_truth=True), stream)
    assert np.mean([error(step, PAIR[0]) for step in steps[-10:]]) < 0.7


def test_av_pf_rand_ignores_a_camera_that_has_lost_the_person():
    def stream():
        for event in events(PAIR[:1], 0.8):
            blind = event.sensor == "side" and event.time > 0.4 and isinstance(event, Image)
            yield replace(event, pixels=np.full_like(event.pixels, (0, 255, 0))) if blind else event

    settings = {"image.renew_templates": False}
    assert set(follow(tracker_of("av-pf-rand", settings), stream())[-1].support[0]) == {"front", "near"}
    assert "side" in follow(tracker_of("av-pf-3d", settings), stream())[-1].support[0]


@pytest.mark.parametrize(("form", "renewed"), [("adapted", True), ("published", False)])
def test_only_the_adapted_form_takes_up_a_heads_new_size(form, renewed):
    path = walk([4, 0, 1.5], [1.5, 0, 1.5], 1.6)
    last = follow(tracker_of("gmm", {"tracker.form": form}), events([path], 1.6, cameras=["front"]))[-1]
    assert (last.boxes[0, 3] > 0.9 * painted.seen("front", path(1.5))[1]) == renewed


def test_a_change_of_form_starts_afresh():
    tracker, stream = tracker_of("zpf"), list(events(PAIR, 1.2, cameras=["front"]))
    follow(tracker, stream[:40])
    tracker.configure({"tracker.method": "zpf", "tracker.form": "published"})
    assert sorted(follow(tracker, stream[40:])[-1].ids) == [3, 4]


def test_speaking_follows_the_sound():
    for talking in (True, False):
        assert (
            follow(tracker_of("av-pf-3d"), events(PAIR, 0.4, talking=talking))[-1].speaking > 0.5
        ).all() == talking


def test_somebody_who_returns_gets_their_id_again_and_a_stranger_does_not():
    def visits(*spans):
        return lambda time: np.array([3, 1.65, 1.5]) if any(a <= time < b for a, b in spans) else None

    steps = follow(tracker_of("v-pf"), events([visits((0, 0.4), (2, 2.4)), visits((1, 1.4))], 2.4))
    assert [steps[index].ids.tolist() for index in (9, 22, 34, 47, 59)] == [[1], [], [2], [], [1]]


def test_a_head_in_one_frame_starts_nobody():
    steps = follow(tracker_of("v-pf"), events([CROSSING], 1, lambda time, _: round(time * 25) % 5))
    assert not any(map(len, steps))


def test_a_lost_track_is_restarted_under_its_id():
    tracker = tracker_of("av-pf-2d")

    def path(time):
        return np.array([3, 0.0 if time < 0.4 else 0.5, 1.5])

    steps = follow(tracker, events([path], 0.8))
    assert (steps[-1].ids.tolist(), tracker.restarts) == ([1], 1)
    assert error(steps[-1], path) < 0.5


def test_images_of_four_times_the_size_give_the_same_tracks_to_scale():
    def enlarged(event):
        if isinstance(event, Image):
            return replace(event, pixels=cv2.resize(event.pixels, None, fx=4, fy=4))
        return (
            replace(event, points=4 * event.points, boxes=4 * event.boxes)
            if isinstance(event, HeadDetections)
            else event
        )

    last = follow(tracker_of("zpf"), map(enlarged, events([CROSSING], 0.8, cameras=["front"])))[-1]
    assert error(replace(last, points=last.points / 4), CROSSING) < 0.3


def test_tracks_depend_on_the_seed_but_not_on_the_order_of_arrival():
    stream = list(events(PAIR, 0.8, cameras=["front"]))
    delays = {Image: 0, HeadDetections: 0.1, Measurements: 0.3}
    prompt = follow(tracker_of("av-pf-2d"), stream)
    assert same(
        prompt, follow(tracker_of("av-pf-2d"), sorted(stream, key=lambda e: e.time + delays[type(e)]))
    )
    assert not same(prompt, follow(tracker_of("av-pf-2d", seed=1), stream))


def test_a_dead_array_or_camera_holds_nothing_up():
    tracker = tracker_of("av-pf-3d")
    stream = (e for e in events(PAIR, 1.2) if e.sensor == "front" or e.time < 0.3)
    steps = [step for event in stream for step in tracker.push(event)]
    assert steps[-1].time >= 1.12
    assert len(steps[-1]) == 2


def test_a_loop_starts_afresh_with_new_ids(caplog):
    stream = list(events(PAIR[:1], 2.4, cameras=["front"]))
    steps = follow(tracker_of("v-pf"), stream + stream[:60])
    assert steps[-1].ids.tolist() == [2]
    assert "jumped back" in caplog.text


def test_nan_is_refused_and_a_flood_of_heads_is_bounded(caplog):
    random = np.random.default_rng(0)
    boxes = np.column_stack([random.uniform(0, 288, (500, 2)), np.full((500, 2), 12)])
    tracker = tracker_of("v-pf")
    for event in events([], 0.3, cameras=["front"]):
        if isinstance(event, HeadDetections):
            points = boxes[:, :2] * (np.nan if event.time == 0 else 1)
            event = HeadDetections(event.time, "front", event.size, points, np.ones(500), boxes, np.ones(500))
        steps = tracker.push(event)
    assert 0 < len(steps[-1]) <= 32
    assert np.isfinite(steps[-1].points).all()
    assert "NaN" in caplog.text


def test_without_a_calibration_pixels_are_still_tracked(caplog):
    rig = replace(painted.RIG, cameras=(replace(painted.RIG.cameras[0], lens=None),))
    steps = follow(ImageTracker(RigState(rig), {"tracker.method": "zpf"}), events(PAIR, 0.4))
    assert error(steps[-1], PAIR[0]) < 0.5
    assert "no calibration" in caplog.text


def test_new_settings_keep_the_tracks():
    tracker, stream = tracker_of("zpf"), list(events(PAIR, 0.8, cameras=["front"]))
    follow(tracker, stream[:40])
    tracker.configure({"tracker.method": "zpf", "smc_phd.particles": 400})
    last = follow(tracker, stream[40:])[-1]
    assert sorted(last.ids) == [1, 2]
    assert last.effective_sample_size > 400


@pytest.mark.parametrize(
    ("method", "camera", "words"),
    [
        ("zpf", "frnt", "Did you mean 'front'"),
        ("zpf", "front,side", "takes one camera"),
        ("av-pf-3d", "side,side", "takes two cameras.*front,side"),
        ("lmb", "", "is not an image-plane method"),
    ],
)
def test_the_wrong_cameras_are_named(method, camera, words):
    with pytest.raises(InputError, match=words):
        tracker_of(method, {"image.camera": camera})


def test_the_tracker_without_images_says_where_such_a_method_runs():
    with pytest.raises(InputError, match="avtrack track"):
        Tracker(RigState(painted.RIG), {"tracker.method": "zpf"})
