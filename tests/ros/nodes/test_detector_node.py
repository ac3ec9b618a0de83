from dataclasses import replace
from time import sleep

import cv2
import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.duration import Duration
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from vision_msgs.msg import Detection2DArray

import ros_desk as desk
from avtrack.core.errors import InputError
from avtrack.recordings.messages import depth_message, image_message, pixels_from
from avtrack.rig.file import parse_rig
from avtrack_ros.conversions.detections import header, heads_from
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.graph.names import remappings
from avtrack_ros.nodes.detector import DetectorNode
from avtrack_ros.runtime import load
from ros_bench import values
from video_builders import packets, video_message

PIXEL, _ = desk.seen("left", desk.MOUTH)


def start(bench, *lines, **parameters):
    rig = "cameras:\n" + desk.camera_entry("left", *lines)
    parameters = {"rig": rig, "sensor": "left", "detector.name": "colour", **parameters}
    node = bench.start(DetectorNode, parameters, remappings(parse_rig(rig, "")))
    received = bench.collect("left/heads", Detection2DArray)
    bench.until(node.heads.get_subscription_count)
    return node, received


def raw(time):
    return image_message(build, desk.frame(time), "left")


def answer(bench, publisher, message, received):
    received.clear()
    publisher.publish(message)
    return heads_from(bench.until(lambda: received)[0], "left", (1, 1))


def change(bench, key, value):
    request = SetParameters.Request(parameters=[Parameter(key, value=value).to_parameter_msg()])
    return bench.call("detector/set_parameters", SetParameters, request).results[0]


@pytest.mark.parametrize("reliable", [True, False], ids=["reliable", "best effort"])
def test_another_driver_s_compressed_topic_is_used_with_its_time_offset(bench, reliable):
    node, received = start(bench, "topic: /usb_cam/image_raw/compressed", "time_offset: -0.25")
    publisher = bench.publisher("/usb_cam/image_raw/compressed", CompressedImage, reliable=reliable)
    data, now = cv2.imencode(".jpg", desk.frame(0).pixels)[1].ravel(), node.now()
    message = build("sensor_msgs/msg/CompressedImage", header=header(now, "c"), format="jpeg", data=data)
    heads = answer(bench, publisher, message, received)
    np.testing.assert_allclose(heads.points, [PIXEL], atol=1.5)
    assert (heads.size, heads.time) == ((320, 240), pytest.approx(now - 0.25, abs=1e-6))


@pytest.mark.parametrize("depth_first", [True, False])
def test_depth_joins_its_frame_whichever_comes_first(bench, depth_first):
    node, received = start(bench, "depth_topic: /realsense/aligned_depth")
    images, depths = (
        bench.publisher("left/image_raw", Image),
        bench.publisher("/realsense/aligned_depth", Image),
    )
    for metres in (2.0, 2.5, 3.0):
        image = replace(desk.frame(node.now() + metres), depth=np.full((240, 320), metres, np.float32))
        pair = [(depths, depth_message(build, image, "left")), (images, image_message(build, image, "left"))]
        received.clear()
        for publisher, message in pair if depth_first or metres == 2 else reversed(pair):
            publisher.publish(message)
            bench.executor.spin_once(timeout_sec=0.02)
        heads = heads_from(bench.until(lambda: received)[0], "left", (1, 1))
        assert heads.depths[0] == pytest.approx(metres, abs=0.12)


def test_bad_frames_are_reported_and_the_next_good_one_is_used(bench):
    node, received = start(bench)
    publisher = bench.publisher("left/image_raw", Image)
    for field, value, words in [
        ("encoding", "h264", "not supported"),
        ("height", 999, "are not a 320 × 999"),
    ]:
        message = raw(node.now())
        setattr(message, field, value)
        publisher.publish(message)
        assert bench.fault(node, words).level == DiagnosticStatus.ERROR
    publisher.publish(serialize_message(raw(node.now()))[:64])
    bench.fault(node, "could not be used")
    assert not received
    assert len(answer(bench, publisher, raw(node.now()), received)) == 1


def test_a_body_frame_given_for_the_optical_one_is_named(bench):
    node, received = start(bench, "frame: camera_link")
    message = image_message(build, desk.frame(node.now()), "/camera_color_optical_frame")
    bench.publisher("left/image_raw", Image).publish(message)
    assert "'camera_color_optical_frame'" in bench.fault(node, "not the body frame").message
    assert not received


