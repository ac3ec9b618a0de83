from dataclasses import fields, replace

import numpy as np
import pytest
from rclpy.serialization import deserialize_message
from vision_msgs.msg import Detection2D, Detection2DArray, Detection3D, Detection3DArray

import ros_desk as desk
from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.types import VISUAL, HeadDetections, Measurements
from avtrack.pipeline.chain import follow, measure
from avtrack.recordings.bags import detections as in_bags
from avtrack.recordings.bags import types as bag_types
from avtrack.recordings.bags.topics import DETECTIONS
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, random_scene
from avtrack_ros.conversions import detections as messages


def wired(data, kind=Detection3DArray):
    """The message as any other node reads it."""
    return deserialize_message(data, kind)


def assert_same(got, sent):
    assert (len(got), got.time) == (len(sent), pytest.approx(sent.time, abs=1e-9))
    for field in fields(sent)[1:] if len(sent) else ():
        ours, theirs = getattr(got, field.name), getattr(sent, field.name)
        if field.name == "views":
            assert [view.sensor for view in ours] == [view.sensor for view in theirs]
            for pair in zip(ours, theirs, strict=True):
                assert_same(*pair)
        elif isinstance(theirs, np.ndarray):
            np.testing.assert_allclose(ours, theirs, rtol=1e-12, err_msg=field.name)
        else:
            assert ours == theirs, field.name


@pytest.fixture(scope="module")
def recording():
    return SimulatedRecording(random_scene(3, 3, duration=4, cameras=3, microphones=16), 3, detections=True)


def test_heads_survive_the_wire(recording):
    sent = [event for event in recording.read() if isinstance(event, HeadDetections)]
    sent.append(replace(desk.heads(1.7e9 + 0.25, "left"), depths=np.array([2.5])))
    sent.append(replace(desk.heads(1.0, "left"), depths=np.array([np.nan])))
    assert max(map(len, sent)) > 1
    for heads in sent:
        assert_same(
            messages.heads_from(
                wired(messages.heads_message(heads, "f"), Detection2DArray), heads.sensor, (1, 1)
            ),
            heads,
        )


def test_sources_with_their_views_and_tracks_survive_the_wire(recording):
    rig_state = RigState(recording.rig)
    sent = list(measure(recording.read(), rig_state, {}))
    assert any(len(view) > 1 for sources in sent for view in sources.views)
    assert any(len(sources) and sources.sensor != VISUAL for sources in sent)
    for sources in sent:
        assert_same(
            messages.sources_from(wired(messages.sources_message(sources, "f")), sources.sensor), sources
        )
    steps = list(follow(sent, rig_state, {}))
    assert max(map(len, steps)) > 1
    for tracks in steps:
        message = wired(messages.tracks_message(tracks, "map"))
        assert_same(messages.tracks_from(message), tracks)
        for detection, track in zip(message.detections, tracks.ids, strict=True):
            assert detection.id == str(track)
            assert [result.hypothesis.class_id for result in detection.results[:2]] == ["person", "speaking"]


def test_a_view_keeps_its_own_stamp():
    one = {"positions": np.ones((1, 3)), "covariances": np.eye(3)[None], "scores": np.ones(1)}
    views = (Measurements(9.987, "left", **one, owners=np.zeros(1, int)), Measurements(9.99, "right"))
    got = messages.sources_from(
        messages.sources_message(Measurements(10, VISUAL, **one, views=views), "map"), VISUAL
    )
    assert [(view.sensor, view.time, len(view)) for view in got.views] == [
        ("left", 9.987, 1),
        ("right", 9.99, 0),
    ]


def test_another_detector_s_bare_box_is_a_head_with_the_mouth_in_its_lower_half():
    detection = Detection2D()
    box = detection.bbox
    box.center.position.x, box.center.position.y, box.size_x, box.size_y = 100.0, 50.0, 30.0, 40.0
    heads = messages.heads_from(Detection2DArray(detections=[detection]), "left", (640, 480))
    assert (heads.size, heads.boxes.tolist(), heads.scores.tolist()) == ((640, 480), [[100, 50, 30, 40]], [1])
    assert heads.points[0, 0] == 100
    assert 50 < heads.points[0, 1] < 70
    assert heads.deviations[0] > 0


def test_another_localizer_s_bare_box_is_a_source_with_a_usable_covariance():
    detection = Detection3D()
    messages.place(detection.bbox.center.position, (1, 2, 3))
    sources = messages.sources_from(Detection3DArray(detections=[detection]), "puck")
    assert sources.positions.tolist() == [[1, 2, 3]]
    assert np.linalg.eigvalsh(sources.covariances).min() > 0


def test_too_many_detections_are_refused():
    message = Detection2DArray(detections=[Detection2D()] * (limits.DETECTIONS + 1))
    with pytest.raises(InputError, match="over the limit"):
        messages.heads_from(message, "left", (640, 480))


def test_a_bags_sources_and_a_nodes_are_the_same_message(recording):
    sent = [event for event in recording.read() if isinstance(event, Measurements) and len(event)]
    assert sent
    for sources in sent:
        stored = bag_types.ros2_types().serialize_cdr(in_bags.sources_message(sources, "table"), DETECTIONS)
        played = deserialize_message(bytes(stored), Detection3DArray)
        assert_same(messages.sources_from(played, sources.sensor), sources)
        published = messages.sources_message(sources, "table")
        recorded = bag_types.ros2_types().deserialize_cdr(published, DETECTIONS)
        assert_same(in_bags.sources_from(recorded, sources.time, sources.sensor, "the bag"), sources)
