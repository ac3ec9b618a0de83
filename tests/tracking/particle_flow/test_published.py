"""Y. Liu et al.'s filters as published: sound starts a speaker, and the PHD counts them."""

from dataclasses import replace

import numpy as np
import pytest

import painted_people as painted
from avtrack.core.types import HeadDetections, Measurements
from avtrack.recordings.azimuths import azimuth_sources
from avtrack.rig.state import RigState
from avtrack.tracking.image_tracker import ImageTracker
from painted_people import PUBLISHED, error, events, follow, tracker_of, undetected, walk

ON_COLOUR = ["av-smc-phd", "smc-candidates", "zpf", "npf"]
ON_FACES = ["afsmc", "afzpf", "afnpf"]
FRONT = ["front"]


def standing(y):
    return lambda time: np.array([3, y, 1.5])


@pytest.mark.parametrize("talking", [True, False])
@pytest.mark.parametrize("method", ON_COLOUR + ON_FACES)
def test_a_visible_person_gets_a_track_only_from_sound(method, talking):
    path = walk([3, -0.3, 1.5], [3, 0.3, 1.5], 1)
    last = follow(tracker_of(method, PUBLISHED), events([path], 1, cameras=FRONT, talking=talking))[-1]
    assert (len(last), error(last, path) < 0.5) == (talking, talking)


@pytest.mark.parametrize("method", ON_COLOUR)
def test_the_count_follows_people_whom_the_detector_no_longer_reports(method):
    """The detector gives both references. Then one person leaves, and returns somewhere else."""

    def visitor(time):
        return None if 0.8 <= time < 1.2 else np.array([3, -0.9 if time < 1 else 1.2, 1.5])

    stream = list(undetected(events([standing(0.1), visitor], 2, cameras=FRONT), after=0.2))
    steps = follow(tracker_of(method, PUBLISHED), stream)
    assert [len(steps[index]) for index in (19, 29, 49)] == [2, 1, 2]
    assert error(steps[-1], visitor) < 0.5


@pytest.mark.parametrize("method", ["av-smc-phd", "zpf", "afzpf"])
def test_a_sound_where_nobody_is_seen_starts_nobody(method):
    stream = events([standing(-0.8), standing(0.8)], 1, lambda time, person: person == 1, cameras=FRONT)
    steps = follow(tracker_of(method, PUBLISHED), stream)
    assert max(map(len, steps)) == len(steps[-1]) == 1


@pytest.mark.parametrize("method", ["zpf", "afzpf"])
def test_sound_carries_a_hidden_speaker(method):
    path = walk([3, 0, 1.5], [3, 0.9, 1.5], 1.6)
    stream = list(events([path], 1.6, lambda time, _: time > 0.6, cameras=FRONT))
    assert error(follow(tracker_of(method, PUBLISHED), stream)[-1], path) < 1
    silent = (event for event in stream if not isinstance(event, Measurements) or event.time < 0.6)
    assert not len(follow(tracker_of(method, PUBLISHED), silent)[-1])


def test_sound_draws_a_visible_candidate_by_the_weights_of_eq_30():
    """The array hears the talker 3° aside, so eq. 29 over its peak is 0.84 or more, against the face's 1."""
    array, mouth = painted.RIG.arrays[0], standing(0.5)(0)
    aside = array.pose.position + np.array([1.5 * np.cos(np.radians(3)), 1.5 * np.sin(np.radians(3)), 0.7])
    stream = (
        azimuth_sources(event.time, array, np.radians([3])) if event.sensor == array.name else event
        for event in events([standing(0.5)], 2, cameras=FRONT, talking=False)
    )
    found = np.mean([step.points[0, 0] for step in follow(tracker_of("afzpf"), stream)[20:]])
    seen, heard = (painted.seen("front", point)[0][0] for point in (mouth, aside))
    assert 0.35 < (found - seen) / (heard - seen) < 0.6


@pytest.mark.parametrize("method", ["afzpf", "afnpf"])
def test_a_flow_keeps_up_with_jumps_that_lose_the_same_filter_without_one(method):
    """The face jumps by 20 px in every third frame: three deviations of the motion model."""

    def mean_error(name):
        def stream():
            for event in events([standing(0)], 2.4, cameras=FRONT):
                if isinstance(event, HeadDetections):
                    event = replace(event, points=event.points + jump(event.time))
                if not isinstance(event, Measurements) or event.time < 0.45:
                    yield event

        steps = follow(tracker_of(name, {"smc_phd.particles": 20, "smc_phd.reach": 40}), stream())[15:]
        centre = painted.seen("front", standing(0)(0))[0]
        errors = [np.linalg.norm(s.points - centre - jump(s.time), axis=1).min(initial=25) for s in steps]
        return np.mean(errors)

    def jump(time):
        return np.array([20, 0]) * (time > 0.5) * (round(time * 25) // 3 % 2)

    assert mean_error(method) < 4
    assert mean_error("afsmc") > 1.3 * mean_error(method)


@pytest.mark.parametrize("form", ["adapted", "published"])
def test_the_flows_on_colour_do_move_and_reweight_their_particles(form):
    """Even weights follow from a flow by construction. So they show that it runs, not that it helps."""
    stream = list(events([standing(0)], 0.8, cameras=FRONT))
    plain, *flowed = (
        np.mean([s.effective_sample_size for s in follow(tracker_of(m, {"tracker.form": form}), stream)[12:]])
        for m in ("smc-candidates", "zpf", "npf")
    )
    assert min(flowed) > 1.5 * plain


def test_a_rig_without_an_array_is_warned_of(caplog):
    rig_state = RigState(painted.RIG.select("video"))
    ImageTracker(rig_state, {"tracker.method": "zpf"})
    assert not caplog.text
    ImageTracker(rig_state, {"tracker.method": "zpf"} | PUBLISHED)
    assert "No array is in use" in caplog.text


def test_particles_that_leave_the_image_carry_no_speaker():
    path = walk([3, 1.2, 1.5], [3, 2.6, 1.5], 1.6)
    steps = follow(tracker_of("afzpf"), events([path], 1.6, cameras=FRONT))
    assert (len(steps[10]), len(steps[-1])) == (1, 0)