def test_a_topic_of_the_wrong_type_is_named(bench):
    node, _ = start(bench, "topic: /usb_cam/camera_info")
    bench.probe.create_publisher(CameraInfo, "/usb_cam/camera_info", 1)
    bench.fault(node, "/usb_cam/camera_info carries sensor_msgs/msg/CameraInfo")


def test_under_overload_the_oldest_frames_are_dropped_and_counted(bench):
    node, received = start(bench)
    publisher = bench.publisher("left/image_raw", Image)
    bench.spin(0.5)
    now = round(node.now())
    answer(bench, publisher, raw(now), received)
    received.clear()
    for index in range(1, 31):  # the node does not run meanwhile
        publisher.publish(raw(now + index / 10))
    bench.until(lambda: received and received[-1].header.stamp.sec == now + 3)
    status = bench.diagnostic("detector", lambda status: values(status)["dropped"] != "0")
    assert len(received) <= 4
    assert int(values(status)["dropped"]) == 30 - len(received)


@pytest.mark.parametrize("stuck", [0.0, 1.7e9], ids=["zero", "repeated"])
def test_arrival_times_stand_in_for_stamps_that_do_not_move(bench, stuck):
    node, received = start(bench)
    publisher, before = bench.publisher("left/image_raw", Image), node.now()
    bench.until(lambda: len(received) > 3, lambda: publisher.publish(raw(stuck)))
    times = [heads_from(message, "left", (1, 1)).time for message in received[1:]]
    assert before < times[0] < times[1] < node.now()
    bench.fault(node, "zero or repeated")


def test_a_forgotten_use_sim_time_is_named_once_and_the_frames_are_still_used(bench, capfd):
    node, received = start(bench)
    publisher = bench.publisher("left/image_raw", Image)
    assert [answer(bench, publisher, raw(time), received).time for time in (12.0, 12.5, 13.0)] == [
        12,
        12.5,
        13,
    ]
    bench.fault(node, "use_sim_time:=true")
    assert capfd.readouterr().err.count("use_sim_time:=true") == 1


def test_use_sim_time_without_a_clock_is_named(bench):
    node, _ = start(bench, use_sim_time=True)
    publisher, stamps = bench.publisher("left/image_raw", Image), iter(np.arange(1.7e9, 1.7e9 + 1e4))
    bench.fault(node, "--clock", lambda: publisher.publish(raw(float(next(stamps)))))


def test_a_setting_changes_while_the_node_runs_and_a_bad_one_is_refused(bench):
    node, received = start(bench)
    publisher = bench.publisher("left/image_raw", Image)
    refusal = change(bench, "detector.hue", 500)
    assert (refusal.successful, "from 0 to 360" in refusal.reason) == (False, True)
    assert not change(bench, "sensor", "right").successful
    assert len(answer(bench, publisher, raw(node.now()), received)) == 1
    assert change(bench, "detector.hue", 240).successful
    assert len(answer(bench, publisher, raw(node.now()), received)) == 0


def test_a_misspelt_parameter_is_an_error_with_the_nearest_name(bench):
    with pytest.raises(InputError, match=r"Did you mean 'detector\.hue'"):
        start(bench, **{"detector.heu": 3})


def test_the_overlay_is_the_frame_with_the_head_drawn_on_it(bench):
    node, received = start(bench)
    overlays = bench.collect("left/overlay", Image)
    bench.until(node.overlay.get_subscription_count)
    answer(bench, bench.publisher("left/image_raw", Image), raw(node.now()), received)
    drawn = (pixels_from(bench.until(lambda: overlays)[0], "") != desk.frame(0).pixels).any(axis=2)
    np.testing.assert_allclose(np.argwhere(drawn).mean(axis=0)[::-1], PIXEL, atol=15)


