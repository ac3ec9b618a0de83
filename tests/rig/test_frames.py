import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from avtrack.rig.frames import FrameBuffer, MissingTransformError, Transform
from avtrack.rig.pose import Pose

triples = st.tuples(*[st.floats(-3, 3)] * 3).map(np.array)


def driving(time):
    return Pose.from_rpy(np.array([time, 0, 0]), np.array([0, 0, time]))


@pytest.fixture
def frames():
    frames = FrameBuffer()
    frames.add(Transform(0, "/base", "eye", Pose(np.array([1.0, 0, 0.5])), static=True))
    for time in (3.0, 3.4, 3.2, 3.2):
        frames.add(Transform(time, "map", "base", driving(time)))
    return frames


@pytest.mark.parametrize("time", [3.0, 3.15, 3.33, 3.45])
def test_a_sensor_on_a_turning_base_is_placed_between_and_just_after_its_stamps(frames, time):
    assert frames.lookup("/map", "eye", time).position == pytest.approx(
        [time + np.cos(time), np.sin(time), 0.5]
    )


def test_a_missing_or_stale_transform_names_both_frames(frames):
    with pytest.raises(MissingTransformError, match=r"'ear' to 'map'"):
        frames.lookup("map", "ear", 3.1)
    with pytest.raises(MissingTransformError, match=r"'eye' to 'map' at 4\.000 s"):
        frames.lookup("map", "eye", 4)


def test_old_transforms_are_forgotten_and_a_loop_starts_afresh(frames):
    frames.add(Transform(100, "map", "base", driving(0)))
    with pytest.raises(MissingTransformError):
        frames.lookup("map", "base", 3.2)
    frames.add(Transform(1, "map", "base", driving(1)))
    assert frames.lookup("map", "base", 1).position == pytest.approx([1, 0, 0])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(triples, triples, triples, triples, triples)
def test_a_lookup_between_siblings_goes_through_their_parent(one, turn, other, other_turn, point):
    first, second, frames = Pose.from_rpy(one, turn), Pose.from_rpy(other, other_turn), FrameBuffer()
    frames.add(Transform(0, "map", "first", first, static=True))
    frames.add(Transform(0, "map", "second", second, static=True))
    assert first.apply(frames.lookup("first", "second", 9).apply(point)) == pytest.approx(
        second.apply(point), abs=1e-9
    )
