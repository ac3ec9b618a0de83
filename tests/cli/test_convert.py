import errno
import importlib

import cv2
import numpy as np
import pytest
import yaml
from rosbags.rosbag2 import Reader, Writer

from avtrack.cli.main import main
from avtrack.core.types import Image
from avtrack.recordings.inputs import open_recording
from avtrack.rig.frames import Transform
from recording_builders import driver_entries, of_kind, record_bag, write_folder, write_rig

# As rosidl gives them for tf2_msgs, ros-drivers/audio_common and vision_msgs 4.1.1.
HASHES = {
    "/tf_static": "RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087",
    "/table/audio_stamped": "RIHS01_6fc679d5a868ed68e4d301f1ef42abecc86140afb57d255656ff2d9e476ea9e3",
    "/table/audio_info": "RIHS01_b3494d204e513d2cceefae1888e5be3da7c8c8ca31eb277f7b5b62f364bcb1fb",
    "/truth": "RIHS01_793f5eab9595ac1c0da07873cc859db42eae51f0ee76056db8562515d830e018",
}


@pytest.fixture
def folder(tmp_path):
    folder = write_folder(tmp_path / "in", "time_offset: 0.15", "time_offset: -0.05, position: [1, 2, 3]")
    (folder / "truth.csv").write_text(
        "time,id,x,y,z,scored,speaking\n0,4,1,2,3,0,1\n0,5,3,2,1,1,0\n0.2,4,0,0,1,1,0"
    )
    return folder


def convert(source, bag, *options):
    return main(["convert", str(source), "-o", str(bag), *map(str, options)])


def assert_same_events(ours, theirs):
    for one, other in zip(ours.read(), theirs.read(), strict=True):
        assert type(one) is type(other)
        np.testing.assert_equal(vars(one), vars(other))


def test_a_bag_gives_the_folders_events_with_each_offset_added_once(folder, tmp_path, caplog):
    assert convert(folder, tmp_path / "bag") == 0
    assert convert(tmp_path / "bag", tmp_path / "again") == 0
    for bag, rig in (("bag", None), ("bag", folder / "rig.yaml"), ("again", None)):
        assert_same_events(open_recording(tmp_path / bag, rig), open_recording(folder))
    np.testing.assert_equal(
        vars(open_recording(tmp_path / "again").truth()), vars(open_recording(folder).truth())
    )
    assert not caplog.text


@pytest.mark.parametrize("offset", [-7.3, 2.5, 1.7e9])
def test_large_offsets_survive(tmp_path, offset, caplog):
    folder = write_folder(tmp_path / "in", f"time_offset: {offset}", f"time_offset: {offset + 0.2}")
    assert convert(folder, tmp_path / "bag") == 0
    assert_same_events(open_recording(tmp_path / "bag"), open_recording(folder))
    assert not caplog.text


def test_azimuths_and_depth_survive(folder, tmp_path):
    (folder / "table.wav").unlink()
    (folder / "table.csv").write_text("time,azimuth\n0.01,30\n0.01,-100\n0.2,35\n")
    (folder / "cam_depth").mkdir()
    for index in range(10):
        cv2.imwrite(str(folder / f"cam_depth/{index:06d}.png"), np.array([[0, 1000 + index]], np.uint16))
    assert convert(folder, tmp_path / "bag") == 0
    assert_same_events(open_recording(tmp_path / "bag"), open_recording(folder))


def test_another_localizers_sources_keep_their_raw_stamps(tmp_path):
    (tmp_path / "rig.yaml").write_text("arrays: [{name: odas, time_offset: 0.3}]")
    (tmp_path / "odas.csv").write_text("time,azimuth\n0,30\n0.2,35\n")
    assert convert(tmp_path, tmp_path / "bag") == 0
    assert_same_events(open_recording(tmp_path / "bag"), open_recording(tmp_path))
    (tmp_path / "raw.yaml").write_text("arrays: [{name: odas}]")
    events = open_recording(tmp_path / "bag", tmp_path / "raw.yaml").read()
    assert [sources.time for sources in events if len(sources)] == [0, 0.2]


def test_moving_frames_survive(tmp_path):
    folder = write_folder(tmp_path / "in", camera="frame: head")
    (folder / "transforms.csv").write_text(
        "time,parent,child,x,y,z,qx,qy,qz,qw\n,base,head,0,0,1,0,0,0,1\n0.1,map,base,2,0,0,0,0,0,1\n"
    )
    assert convert(folder, tmp_path / "bag") == 0
    transforms = of_kind(open_recording(tmp_path / "bag").read(), Transform)
    links = {(t.parent, t.child, t.static, *t.pose.position) for t in transforms}
    assert links >= {("base", "head", True, 0, 0, 1), ("map", "base", False, 2, 0, 0)}


