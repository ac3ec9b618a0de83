"""The triangulator and the tracker together, fed with heads."""

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.parameter import Parameter
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import CameraInfo
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection2DArray, Detection3DArray
from visualization_msgs.msg import Marker, MarkerArray

import ros_desk as desk
from avtrack.core.types import HeadDetections, Measurements, Tracks
from avtrack.recordings.messages import camera_info_message, seconds_from, transforms_message
from avtrack.rig.frames import Transform
from avtrack.rig.model import ray_covariances
from avtrack.rig.pose import Pose
from avtrack_ros.conversions.detections import heads_message, sources_message, tracks_from
from avtrack_ros.conversions.sensor_messages import build
from avtrack_ros.nodes.tracker import TrackerNode
from avtrack_ros.nodes.triangulator import TriangulatorNode
from avtrack_ros.runtime.tracking_node import active_speaker


class Desk:
    def __init__(self, bench, rig=desk.CAMERAS, remappings=None):
        self.bench = bench
        self.triangulator = bench.start(TriangulatorNode, {"rig": rig}, remappings)
        self.tracker = bench.start(TrackerNode, {"rig": rig}, remappings)
        prefix = (remappings or {}).get("__ns", "")
        self.received = bench.collect(f"{prefix}/tracks", Detection3DArray)
        self.heads = {name: bench.publisher(f"{prefix}/{name}/heads", Detection2DArray) for name in desk.EYES}
        self.time = round(self.tracker.now())

    def run(self, seconds, cameras=("left", "right"), see=desk.heads, also=None):
        """Feed frames at 25 Hz of stamps, and give the latest tracks."""
        for _ in range(round(seconds * 25)):
            self.time = round(self.time + 0.04, 6)
            for camera in cameras:
                self.heads[camera].publish(heads_message(see(self.time, camera), camera))
            if also:
                also(self.time)
            self.bench.spin(0.002)
            self.bench.until(
                lambda: not self.received or not 0.3 < self.time - self._latest() < 0.5,
                every=0.002,
                timeout=30,
            )
        self.bench.until(lambda: self.received and abs(self._latest() - self.time) < 0.01)
        return tracks_from(self.received[-1])

    def _latest(self):
        return seconds_from(self.received[-1].header.stamp)


def test_a_restarted_tracker_gives_a_new_person_a_new_id(bench):
    room = Desk(bench)
    assert room.run(1).ids.tolist() == [1]
    bench.executor.remove_node(room.tracker)
    bench.nodes.remove(room.tracker)
    room.tracker.destroy_node()
    tracker = bench.start(TrackerNode, {"rig": desk.CAMERAS})
    bench.until(
        lambda: tracker.tracks.get_subscription_count() and tracker.count_publishers("visual/sources")
    )
    room.received.clear()
    (other,) = room.run(1, see=lambda time, camera: desk.heads(time, camera, desk.MOUTH + 0.5)).ids
    assert other > 1


def nobody(time, camera):
    return HeadDetections(time, camera, (desk.WIDTH, desk.HEIGHT))


def assert_on_the_person(tracks, tolerance=0.03):
    assert len(tracks) == 1
    assert np.linalg.norm(tracks.positions[0] - desk.MOUTH) < tolerance
    return tracks.ids[0]


def test_a_person_gets_a_track_a_frame_and_markers_that_go_when_they_leave(bench):
    graph = Desk(bench, remappings={"__ns": "/robot"})
    frames, markers = bench.collect("/tf", TFMessage), bench.collect("/robot/tracks/markers", MarkerArray)
    track = assert_on_the_person(graph.run(1))
    bench.until(lambda: frames and markers and len(markers[-1].markers) > 1)
    (frame,) = frames[-1].transforms
    assert (frame.header.frame_id, frame.child_frame_id) == ("map", f"robot/person_{track}")
    assert frame.transform.translation.x == pytest.approx(desk.MOUTH[0], abs=0.03)
    assert {marker.ns for marker in markers[-1].markers[1:]} == {"heads", "ids", "trails", "uncertainty"}

    assert len(graph.run(6, see=nobody)) == 0
    bench.until(lambda: [marker.action for marker in markers[-1].markers] == [Marker.DELETEALL])


