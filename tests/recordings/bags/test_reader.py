from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.errors import InputError, Warner
from avtrack.core.types import Audio, Image
from avtrack.recordings import messages
from avtrack.recordings.bags import ordering
from avtrack.recordings.bags.types import build
from avtrack.recordings.inputs import open_recording
from avtrack.rig.camera_model import Calibration
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from recording_builders import (
    CALIBRATION,
    EPOCH,
    LENS,
    assert_whole,
    audio_info,
    camera_info,
    driver_entries,
    frame,
    noise,
    of_kind,
    pcm,
    record_bag,
    write_rig,
)

IMAGES = "/cam/image_raw"


def opened(tmp_path, entries, array="", camera=""):
    return open_recording(record_bag(tmp_path / "bag", entries), write_rig(tmp_path, array, camera))


def restamped(stamp_of, count=50):
    """The drivers' messages, with frame i stamped stamp_of(i, its true stamp)."""
    entries = driver_entries(count)
    for index, message in enumerate(message for _, topic, message in entries if topic == IMAGES):
        message.header.stamp = messages.stamp_message(build, stamp_of(index, EPOCH + 0.01 + 0.04 * index))
    return entries


def without(entries, topic):
    return [entry for entry in entries if entry[1] != topic]


def test_topics_are_found_under_a_namespace_and_calibration_comes_first(tmp_path):
    events = list(opened(tmp_path, driver_entries(namespace="/lab/robot")).read())
    assert_whole(events)
    assert of_kind(events, Calibration) == events[:1]
    np.testing.assert_array_equal(events[0].lens.matrix, LENS.matrix)


def test_two_namespaces_need_the_rig_to_choose(tmp_path):
    entries = driver_entries(namespace="/a") + driver_entries(5, namespace="/b")
    with pytest.raises(InputError, match="/a/table/audio_stamped, /b/table/audio_stamped"):
        opened(tmp_path, entries)
    rig = write_rig(tmp_path, "topic: /b/table/audio_stamped", "topic: b/cam/image_raw")
    assert_whole(list(open_recording(tmp_path / "bag", rig).read()), 5)


def test_a_sensor_with_no_topic_is_named_with_those_that_there_are(tmp_path, caplog):
    recording = opened(tmp_path, driver_entries(), camera="topic: /usb_cam/image_raw")
    assert [sensor.name for sensor in recording.rig.sensors] == ["table"]
    assert "'cam'" in caplog.text
    assert IMAGES in caplog.text
    with pytest.raises(InputError, match="Give --rig"):
        open_recording(tmp_path / "bag")


def test_offsets_are_added_and_the_order_follows_them(tmp_path):
    events = list(opened(tmp_path, restamped(lambda _, true: true + 2), camera="time_offset: -2").read())
    assert_whole(events, 50)


@pytest.mark.parametrize(
    ("topic", "message", "camera", "cause"),
    [
        ("/table/audio_info", audio_info(coding="mp3"), "", "'format' to 'wave'"),
        ("/table/audio_info", audio_info(channels=2), "", "2 channels.*4 microphones"),
        ("/cam/camera_info", None, "", "'cam' is not calibrated"),
        ("/cam/camera_info", camera_info(replace(LENS, matrix=np.zeros((3, 3)))), "", "not calibrated"),
        ("/cam/camera_info", camera_info(replace(LENS, height=36)), "", "another shape"),
        ("/tf", None, "frame: head", "'head' in 'map'"),
    ],
    ids=range(6),
)
def test_an_unusable_sensor_is_refused_before_anything_is_read(tmp_path, topic, message, camera, cause):
    entries = without(driver_entries(), topic) + ([(EPOCH + 0.5, topic, message)] if message else [])
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, entries, camera=camera).read()


def test_the_rigs_calibration_wins_over_camera_info_of_zeros(tmp_path, caplog):
    zeros = camera_info(replace(LENS, matrix=np.zeros((3, 3))))
    entries = [*without(driver_entries(), "/cam/camera_info"), (EPOCH, "/cam/camera_info", zeros)]
    assert_whole(list(opened(tmp_path, entries, camera=CALIBRATION).read()))
    assert not caplog.text


@pytest.mark.parametrize(
    ("channels", "rate", "array"), [(4, 48000, ""), (6, 16000, "channels: [1, 2, 3, 4]")]
)
def test_unstamped_audio_without_info_is_read_by_its_data_rate(tmp_path, caplog, channels, rate, array):
    chunks = np.split(noise(rate, channels), 100)
    entries = [(EPOCH + 0.01 * (i + 1), "/audio/audio", pcm(None, chunk)) for i, chunk in enumerate(chunks)]
    audio = list(opened(tmp_path, entries, f"topic: /audio/audio, {array}", None).read())
    np.testing.assert_array_equal(np.vstack([chunk.samples for chunk in audio]), noise(rate, channels))
    np.testing.assert_allclose([chunk.time - EPOCH for chunk in audio], np.arange(100) / 100, atol=1e-4)
    assert len(caplog.records) == 2


