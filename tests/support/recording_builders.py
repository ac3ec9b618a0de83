"""Small recording folders and bags whose contents are known."""

import cv2
import numpy as np
import soundfile
from rosbags import rosbag2

from avtrack.core.types import Audio, Image
from avtrack.recordings import messages
from avtrack.recordings.bags.types import build, ros2_types
from avtrack.rig.camera_model import CameraModel

EPOCH = 1_700_000_000.0
LENS = CameraModel(64, 48, np.array([[60.0, 0, 31.5], [0, 60, 23.5], [0, 0, 1]]))
MICROPHONES = "microphones: [[0.1, 0, 0], [0, 0.1, 0], [-0.1, 0, 0], [0, -0.1, 0]]"
CALIBRATION = (
    "calibration: {image_width: 64, image_height: 48, camera_matrix: [60, 0, 31.5, 0, 60, 23.5, 0, 0, 1], "
    "distortion_coefficients: [0, 0, 0, 0, 0]}"
)


def write_rig(folder, array=None, camera=None):
    """A rig with an array `table` and a camera `cam`, each given as its further YAML entries, or None."""
    folder.mkdir(exist_ok=True)
    lines = ["frame: map"]
    if array is not None:
        lines.append(f"arrays: [{{name: table, {MICROPHONES}, {array}}}]")
    if camera is not None:
        lines.append(f"cameras: [{{name: cam, {camera}}}]")
    (folder / "rig.yaml").write_text("\n".join(lines))
    return folder / "rig.yaml"


def noise(frames, channels=4):
    """Samples that 16 bits hold exactly."""
    return (np.random.default_rng(0).integers(-9000, 9000, (frames, channels)) / 32768).astype(np.float32)


def write_video(path, frames=10, rate=25, size=(64, 48)):
    """Frame i is a flat grey of level 20 + 10 i."""
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"mp4v"), rate, size)
    for index in range(frames):
        writer.write(np.full((size[1], size[0], 3), 20 + 10 * index, np.uint8))
    writer.release()


def write_folder(folder, array="", camera=""):
    """0.4 s of `table` and `cam`."""
    write_rig(folder, array, f"{CALIBRATION}, {camera}")
    soundfile.write(folder / "table.wav", noise(6400), 16000, "FLOAT")
    write_video(folder / "cam.mp4")
    return folder


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]


def frame(stamp, level=0, frame_id="cam"):
    image = Image(stamp, "cam", np.full((48, 64, 3), level % 256, np.uint8))
    return messages.image_message(build, image, frame_id)


def camera_info(lens=LENS):
    return messages.camera_info_message(build, 0.0, "cam", lens)


def pcm(stamp, samples):
    """16-bit audio as audio_capture sends it, unstamped if the stamp is None."""
    data = build(
        "audio_common_msgs/msg/AudioData", data=(samples * 32768).astype("<i2").view(np.uint8).ravel()
    )
    if stamp is None:
        return data
    header = messages.header_message(build, stamp, "table")
    return build("audio_common_msgs/msg/AudioDataStamped", header=header, audio=data)


def audio_info(channels=4, rate=16000, sample_format="S16LE", coding="wave"):
    fields = {"channels": channels, "sample_rate": rate, "sample_format": sample_format}
    return build("audio_common_msgs/msg/AudioInfo", **fields, bitrate=0, coding_format=coding)


def driver_entries(count=25, namespace=""):
    """(record time, topic, message) as drivers publish them, at 25 Hz. Images arrive 0.1 s late."""
    entries = [
        (EPOCH + 0.2, f"{namespace}/table/audio_info", audio_info()),
        (EPOCH + 0.2, f"{namespace}/cam/camera_info", camera_info()),
    ]
    for index, samples in enumerate(np.split(noise(640 * count), count)):
        stamp = EPOCH + 0.04 * index
        entries.append((stamp + 0.04, f"{namespace}/table/audio_stamped", pcm(stamp, samples)))
        entries.append((stamp + 0.11, f"{namespace}/cam/image_raw", frame(stamp + 0.01, index)))
    return entries


def record_bag(path, entries, storage="MCAP", compression="NONE"):
    """A message given as bytes is written as it is, to a topic that has had a real one."""
    writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
    writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    store, connections = ros2_types(), {}
    with writer:
        for time, topic, message in sorted(entries, key=lambda entry: entry[0]):
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=store)
            data = (
                message if isinstance(message, bytes) else store.serialize_cdr(message, message.__msgtype__)
            )
            writer.write(connections[topic], round(time * 1e9), data)
    return path


def assert_whole(events, count=25):
    """The events are those of `driver_entries`, in order of stamp."""
    audio, images = of_kind(events, Audio), of_kind(events, Image)
    np.testing.assert_array_equal(np.vstack([chunk.samples for chunk in audio]), noise(640 * count))
    assert [image.pixels[0, 0, 0] for image in images] == [index % 256 for index in range(count)]
    np.testing.assert_allclose([c.time - EPOCH for c in audio], 0.04 * np.arange(count), atol=1e-5)
    np.testing.assert_allclose([i.time - EPOCH for i in images], 0.04 * np.arange(count) + 0.01, atol=1e-5)
    times = [event.time for event in events if isinstance(event, Audio | Image)]
    assert times == sorted(times)