def test_an_empty_array_counts_as_a_look_by_the_live_cameras_only(bench, monkeypatch):
    graph, pushed = Desk(bench), []
    push = graph.tracker.tracker.push
    monkeypatch.setattr(
        graph.tracker.tracker, "push", lambda sources: pushed.append(sources) or push(sources)
    )
    graph.run(0.4, see=nobody)
    assert [view.sensor for view in pushed[-1].views] == ["left", "right"]
    graph.run(1, ["right"], see=nobody)
    assert [view.sensor for view in pushed[-1].views] == ["right"]


def test_an_unplugged_camera_is_reported_the_track_goes_on_and_the_camera_rejoins(bench):
    graph = Desk(bench)
    track = assert_on_the_person(graph.run(1))
    status = bench.fault(
        graph.tracker, "'left' is stale", lambda: (graph.run(0.2, ["right"]), bench.spin(0.15))
    )
    assert "'right'" not in status.message
    assert assert_on_the_person(graph.run(0.2, ["right"]), 0.15) == track
    tracks = graph.run(1)
    assert assert_on_the_person(tracks) == track
    assert "'left'" not in graph.tracker.health.status("", "").message


def test_the_reset_service_a_loop_and_a_new_method_each_start_afresh_with_a_new_id(bench):
    graph = Desk(bench)
    ids = [assert_on_the_person(graph.run(1))]
    assert bench.call("tracker/reset", Trigger, Trigger.Request()).success
    ids.append(assert_on_the_person(graph.run(1)))
    graph.time -= 20
    ids.append(assert_on_the_person(graph.run(1)))
    assert graph.tracker.set_parameters([Parameter("tracker.method", value="iphd")])[0].successful
    ids.append(assert_on_the_person(graph.run(1), 0.1))
    assert len(set(ids)) == 4


def test_nan_heads_and_malformed_extras_cost_no_track(bench):
    graph = Desk(bench)
    track = assert_on_the_person(graph.run(1))
    graph.run(
        0.08, see=lambda time, camera: replace(desk.heads(time, camera), points=np.full((1, 2), np.nan))
    )
    sent = heads_message(desk.heads(graph.time + 0.01, "left"), "left")
    message = deserialize_message(sent, Detection2DArray)
    message.detections[0].results[1].hypothesis.class_id = "image:wide"
    graph.heads["left"].publish(message)
    bench.fault(graph.triangulator, "could not be used")
    assert assert_on_the_person(graph.run(0.5)) == track


def test_frames_out_of_order_leave_the_steps_in_order(bench):
    graph = Desk(bench)
    track = assert_on_the_person(graph.run(1))
    late = bench.publisher("left/heads", Detection2DArray)
    tracks = graph.run(
        1, ["right"], also=lambda time: late.publish(heads_message(desk.heads(time - 0.2, "left"), ""))
    )
    assert assert_on_the_person(tracks, 0.1) == track
    assert (np.diff([seconds_from(message.header.stamp) for message in graph.received]) > 0).all()


def test_the_active_speaker_is_where_the_talker_is_and_only_while_they_talk(bench):
    graph = Desk(bench, desk.ARRAY + desk.CAMERAS)
    speakers, sounds = (
        bench.collect("active_speaker", PoseStamped),
        bench.publisher("puck/sources", Detection3DArray),
    )
    graph.run(1, also=lambda time: sounds.publish(sources_message(Measurements(time, "puck"), "puck")))
    assert not speakers
    ray = 2 * desk.MOUTH[None] / np.linalg.norm(desk.MOUTH)
    talker = Measurements(
        0, "puck", ray, ray_covariances(ray, np.array([20.0]), np.array([0.1])), np.array([0.9])
    )
    graph.run(1, also=lambda time: sounds.publish(sources_message(replace(talker, time=time), "puck")))
    pose = bench.until(lambda: speakers)[-1]
    point = pose.pose.position
    np.testing.assert_allclose([point.x, point.y, point.z], desk.MOUTH, atol=0.05)
    assert pose.header.frame_id == "map"


def test_the_active_speaker_is_kept_until_they_stop():
    def speaking(*probabilities):
        return Tracks(0, ids=np.array([4, 7]), speaking=np.array(probabilities))

    assert active_speaker(speaking(0.6, 0.9), None) == 7
    assert active_speaker(speaking(0.6, 0.9), 4) == 4
    assert active_speaker(speaking(0.2, 0.9), 4) == 7
    assert active_speaker(speaking(0.2, 0.1), 7) is None


