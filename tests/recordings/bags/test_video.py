import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import recording_builders as made
from avtrack.cli.main import main
from avtrack.core.errors import InputError, Warner
from avtrack.core.types import Audio, Image
from avtrack.recordings import messages
from avtrack.recordings.bags.types import build
from avtrack.recordings.inputs import open_recording
from avtrack.rig.camera_model import Calibration
from video_builders import packets, video_message

PICTURES = [np.full((48, 64, 3), 20 + 7 * index, np.uint8) for index in range(30)]


def frames(tmp_path, sent, kind="compressed", codec="h264"):
    """Each frame's index by its stamp, and by its grey level."""
    entries = [
        (
            made.EPOCH + 0.04 * order + 0.1,
            f"/cam/image_raw/{kind}",
            video_message(kind, made.EPOCH + 0.04 * index, data, codec),
        )
        for order, (index, data) in enumerate(sent)
    ]
    bag = made.record_bag(tmp_path / "bag", [(made.EPOCH, "/cam/camera_info", made.camera_info()), *entries])
    images = made.of_kind(open_recording(bag, made.write_rig(tmp_path, camera="")).read(), Image)
    return [round((i.time - made.EPOCH) / 0.04) for i in images], [
        round((i.pixels.mean() - 19) / 7) for i in images
    ]


@pytest.mark.parametrize(
    ("kind", "codec", "encoder", "b_frames"),
    [
        ("ffmpeg", "libx264", "libx264", 0),
        ("ffmpeg", "h264;yuv420p;bgr8;bgr8", "libx264", 2),
        ("ffmpeg", "hevc_nvenc", "libx265", 2),
        ("foxglove", "h264", "libx264", 0),
        ("foxglove", "h265", "libx265", 0),
        ("compressed", "H264", "libx264", 0),
    ],
)
def test_every_frame_comes_with_its_own_stamp(tmp_path, caplog, kind, codec, encoder, b_frames):
    sent = packets(PICTURES, encoder, b_frames=b_frames)
    assert (sent != sorted(sent)) == bool(b_frames)
    assert frames(tmp_path, sent, kind, codec) == (list(range(30)),) * 2
    assert not caplog.text


@pytest.mark.parametrize(("codec", "encoder"), [("h264", "libx264"), ("hevc", "libx265")])
def test_video_starts_at_the_first_key_frame_and_goes_on_after_a_lost_packet(tmp_path, codec, encoder):
    sent = [packet for packet in packets(PICTURES, encoder)[3:] if packet[0] != 14]
    stamps, levels = frames(tmp_path, sent, codec=codec)
    assert stamps[:4] == levels[:4] == [10, 11, 12, 13]
    assert stamps[-10:] == levels[-10:] == list(range(20, 30))
    assert 14 not in stamps


def test_parameter_sets_may_come_in_a_message_of_their_own(tmp_path, caplog):
    (_, first), *rest = packets(PICTURES)
    cut = first.index(b"\0\0\1\x65")
    assert frames(tmp_path, [(0, first[:cut]), (0, first[cut:]), *rest]) == (list(range(30)),) * 2
    assert not caplog.text


def test_video_without_a_key_frame_is_named(tmp_path, caplog):
    assert frames(tmp_path, packets(PICTURES)[1:9]) == ([], [])
    assert "no key frame" in caplog.text


def test_an_unknown_codec_is_named(tmp_path):
    with pytest.raises(InputError, match="'theora' is not supported"):
        frames(tmp_path, packets(PICTURES), "ffmpeg", "theora")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.dictionaries(st.integers(0, 19), st.tuples(st.integers(0, 60), st.binary(max_size=20)), max_size=6))
def test_whatever_happens_to_packets_the_frames_after_the_next_key_frame_are_right(damage):
    decoder, seen = messages.VideoDecoder("cam", Warner()), {}
    for index, data in packets(PICTURES):
        if index in damage:
            data = data[: damage[index][0]] + damage[index][1]
        for frame in decoder.push(video_message("compressed", float(index), data)):
            seen[frame.header.stamp.sec] = messages.pixels_from(frame, "cam").mean()
    np.testing.assert_allclose([seen[index] for index in range(20, 30)], 20 + 7 * np.arange(20, 30), atol=3)


@pytest.mark.parametrize("video", ["jpeg", "h264"])
def test_convert_compresses_the_frames_and_keeps_their_stamps(tmp_path, video):
    folder = made.write_folder(tmp_path / "take", camera="time_offset: 0.25")
    assert main(["convert", str(folder), "-o", str(tmp_path / "bag"), "--video", video]) == 0
    before, after = (made.of_kind(open_recording(path).read(), Image) for path in (folder, tmp_path / "bag"))
    assert [image.time for image in after] == [image.time for image in before]
    np.testing.assert_allclose([i.pixels for i in after], [i.pixels for i in before], atol=4)
    assert "/cam/image_raw/compressed" in (tmp_path / "bag" / "metadata.yaml").read_text()


def test_images_of_an_odd_size_can_be_encoded():
    image = Image(1.0, "cam", np.full((47, 63, 3), (40, 120, 200), np.uint8))
    (frame,) = messages.VideoDecoder("cam", Warner()).push(
        messages.H264Encoder().message(build, image, "cam")
    )
    np.testing.assert_allclose(messages.pixels_from(frame, "cam"), image.pixels, atol=4)


def test_convert_says_how_large_a_big_raw_bag_will_be(tmp_path, capsys):
    made.write_rig(tmp_path, camera="field_of_view: 1.2")
    made.write_video(tmp_path / "cam.mp4", frames=20, size=(1920, 1080))
    (tmp_path / "bag").write_text("in the way, so that nothing is written")
    assert main(["convert", str(tmp_path), "-o", str(tmp_path / "bag")]) == 2
    assert f"about {20 * 1920 * 1080 * 3 / 1e6:.0f} MB" in capsys.readouterr().err


@pytest.mark.parametrize(("topic", "focal", "k1"), [("image_rect_color", 50, 0), ("image_color", 60, -0.3)])
def test_a_rectified_topic_follows_the_projection_matrix(tmp_path, topic, focal, k1):
    info = made.camera_info()
    info.d[0], info.p[[0, 5]] = -0.3, 50
    entries = [(made.EPOCH, "/cam/camera_info", info), (made.EPOCH, f"/cam/{topic}", made.frame(made.EPOCH))]
    rig = made.write_rig(tmp_path, camera=f"topic: /cam/{topic}")
    (calibration,) = made.of_kind(
        open_recording(made.record_bag(tmp_path / "bag", entries), rig).read(), Calibration
    )
    assert (calibration.lens.focal, calibration.lens.distortion[0]) == (focal, k1)


@pytest.mark.parametrize(
    ("info", "key"), [("/audio_info_raw", ""), ("/formats/raw", "info_topic: /formats/raw")]
)
def test_respeaker_ros_topics_are_read_with_the_preset(tmp_path, info, key):
    entries = [(made.EPOCH, "/audio_info", made.audio_info(1)), (made.EPOCH, info, made.audio_info(4))]
    entries += [(made.EPOCH + 0.04, "/audio_raw", made.pcm(None, made.noise(640)))]
    (tmp_path / "rig.yaml").write_text(
        f"arrays: [{{name: a, preset: respeaker_usb, topic: /audio_raw, {key}}}]"
    )
    recording = open_recording(made.record_bag(tmp_path / "bag", entries), tmp_path / "rig.yaml")
    (audio,) = made.of_kind(recording.read(), Audio)
    np.testing.assert_array_equal(recording.rig.arrays[0].select_channels(audio.samples), made.noise(640))