def test_frames_recorded_out_of_order_are_sorted(tmp_path):
    delays = iter(np.random.default_rng(0).uniform(0, 0.3, 100))
    entries = [
        (t + next(delays) * (topic == IMAGES), topic, message) for t, topic, message in driver_entries()
    ]
    assert_whole(list(opened(tmp_path, entries).read()))


@pytest.mark.parametrize(
    ("stamp_of", "cause"),
    [
        (lambda index, true: 0.0, "zero or repeated"),
        (lambda index, true: 0.0 if index == 20 else true, "zero or repeated"),
        (lambda index, true: min(true, EPOCH + 0.01), "zero or repeated"),
        (lambda index, true: true - EPOCH + 12, "use_sim_time"),
    ],
)
def test_frames_with_bad_stamps_are_used_by_arrival_with_one_warning(tmp_path, caplog, stamp_of, cause):
    images = of_kind(opened(tmp_path, restamped(stamp_of)).read(), Image)
    np.testing.assert_allclose([image.time - EPOCH for image in images], np.arange(50) / 25, atol=0.12)
    assert len(caplog.records) == 1
    assert cause in caplog.text


@pytest.mark.parametrize("slip", [-30, 30])
def test_one_stray_stamp_is_no_jump_in_time(tmp_path, caplog, slip):
    events = list(opened(tmp_path, restamped(lambda index, true: true + slip * (index == 20))).read())[1:]
    assert [event.time for event in events] == sorted(event.time for event in events)
    assert len(of_kind(events, Image)) == 49
    assert "far from its neighbours" in caplog.text


def test_a_bag_that_loops_jumps_back_exactly_once(tmp_path, caplog):
    entries = driver_entries(50) + [(time + 2, *rest) for time, *rest in driver_entries(50)]
    events = list(opened(tmp_path, entries).read())[1:]
    assert_whole(events[:100], 50)
    assert_whole(events[100:], 50)
    assert not caplog.text


def test_bad_messages_cost_only_themselves(tmp_path, caplog):
    torn = frame(EPOCH)
    torn.data = torn.data[:100]
    entries = [*driver_entries(), (EPOCH, IMAGES, torn), (EPOCH + 0.5, "/table/audio_stamped", b"\0\1\0\0x")]
    assert_whole(list(opened(tmp_path, entries).read()))
    assert len(caplog.records) == 2


def test_each_frame_gets_the_nearest_depth_image(tmp_path):
    entries = driver_entries()
    for index in range(0, 25, 3):
        stamp = EPOCH + 0.01 + 0.04 * index + 0.005 * (-1) ** index
        depth = Image(stamp, "cam", None, np.full((24, 32), index + 1.0))
        entries.append((stamp + 0.3, "/aligned/image_raw", messages.depth_message(build, depth, "cam")))
    images = of_kind(opened(tmp_path, entries, camera="depth_topic: aligned/image_raw").read(), Image)
    depths = [None if image.depth is None else image.depth[0, 0] for image in images]
    assert depths == [None if index % 3 else index + 1 for index in range(25)]


def robot_entries():
    def tf(time, parent, child, position):
        return messages.transforms_message(build, [Transform(time, parent, child, Pose(np.array(position)))])

    entries = [(EPOCH + t + 0.2, "/tf", tf(EPOCH + t, "/map", "base", [t, 0, 0])) for t in np.arange(21) / 20]
    entries += [(EPOCH + t + 0.1, IMAGES, frame(EPOCH + t, 0, "cam_optical")) for t in np.arange(25) / 25]
    return [*entries, (EPOCH + 0.9, "/tf_static", tf(0, "base", "cam_optical", [0, 0, 1.0]))]


def test_a_moving_camera_is_placed_by_tf_at_each_frames_stamp(tmp_path):
    recording = opened(tmp_path, robot_entries(), None, f"{CALIBRATION}, frame: /cam_optical")
    rig_state, positions = RigState(recording.rig), []
    for event in recording.read():
        if isinstance(event, Image):
            positions.append(rig_state.pose("cam", event.time).position)
        else:
            rig_state.update(event)
    np.testing.assert_allclose(positions[2:], [[index / 25, 0, 1] for index in range(2, 25)], atol=1e-4)


def test_a_body_frame_given_for_the_optical_one_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"body frame.*'cam_optical'"):
        opened(tmp_path, robot_entries(), None, f"{CALIBRATION}, frame: cam_link").read()


def test_only_the_sensors_asked_for_are_decoded(tmp_path, caplog):
    entries = [*without(driver_entries(), "/cam/camera_info"), (EPOCH + 0.7, IMAGES, b"bad")]
    assert {type(event) for event in opened(tmp_path, entries).read(["table"])} == {Audio}
    assert not caplog.text


def test_sorting_holds_a_bounded_amount_even_if_the_recorders_clock_stands_still():
    arrivals = (ordering.Arrival(index / 100, 0.0, "a", None, size=10 << 20) for index in range(1000))
    next(ordering.in_stamp_order(arrivals, 0.5, Warner()))
    assert len(list(arrivals)) > 970