def test_a_drivers_bag_that_loops_becomes_self_contained(tmp_path):
    entries = driver_entries(50, "/robot")
    bag = record_bag(tmp_path / "in", entries + [(time + 2, *rest) for time, *rest in entries])
    rig = write_rig(tmp_path, "topic: /robot/table/audio_stamped", "topic: /robot/cam/image_raw")
    assert convert(bag, tmp_path / "bag", "--rig", rig) == 0
    for given in (None, rig):
        images = of_kind(open_recording(tmp_path / "bag", given).read(), Image)
        assert [image.pixels[0, 0, 0] for image in images] == 2 * list(range(50))


def test_tracks_from_a_bag_equal_those_from_its_folder(data, tmp_path):
    folder = data / "respeaker/1-sources-150cm"
    assert convert(folder, tmp_path / "bag") == 0
    for source, output in ((folder, "a"), (tmp_path / "bag", "b")):
        assert main(["track", str(source), "-o", str(tmp_path / output)]) == 0
    tracks = (tmp_path / "a/tracks.csv").read_text()
    assert tracks.count("\n") > 10
    assert tracks == (tmp_path / "b/tracks.csv").read_text()


def test_sensors_and_truth_can_be_chosen(data, tmp_path):
    truth = data / "av163-hybrid/truth.csv"
    assert convert(data / "av163-hybrid", tmp_path / "bag", "--sensors", "audio", "--truth", truth) == 0
    recording = open_recording(tmp_path / "bag")
    assert [sensor.name for sensor in recording.rig.sensors] == ["table"]
    ours = recording.truth()
    columns = np.column_stack([ours.times, ours.ids, ours.positions, ours.scored, ours.views, ours.speaking])
    np.testing.assert_array_equal(columns, np.loadtxt(truth, delimiter=",", skiprows=1))


def test_the_metadata_has_the_real_type_hashes_and_latches_what_is_sent_once(folder, tmp_path):
    convert(folder, tmp_path / "bag")
    metadata = yaml.safe_load((tmp_path / "bag/metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert (metadata["version"], metadata["storage_identifier"]) == (8, "mcap")
    assert (tmp_path / "bag" / metadata["relative_file_paths"][0]).is_file()
    topics = {t["topic_metadata"]["name"]: t["topic_metadata"] for t in metadata["topics_with_message_count"]}
    assert topics.keys() == {*HASHES, "/rig", "/cam/image_raw", "/cam/camera_info"}
    assert {name: topics[name]["type_description_hash"] for name in HASHES} == HASHES
    durability = {
        name: yaml.safe_load(t["offered_qos_profiles"])[0]["durability"] for name, t in topics.items()
    }
    assert {name for name, policy in durability.items() if policy == 1} == {
        "/rig",
        "/tf_static",
        "/table/audio_info",
    }


def test_ros_itself_deserializes_every_message(folder, tmp_path):
    serialization = pytest.importorskip("rclpy.serialization")
    for package in ("vision_msgs", "audio_common_msgs", "tf2_msgs"):
        pytest.importorskip(f"{package}.msg")
    convert(folder, tmp_path / "bag")
    last = {}
    with Reader(tmp_path / "bag") as reader:
        for connection, _, data in reader.messages():
            package, _, name = connection.msgtype.split("/")
            kind = getattr(importlib.import_module(f"{package}.msg"), name)
            last[connection.topic] = serialization.deserialize_message(bytes(data), kind)
    assert last["/cam/image_raw"].header.stamp.nanosec == 360_000_000
    assert last["/cam/camera_info"].k[0] == 60
    assert last["/table/audio_info"].sample_rate == 16000
    assert last["/tf_static"].transforms[1].transform.translation.z == 3
    assert last["/truth"].detections[0].id == "4"


def test_an_existing_bag_is_never_overwritten(folder, tmp_path, capsys):
    convert(folder, tmp_path / "bag")
    before = (tmp_path / "bag/bag.mcap").read_bytes()
    assert convert(folder, tmp_path / "bag", "--sensors", "audio") == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "bag/bag.mcap").read_bytes() == before


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space left on device"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_full_disk_or_ctrl_c_leaves_nothing_behind(folder, tmp_path, monkeypatch, fault, status):
    def fail(*_):
        raise fault

    monkeypatch.setattr(Writer, "write", fail)
    assert convert(folder, tmp_path / "out/bag") == status
    assert not list((tmp_path / "out").iterdir())


def test_a_name_that_ros_cannot_take_is_refused(folder, tmp_path, capsys):
    (folder / "rig.yaml").write_text((folder / "rig.yaml").read_text().replace("table", "big table"))
    (folder / "table.wav").rename(folder / "big table.wav")
    assert convert(folder, tmp_path / "bag") == 2
    assert "'big table': ROS cannot take" in capsys.readouterr().err
