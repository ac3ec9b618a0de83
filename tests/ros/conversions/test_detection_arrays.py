"""Our CDR against that of rclpy and of rosbags."""

import struct

import numpy as np
import pytest
from rclpy.serialization import deserialize_message, serialize_message
from vision_msgs.msg import Detection2DArray, Detection3DArray

from avtrack.core.errors import InputError
from avtrack.recordings.bags.topics import DETECTIONS
from avtrack.recordings.bags.types import ros2_types
from avtrack_ros.conversions.detection_arrays import Detection, Hypothesis, pack, unpack


def examples(size):
    """Texts of every length in bytes up to 9, and lists from empty, so that every padding occurs."""
    random = np.random.default_rng(0)

    def text():
        return "é" * random.integers(2) + "x" * random.integers(8)

    def hypothesis():
        return Hypothesis(text(), random.random(), tuple(random.random(3)), random.random((6, 6)))

    def detection():
        return Detection(
            [hypothesis() for _ in range(random.integers(4))], tuple(random.random(size)), text()
        )

    return [(text(), [detection() for _ in range(random.integers(4))]) for _ in range(100)]


def plain(detections):
    return [([(*r[:3], r.covariance.tolist()) for r in entry.results], *entry[1:]) for entry in detections]


def axes(value, names):
    return tuple(getattr(value, name) for name in names)


def as_read_by_rclpy(detection):
    box, results = detection.bbox, []
    for result in detection.results:
        assert axes(result.pose.pose.orientation, "xyzw") == (0, 0, 0, 1)
        placed = axes(result.pose.pose.position, "xyz"), result.pose.covariance.reshape(6, 6)
        results.append(Hypothesis(result.hypothesis.class_id, result.hypothesis.score, *placed))
    if hasattr(box, "size_x"):
        bounds = (*axes(box.center.position, "xy"), box.center.theta, box.size_x, box.size_y)
    else:
        bounds = (
            axes(box.center.position, "xyz") + axes(box.center.orientation, "xyzw") + axes(box.size, "xyz")
        )
    return Detection(results, bounds, detection.id)


@pytest.mark.parametrize(("kind", "size"), [(Detection2DArray, 5), (Detection3DArray, 10)])
def test_rclpy_reads_what_we_write_and_we_read_what_it_writes(kind, size):
    for frame, sent in examples(size):
        message = deserialize_message(pack(kind, 1.7e9 + 0.25, frame, sent), kind)
        for header in (message.header, *(detection.header for detection in message.detections)):
            assert (header.stamp.sec, header.stamp.nanosec, header.frame_id) == (1.7e9, 2.5e8, frame)
        assert plain(map(as_read_by_rclpy, message.detections)) == plain(sent)
        time, got = unpack(kind, serialize_message(message))
        assert (time, plain(got)) == (1.7e9 + 0.25, plain(sent))


def test_a_big_endian_machine_s_message_is_read():
    for frame, sent in examples(10)[:10]:
        message = ros2_types().deserialize_cdr(pack(Detection3DArray, 2.5, frame, sent), DETECTIONS)
        data = bytes(ros2_types().serialize_cdr(message, DETECTIONS, little_endian=False))
        time, got = unpack(Detection3DArray, data)
        assert (data[1], time, plain(got)) == (0, 2.5, plain(sent))


def test_a_message_that_is_cut_short_anywhere_before_its_last_text_raises():
    data = pack(Detection3DArray, 1, "map", [Detection([Hypothesis("sound")], (0,) * 10)])
    for length in range(4, len(data) - 4):
        with pytest.raises((struct.error, TypeError)):
            unpack(Detection3DArray, data[:length])


def test_a_time_in_nanoseconds_is_refused():
    with pytest.raises(InputError, match="in seconds"):
        pack(Detection3DArray, 1.7e18, "map", [])