def test_cameras_on_a_turning_base_are_placed_by_transforms_that_come_late(bench):
    entries = [desk.camera_entry(name, f"frame: /{name}_optical", desk.LENS) for name in desk.EYES]
    graph = Desk(bench, "frame: odom\ncameras:\n" + "".join(entries))
    graph.heads["left"].publish(heads_message(desk.heads(graph.time, "left"), "left"))
    assert "'odom'" in bench.fault(graph.triangulator, "'left_optical'").message

    mounts = [Transform(0, "/base", f"{c.name}_optical", c.pose, static=True) for c in desk.RIG.cameras]
    bench.publisher("/tf_static", TFMessage, latched=True).publish(transforms_message(build, mounts))
    odometry, begin = bench.publisher("/tf", TFMessage), graph.time

    def base(time):
        return Pose.from_rpy([0.2 * (time - begin), 0, 0], [0, 0, 0.2 * np.sin(5 * (time - begin))])

    def see(time, camera):
        return desk.heads(time, camera, base(time).apply_inverse(desk.MOUTH))

    def publish_late(time):
        """Once in four frames, and after them."""
        if round((time - begin) * 25) % 4 == 0:
            for stamp in time - 0.04 * np.arange(4)[::-1]:
                odometry.publish(transforms_message(build, [Transform(stamp, "odom", "base", base(stamp))]))

    assert_on_the_person(graph.run(1.6, see=see, also=publish_late), 0.1)
    assert len({detection.id for message in graph.received for detection in message.detections}) == 1


def test_camera_info_of_zeros_is_named_and_one_at_another_resolution_is_rescaled(bench):
    entries = [
        desk.camera_entry(name, f"position: {eye.tolist()}", desk.FORWARD) for name, eye in desk.EYES.items()
    ]
    graph = Desk(bench, "cameras:\n" + "".join(entries))
    rigs = bench.collect("rig/markers", MarkerArray, latched=True)
    infos = [bench.publisher(f"{name}/camera_info", CameraInfo, reliable=False) for name in desk.EYES]
    bench.fault(graph.triangulator, "not calibrated", lambda: infos[0].publish(CameraInfo()))
    doubled = camera_info_message(build, 0, "optical", desk.RIG.cameras[0].lens.resized(640, 480, ""))

    def calibrated():
        frusta = sum(marker.ns == "frusta" for marker in rigs[-1].markers) if rigs else 0
        return frusta == graph.triangulator.rig_state.calibrations == 2

    bench.until(calibrated, lambda: [publisher.publish(doubled) for publisher in infos])
    assert_on_the_person(graph.run(1))


def test_a_rectified_topic_is_not_undistorted_again(bench):
    rig = "cameras:\n" + desk.camera_entry("left", "position: [0, 0, 1]", "topic: /left/image_rect_color")
    node = bench.start(TriangulatorNode, {"rig": rig})
    lens = desk.RIG.cameras[0].lens
    info = camera_info_message(build, 0, "optical", lens)
    info.d[0], info.k[0] = -0.3, 2 * info.k[0]
    publisher = bench.publisher("left/camera_info", CameraInfo)
    bench.until(lambda: node.rig_state.calibrations, lambda: publisher.publish(info))
    np.testing.assert_allclose(node.rig_state.lens("left").matrix, lens.matrix)
    assert not node.rig_state.lens("left").distortion.any()


def test_a_knocked_camera_stays_on_diagnostics_and_doubles_nobody(bench):
    def knocked(time, camera):
        return desk.heads(time, camera, desk.MOUTH + np.array([0, 0, 0.5 * (camera == "right")]))

    graph = Desk(bench)
    label = assert_on_the_person(graph.run(1))
    assert graph.run(3, see=knocked).ids.tolist() == [label]
    status = bench.diagnostic("triangulator", lambda status: "knocked" in status.message)
    assert "Camera 'right'" in status.message
    assert graph.triangulator.health.standing
    assert assert_on_the_person(graph.run(4)) == label
    bench.until(lambda: not graph.triangulator.health.standing)
