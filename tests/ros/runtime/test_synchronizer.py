"""One suite for both ways of grouping frames."""

import numpy as np
import pytest

from avtrack.core.types import HeadDetections
from avtrack.vision.triangulation.grouper import Grouper
from avtrack_ros.runtime.synchronizer import FilterSynchronizer

CAMERAS = ("a", "b", "c")


@pytest.fixture(params=["library", "message_filters"])
def grouping(request):
    if request.param == "library":
        return Grouper(CAMERAS, 0.1)
    pytest.importorskip("message_filters", reason="needs message_filters, which comes with ROS 2 from apt")
    return FilterSynchronizer(CAMERAS, 0.1)


def frames(start, end, cameras=CAMERAS, period=0.04):
    times = np.arange(round(start / period), round(end / period)) * period
    return [HeadDetections(round(float(time), 6), camera, (1, 1)) for time in times for camera in cameras]


def grouped(grouping, sent):
    """Each group, with the stamp of the frame that let it out. No frame may be lost or used twice."""
    groups = [(group, frame.time) for frame in sent for group in grouping.push(frame)]
    groups += [(group, sent[-1].time) for group in grouping.flush()]
    assert sorted(id(frame) for group, _ in groups for frame in group) == sorted(map(id, sent))
    assert all(len({frame.sensor for frame in group}) == len(group) for group, _ in groups)
    return groups


def test_synchronised_frames_leave_with_the_last_of_them(grouping):
    groups = grouped(grouping, frames(1, 3))
    assert [len(group) for group, _ in groups] == [3] * 50
    assert all(frame.time == left for group, left in groups for frame in group)
    assert getattr(grouping, "in_step", True)


def test_a_camera_whose_detector_runs_behind_is_still_matched(grouping):
    sent = sorted(frames(1, 3), key=lambda frame: frame.time + 0.05 * (frame.sensor == "b"))
    assert [len(group) for group, _ in grouped(grouping, sent)] == [3] * 50


def test_a_dead_camera_holds_nobody_up_and_rejoins(grouping):
    groups = grouped(grouping, frames(1, 2) + frames(2, 4, ("a", "c")) + frames(4, 7))
    assert max(left - group[0].time for group, left in groups) < 0.2
    assert all(len(group) == 2 for group, _ in groups if 2 <= group[0].time < 3.99)
    assert all(len(group) == 3 for group, _ in groups if group[0].time > 4.2)
    assert getattr(grouping, "in_step", True)


def test_cameras_at_different_rates_lose_no_frame(grouping):
    sent = sorted(frames(1, 4, "ab", 1 / 30) + frames(1, 4, "c", 0.1), key=lambda frame: frame.time)
    groups = grouped(grouping, sent)
    assert sum(len(group) == 3 for group, _ in groups) >= 28
    assert max(left - group[0].time for group, left in groups) < 0.2


def test_a_loop_starts_afresh(grouping):
    groups = grouped(grouping, frames(1, 5) + frames(1, 5))
    assert [len(group) for group, _ in groups] == [3] * 200
