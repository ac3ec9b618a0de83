import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from avtrack.core.types import Audio, Image
from avtrack.recordings.bags.types import ros2_types
from avtrack.recordings.inputs import open_recording
from recording_builders import (
    CALIBRATION,
    EPOCH,
    assert_whole,
    driver_entries,
    of_kind,
    record_bag,
    write_rig,
)


@pytest.fixture
def rig(tmp_path):
    return write_rig(tmp_path / "rig", "", "")


def record_ros1(path, entries, compression=None):
    """ROS 1 has `seq` in its headers and capitals in CameraInfo."""
    ros1, ros2 = get_typestore(Stores.ROS1_NOETIC), ros2_types()
    for name, fields in [
        ("AudioData", "uint8[] data"),
        ("AudioDataStamped", "std_msgs/Header header\nAudioData audio"),
        ("AudioInfo", ros2.generate_msgdef("audio_common_msgs/msg/AudioInfo", ros_version=2)[0]),
    ]:
        ros1.register(get_types_from_msg(fields, f"audio_common_msgs/msg/{name}"))
    writer, connections = rosbag1.Writer(path), {}
    writer.chunk_threshold = 100_000
    if compression:
        writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    with writer:
        for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
            kind = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=ros1)
            writer.write(
                connections[topic],
                round(time * 1e9),
                ros2.cdr_to_ros1(ros2.serialize_cdr(message, kind), kind),
            )
    return path


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("MCAP", mode) for mode in ("NONE", "STORAGE", "FILE", "MESSAGE")]
    + [("SQLITE3", mode) for mode in ("NONE", "FILE", "MESSAGE")],
)
def test_every_storage_reads_the_same_as_a_folder_or_a_file(tmp_path, rig, storage, compression, caplog):
    bag = record_bag(tmp_path / "bag", driver_entries(), storage, compression)
    assert_whole(list(open_recording(bag, rig).read()))
    assert_whole(list(open_recording(next(bag.glob("bag.*")), rig).read()))
    assert not caplog.text
    (bag / "metadata.yaml").unlink()
    assert_whole(list(open_recording(bag, rig).read()))
    assert "metadata.yaml" in caplog.text


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_reads_the_same(tmp_path, rig, compression):
    assert_whole(
        list(open_recording(record_ros1(tmp_path / "a.bag", driver_entries(), compression), rig).read())
    )


def test_a_bag_without_definitions_reads_the_same_from_any_path(tmp_path, rig, caplog):
    bag = record_bag(tmp_path / "bag", driver_entries(), "SQLITE3")
    with closing(sqlite3.connect(bag / "bag.db3")) as database:
        database.executescript("DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    assert_whole(list(open_recording(bag, rig).read()))
    assert_whole(list(open_recording(bag.rename(tmp_path / "take #2? 100%"), rig).read()))
    assert not caplog.text


def test_a_split_bag_is_joined_by_time_and_not_by_name(tmp_path, rig):
    entries = sorted(driver_entries(), key=lambda entry: entry[0])
    (tmp_path / "bag").mkdir()
    for number, part in ((9, entries[:20]), (10, entries[20:])):
        shutil.copy(record_bag(tmp_path / f"bag_{number}", part) / f"bag_{number}.mcap", tmp_path / "bag")
    (tmp_path / "bag/bag_11.mcap").touch()
    assert_whole(list(open_recording(tmp_path / "bag", rig).read()))


@pytest.mark.parametrize(
    "form", ["MCAP NONE", "MCAP STORAGE", "MCAP FILE", "SQLITE3 NONE", "ROS1 ", "ROS1 LZ4"]
)
def test_a_bag_cut_short_gives_what_is_left_with_a_warning(tmp_path, rig, form, caplog):
    storage, compression = form.split(" ")
    if storage == "ROS1":
        file = record_ros1(tmp_path / "bag.bag", driver_entries(200), compression)
    else:
        file = next(record_bag(tmp_path / "bag", driver_entries(200), storage, compression).glob("bag.*"))
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    levels = [image.pixels[0, 0, 0] for image in of_kind(open_recording(file, rig).read(), Image)]
    assert levels == list(range(len(levels)))
    assert 100 < len(levels) < 130
    assert "cut short" in caplog.text


def test_a_bad_chunk_costs_only_itself(tmp_path, rig, caplog):
    file = record_bag(tmp_path / "bag", driver_entries(200), "MCAP", "STORAGE") / "bag.mcap"
    data = file.read_bytes()
    second = data.index(b"\x28\xb5\x2f\xfd", 1000)
    file.write_bytes(data[:second] + bytes(4) + data[second + 4 :])
    times = [chunk.time - EPOCH for chunk in of_kind(open_recording(file, rig).read(), Audio)]
    assert (times[0], round(times[-1], 2)) == (0, 7.96)
    assert (np.diff(times) > 0.05).sum() == 1
    assert np.diff(times).min() > 0.03
    assert "damaged" in caplog.text


def test_messages_left_in_sqlites_journal_are_read(tmp_path, rig):
    file = record_bag(tmp_path / "bag", driver_entries(), "SQLITE3") / "bag.db3"
    with closing(sqlite3.connect(file)) as database:
        rows = database.execute("SELECT * FROM messages WHERE id > 10").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 10; PRAGMA journal_mode = WAL;")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        database.commit()
        shutil.copytree(tmp_path / "bag", tmp_path / "at power loss")
    assert_whole(list(open_recording(tmp_path / "at power loss", rig).read()))


def test_a_rig_file_in_the_bags_folder_is_used(tmp_path):
    bag = record_bag(tmp_path / "bag", driver_entries())
    write_rig(bag, "", CALIBRATION)
    assert_whole(list(open_recording(bag).read()))
