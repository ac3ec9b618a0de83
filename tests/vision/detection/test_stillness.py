"""Pictures go and people stay, on real video."""

from dataclasses import replace

import pytest

from clip_cases import HOLDING, STANDING, Clip, first_time, last_time


@pytest.fixture(scope="module")
def poster(data, models):
    return Clip.read(data, "head-poses", end=0.01).poster(20)


def test_a_poster_goes_in_spite_of_noise_coding_and_changing_light(poster):
    steps = poster.steps()
    assert first_time(steps, 2) < 1
    assert 12 < last_time(steps) < 16


def test_a_still_time_of_0_keeps_a_poster(poster):
    assert len(poster.steps({"detector.still_time": 0})[-1]) == 2


def test_a_poster_does_not_come_back_after_something_has_passed_in_front(poster):
    def covered(image):
        pixels, left = image.pixels.copy(), round(200 * (image.time - 7))
        pixels[:, max(left - 200, 0) : max(left, 0)] = 60
        return replace(image, pixels=pixels)

    steps = Clip(poster.rig, list(map(covered, poster.images[:65]))).steps({"detector.still_time": 3})
    assert first_time(steps, 2) < 1
    assert last_time(steps) < 6


@pytest.mark.slow
def test_two_people_who_hold_a_pose_are_kept(data, models):
    """They hold it for under 3 s. The loop brings back the very same frames, which real time would not."""
    steps = Clip.read(data, "head-poses", HOLDING).looped(24, 12).steps()
    assert {tuple(step.ids) for step in steps if step.time > 1} == {(1, 2)}


def test_someone_who_stands_and_reads_is_kept_with_a_quarter_of_the_patience(data, models):
    clip = Clip.read(data, "one-by-one", *STANDING[1])
    steps = clip.steps({"detector.still_time": 3})
    assert {tuple(step.ids) for step in steps[10:]} == {(1,)}