def test_diagnostics_go_to_warn_then_error_while_a_camera_is_silent_and_recover(bench):
    node, _ = start(bench)
    publisher = bench.publisher("left/image_raw", Image)
    for level in (DiagnosticStatus.WARN, DiagnosticStatus.ERROR):
        assert bench.diagnostic("detector", lambda status: status.level == level).message == "'left' is stale"  # noqa: B023
    status = bench.diagnostic(
        "detector",
        lambda status: status.level == DiagnosticStatus.OK,
        lambda: publisher.publish(raw(node.now())),
    )
    assert float(values(status)["rate (Hz)"]) > 0
    assert 0 < float(values(status)["latency (s)"]) < 30


def test_video_below_the_raw_topic_is_decoded_whole_though_frames_are_dropped(bench):
    node, received = start(bench, "topic: /usb_cam/image_raw")
    publisher = bench.publisher("/usb_cam/image_raw/compressed", CompressedImage)
    pixels, now = desk.frame(0).pixels, node.now()
    # It joins between key frames, and the head appears only in a packet that builds on the one before.
    for index, data in packets([np.zeros_like(pixels)] * 25 + [pixels] * 14, key_interval=20)[5:]:
        publisher.publish(video_message("compressed", now + 0.04 * index, data, build=build))
    bench.until(lambda: received and heads_from(received[-1], "left", (1, 1)).time > now + 0.04 * 37.5)
    np.testing.assert_allclose(heads_from(received[-1], "left", (1, 1)).points, [PIXEL], atol=1.5)
    assert heads_from(received[0], "left", (1, 1)).time > now + 0.04 * 19.5
    assert len(received) + node.health.dropped == 19


def test_a_late_camera_s_frames_from_before_time_0_are_left_out(bench):
    node, received = start(bench, desk.LENS, "time_offset: -0.5")
    overlays, publisher = bench.collect("left/overlay", Image), bench.publisher("left/image_raw", Image)
    bench.until(node.overlay.get_subscription_count)
    publisher.publish(raw(0.25))
    bench.fault(node, "before time 0")
    publisher.publish(raw(0.75))
    bench.until(lambda: received and overlays)
    assert [message.header.stamp for message in (*received, *overlays)] == [header(0.25, "").stamp] * 2


def test_an_overloaded_detector_sheds_in_order_says_so_and_recovers(bench, monkeypatch):
    monkeypatch.setattr(load, "LATE", np.inf)  # so that only lost frames count, whatever this machine does
    monkeypatch.setattr(load, "RECOVERY", 1)
    node, received = start(bench)
    publisher, now = bench.publisher("left/image_raw", Image), 6 * (round(node.now()) // 6)
    bench.spin(0.5)
    answer(bench, publisher, raw(now), received)
    for step in (1, 2, 3):
        for index in range(1, load.WINDOW + 3):  # the node does not run meanwhile
            publisher.publish(raw(now + 2 * step + index / 100))
        bench.until(lambda step=step: node.detector.shedding == step)
    assert change(bench, "detector.hue", 11).successful
    status = bench.diagnostic("detector", lambda status: values(status)["shedding step"] == "3")
    assert status.level != DiagnosticStatus.OK
    assert "busy, so the detector searches a third as often" in status.message
    assert "12 frames a second" in values(status)["shed"]

    received.clear()
    skipped = int(values(status)["skipped"])
    for index in range(12):
        publisher.publish(raw(now + 12 + index / 25))
        bench.until(lambda n=index: len(received) + int(node.health.values["skipped"]) - skipped > n)
    times = [heads_from(message, "left", (1, 1)).time - now - 12 for message in received]
    assert times == pytest.approx(0.08 * np.arange(6), abs=1e-5)

    stamps = iter(now + 13 + np.arange(1000) / 10)
    while node.detector.shedding:
        answer(bench, publisher, raw(next(stamps)), received)
    assert "busy" not in node.health.status("", "").message


@pytest.mark.parametrize(("shed", "step"), [(True, 1), (False, 0)])
def test_frames_that_wait_make_it_shed_unless_that_is_turned_off(bench, monkeypatch, shed, step):
    monkeypatch.setattr(load, "WINDOW", 1)
    node, received = start(bench, shed=shed)
    publisher = bench.publisher("left/image_raw", Image)
    publisher.publish(raw(node.now()))
    assert publisher.wait_for_all_acked(Duration(seconds=60))
    sleep(2 * load.LATE)  # a longer sleep has the same result
    bench.until(lambda: received)
    assert (node.detector.shedding, node.health.dropped) == (step, 0)
