"""For each audio-visual method, a scene that it passes with sound and fails without.

Those of Y. Liu et al.'s published forms are in particle_flow/test_published.py.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import painted_people as painted
from avtrack.core.types import VISUAL, Image, Measurements
from avtrack.pipeline.chain import track
from avtrack.tracking.settings import FORMS
from painted_people import error, events, follow, tracker_of, undetected

with_and_without = pytest.mark.parametrize("talking", [True, False])


def turning_back(time):
    return np.array([3, 0.6 * min(time, 0.5) - 0.6 * max(time - 0.5, 0), 1.5])


@with_and_without
@pytest.mark.parametrize(
    ("method", "form"),
    [
        *((method, "adapted") for method in ("zpf", "npf", "smc-candidates")),
        *((method, form) for method in ("gmm", "av-pf-1cam-3d", "av-pf-3d", "av-pf-rand") for form in FORMS),
    ],
)
def test_only_sound_follows_a_hidden_person_who_turns_back(method, form, talking):
    stream = events([turning_back], 2, lambda time, _: time > 0.5, talking=talking)
    last = follow(tracker_of(method, {"tracker.form": form}), stream)[-1]
    if hasattr(last, "positions"):
        last.positions[:, 2] = 1.5  # azimuths say nothing of height
    assert (error(last, turning_back) < 1.5) == talking


@with_and_without
def test_only_sound_finds_a_person_again_who_comes_out_from_behind_a_screen(talking):
    def path(time):
        return np.array([3, -0.7 * np.clip(time - 0.5, 0, 1), 1.5])

    stream = events([path], 2, lambda time, _: 0.5 < time < 1.5, ["front"], talking)
    assert (error(follow(tracker_of("av-smc-phd"), undetected(stream, 0.3))[-1], path) < 0.5) == talking


def sidestep(time):
    return np.array([3, -0.4 + 0.7 * np.clip(time - 0.4, 0, 1.3), 1.5])


@cache
def camouflaged(talking):
    """After 0.4 s, every part of the image has the colours of the head's box."""
    random, colours = np.random.default_rng(0), np.array([painted.WALL, painted.COLOURS[0]], np.uint8)
    return [
        replace(event, pixels=colours[1 * (random.random(painted.SIZE[::-1]) < np.pi / 4)])
        if isinstance(event, Image) and event.time > 0.4
        else event
        for event in undetected(events([sidestep], 2, cameras=["front"], talking=talking), 0.4)
    ]


@with_and_without
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["av-pf", "av-pf-2d", "av-pf-2d-sns"])
def test_only_sound_follows_a_person_before_a_wall_of_their_own_colours(method, form, talking):
    """These filters often lose a talker, so the median of five runs counts. Azimuths give no height."""
    pixel, side = painted.seen("front", sidestep(2))
    ends = (
        follow(tracker_of(method, {"tracker.form": form}, seed=seed), camouflaged(talking))[-1]
        for seed in range(5)
    )
    aside = np.median([np.abs(end.points[:, 0] - pixel[0]).min(initial=np.inf) for end in ends]) / side
    assert (aside < 1) == talking


@with_and_without
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("method", ["iphd", "depth-phd"])
def test_only_sound_keeps_a_3d_track_on_a_person_whom_the_cameras_lose(method, form, talking):
    def path(time):
        return np.array([3, 0.4 * time, 1.5])

    def stream():
        for time in np.arange(50) / 25:
            for sensor, found, point in (
                ("near", talking, path(time) - painted.RIG.array("near").pose.position),
                (VISUAL, time < 1, path(time)),
            ):
                one = point[None], 1e-3 * np.eye(3)[None], np.ones(1)
                yield Measurements(time, sensor, *one) if found else Measurements(time, sensor)

    last = list(track(stream(), painted.RIG, {"tracker.method": method, "tracker.form": form}))[-1]
    assert (np.linalg.norm(last.positions[:, :2] - path(2)[:2], axis=1) < 0.3).any() == talking
