"""Screens, mirrors and pictures, with heads and sounds that are placed by geometry."""

from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.types import UNOBSERVED_RANGE, UNOBSERVED_RANGE_STD, HeadDetections, Measurements
from avtrack.pipeline.chain import track
from avtrack.rig.file import load_rig
from avtrack.rig.model import ray_covariances

RIG = """
ignore: [{min: [3.95, -0.8, 1.0], max: [4.05, 0.8, 2.0]}]
arrays:
  - {name: puck, position: [0, 0, 1], microphones: [[.04, 0, 0], [0, .04, 0], [-.04, 0, 0], [0, -.04, 0]]}
cameras:
  - {name: left, position: [0, 0.7, 1.5], look_at: [4, 0, 1.5], field_of_view: 1.4, size: [640, 480]}
  - {name: right, position: [0, -0.7, 1.5], look_at: [4, 0, 1.5], field_of_view: 1.4, size: [640, 480]}
"""
SCREEN, MIRRORED, BEFORE, BESIDE = np.array([[4, 0.4, 1.5], [6, -0.4, 1.5], [2.6, -0.1, 1.6], [3, -1.6, 1.5]])


@pytest.fixture
def rig(tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    return load_rig(tmp_path / "rig.yaml")


def run(rig, heads=lambda time: [], sounds=lambda time: [], seconds=3, size=0.22, still=None, ranged=False):
    """The steps. `still` takes a time and a camera's name, and gives that flag of each head."""
    random, events = np.random.default_rng(0), []
    for time in np.arange(0, seconds, 0.08).tolist():
        for array in rig.arrays:
            offsets = np.reshape(sounds(time), (-1, 3)) - array.pose.position
            ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
            offsets = (offsets + 0.02 * ranges * random.normal(size=offsets.shape)) / ranges
            offsets *= ranges if ranged else UNOBSERVED_RANGE
            ones = np.ones(len(offsets))
            covariances = ray_covariances(
                offsets, ones * (0.15 if ranged else UNOBSERVED_RANGE_STD), ones / 12
            )
            events.append(Measurements(time, array.name, offsets, covariances, 0.9 * ones))
        for camera in rig.cameras:
            local = camera.pose.apply_inverse(np.reshape(heads(time), (-1, 3)))
            points = camera.lens.project(local) + random.normal(0, 0.5, (len(local), 2))
            sides = size * camera.lens.focal / local[:, 2] * np.exp(random.normal(0, 0.04, len(local)))
            boxes = np.column_stack([points, sides, sides])
            flags = still and np.array(still(time, camera.name))
            seen = HeadDetections(time, camera.name, (640, 480), points, sides / 14, boxes, 0.9 + 0 * sides)
            events.append(replace(seen, still=flags))
    return list(track(events, rig, {}))


def people(step, *places):
    """Whether the tracks are at just these places."""
    near = [np.linalg.norm(step.positions - place, axis=1).min(initial=9) < 0.45 for place in places]
    return len(step) == len(places) and all(near)


@pytest.mark.parametrize("sensors", ["left", "left,right"])
def test_a_screen_and_a_mirror_show_nobody_and_people_before_and_beside_them_stay(rig, sensors):
    rig, heads = rig.select(sensors), lambda _: [SCREEN, MIRRORED, BEFORE, BESIDE]
    steps = run(rig, heads)
    assert max(map(len, steps)) == 2
    assert all(people(step, BEFORE, BESIDE) for step in steps[10:])
    assert len(run(replace(rig, ignore=()), heads)[-1]) == 4


def test_two_cameras_know_a_face_that_is_larger_than_life(rig):
    assert not any(map(len, run(rig.select("video"), lambda _: [SCREEN], size=0.6)))


def test_one_camera_keeps_someone_who_walks_close_up_to_the_screen(rig):
    def path(time):
        return [(3.6, min(-2 + time, 0.0), 1.5)]

    steps = run(rig.select("left"), path, seconds=5)
    assert all(people(step, *path(step.time)) for step in steps[10:])
    assert {step.ids[0] for step in steps[10:]} == {1}


@pytest.mark.parametrize("ranged", [False, True])
def test_a_screens_sound_is_nobody_and_a_voice_beside_it_is_somebody(rig, ranged):
    rig = rig.select("puck")
    assert not any(map(len, run(rig, sounds=lambda _: [SCREEN], ranged=ranged)))
    assert len(run(replace(rig, ignore=()), sounds=lambda _: [SCREEN], ranged=ranged)[-1]) == 1
    ((x, y, _),) = run(rig, sounds=lambda _: [SCREEN, BESIDE], ranged=ranged)[-1].positions
    assert y / x == pytest.approx(BESIDE[1] / BESIDE[0], abs=0.1)


def test_a_voice_before_the_screen_is_kept_by_its_range_or_by_a_camera(rig):
    assert people(run(rig.select("puck"), sounds=lambda _: [BEFORE], ranged=True)[-1], BEFORE)
    step = run(rig.select("puck,left"), lambda _: [BEFORE], lambda _: [BEFORE])[-1]
    assert people(step, BEFORE)
    assert step.speaking[0] > 0.8


@pytest.mark.parametrize("sensors", ["puck,left", "puck,left,right"])
def test_a_still_head_goes_unless_it_has_spoken(rig, sensors):
    rig = replace(rig.select(sensors), ignore=())
    steps = run(
        rig,
        lambda _: [SCREEN, BESIDE],
        lambda time: [BESIDE] * (time < 2),
        seconds=9,
        still=lambda time, _: [time > 3] * 2,
    )
    assert people(steps[35], SCREEN, BESIDE)
    assert people(steps[-1], BESIDE)


def test_a_head_that_one_camera_sees_move_is_no_picture(rig):
    steps = run(rig.select("video"), lambda _: [BESIDE], still=lambda _, camera: [camera == "left"])
    assert people(steps[-1], BESIDE)


def test_a_still_head_comes_back_when_it_speaks(rig):
    steps = run(
        rig, lambda _: [BESIDE], lambda time: [BESIDE] * (1 < time < 5), seconds=8, still=lambda *_: [True]
    )
    assert len(steps[10]) == 0
    assert people(steps[-1], BESIDE)
    assert "left" in steps[-1].support[0]
