import struct
from pathlib import Path

import cv2
import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import recording_builders as made
from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.types import Audio, Image
from avtrack.recordings.file_names import in_natural_order
from avtrack.recordings.image_folder import frame_indices
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.sound_track import read_sound
from video_builders import write_video_with_sound

SAMPLES = made.noise(6400)
NUMBERED = ["take-8.wav", "take-9.wav", "take-10.wav", "take-11.wav"]


def heard(*where):
    return np.vstack([chunk.samples for chunk in made.of_kind(open_recording(*where).read(), Audio)])


def seen(*where):
    return [(i.time, round(i.pixels.mean())) for i in made.of_kind(open_recording(*where).read(), Image)]


def write_mono(folder, names):
    for name, channel in zip(names, SAMPLES.T, strict=False):
        (folder / name).parent.mkdir(exist_ok=True)
        soundfile.write(folder / name, channel, 16000)


def write_images(folder, names):
    folder.mkdir(parents=True, exist_ok=True)
    for index, name in enumerate(names):
        cv2.imwrite(str(folder / name), np.full((48, 64, 3), index, np.uint8))


@pytest.mark.parametrize(
    ("names", "key"),
    [
        (NUMBERED, "file: take-*.wav"),
        (NUMBERED, "file: 'TAKE*'"),
        (
            ["north.wav", "east.flac", "mic [3].wav", "a.wav"],
            "file: [north.wav, east.flac, 'mic [3].wav', a.wav]",
        ),
        ([f"mics/{name}" for name in NUMBERED], "file: mics"),
        ([f"mics/{name}" for name in NUMBERED], r"file: 'mics\*.wav'"),
    ],
)
def test_mono_files_are_the_channels_in_their_order(tmp_path, names, key):
    made.write_rig(tmp_path, key)
    write_mono(tmp_path, names)
    (tmp_path / "take-1.txt").write_text("notes")
    (tmp_path / "._take-8.wav").write_text("macOS")
    np.testing.assert_array_equal(heard(tmp_path), SAMPLES)


@pytest.mark.parametrize("others", [[], ["Headset-0.wav", "Headset-1.wav"]])
def test_the_only_array_takes_the_mono_files_and_prints_their_order(tmp_path, caplog, others):
    made.write_rig(tmp_path, "")
    write_mono(tmp_path, NUMBERED)
    write_mono(tmp_path, others)
    np.testing.assert_array_equal(heard(tmp_path), SAMPLES)
    assert ", ".join(NUMBERED) in caplog.text


@pytest.mark.parametrize(
    ("key", "names", "cause"),
    [
        ("", NUMBERED[:3], "not clear which of take-8.wav, take-9.wav, take-10.wav"),
        ("file: take*", NUMBERED[:3], r"take-10.wav\).*3 channels.*4 microphones"),
        ("file: mic*", NUMBERED, r"mic\*: there is no such file"),
        ("file: [take-8.wav, take*]", NUMBERED, "twice"),
    ],
)
def test_audio_that_is_not_clearly_the_array_s_is_refused(tmp_path, key, names, cause):
    made.write_rig(tmp_path, key)
    write_mono(tmp_path, names)
    with pytest.raises(InputError, match=cause):
        heard(tmp_path)


def test_two_takes_that_both_fit_are_not_guessed_between(tmp_path):
    made.write_rig(tmp_path, "")
    for name in ("ZOOM0001.WAV", "ZOOM0002.WAV"):
        soundfile.write(tmp_path / name, SAMPLES, 16000)
    with pytest.raises(InputError, match=r"ZOOM0001.WAV, ZOOM0002.WAV"):
        heard(tmp_path)


@pytest.mark.parametrize(
    ("name", "tracks", "codec"),
    [
        ("a.mov", [SAMPLES], "pcm_s16le"),
        ("a.mkv", [SAMPLES], "flac"),
        ("a.mov", np.hsplit(SAMPLES, 4), "pcm_s16le"),
    ],
)
def test_an_array_s_sound_may_be_inside_the_video(tmp_path, name, tracks, codec):
    rig = made.write_rig(tmp_path, f"file: {name}", f"{made.CALIBRATION}, file: {name}")
    write_video_with_sound(tmp_path / name, tracks, codec=codec)
    np.testing.assert_array_equal(heard(tmp_path), SAMPLES)
    np.testing.assert_array_equal(heard(tmp_path / name, rig), SAMPLES)
    assert len(seen(tmp_path)) == 10


def test_sound_that_starts_after_the_pictures_keeps_its_delay(tmp_path):
    made.write_rig(tmp_path, "file: a.mkv")
    write_video_with_sound(tmp_path / "a.mkv", [SAMPLES], delay=0.2)
    assert open_recording(tmp_path).start == pytest.approx(0.2, abs=1e-3)
    mixed = read_sound(tmp_path / "a.mkv")
    assert (mixed.time, mixed.samples.shape) == (pytest.approx(0.2, abs=1e-3), (3200, 1))


def test_eight_planar_channels_keep_their_order(tmp_path):
    samples = made.noise(6400, 8)
    (tmp_path / "rig.yaml").write_text("arrays: [{name: a, ring: {count: 8, radius: 0.1}, file: a.mkv}]")
    write_video_with_sound(tmp_path / "a.mkv", [samples], codec="wavpack")
    np.testing.assert_array_equal(heard(tmp_path), samples)


@pytest.mark.parametrize(
    ("name", "dtype", "scale"), [("S16LE", "<i2", 2**15), ("S32_BE", ">i4", 2**31), ("f32le", "<f4", 1)]
)
def test_headerless_audio_is_read_as_the_rig_describes_it(tmp_path, name, dtype, scale):
    rig = made.write_rig(tmp_path, f"sample_rate: 16000, sample_format: {name}")
    (SAMPLES * scale).astype(dtype).tofile(tmp_path / "mics.raw")
    np.testing.assert_array_equal(heard(tmp_path / "mics.raw", rig), SAMPLES)
    np.testing.assert_array_equal(heard(tmp_path), SAMPLES)
    with pytest.raises(InputError, match="no header"):
        heard(tmp_path / "mics.raw", made.write_rig(tmp_path, ""))


@pytest.mark.parametrize("size", [(64, 48), (48, 64)])
def test_a_lone_video_gets_a_guessed_upright_camera_and_says_so(tmp_path, caplog, size):
    made.write_video(tmp_path / "my clip.mp4", size=size)
    (camera,) = open_recording(tmp_path / "my clip.mp4").rig.cameras
    assert "guessed" in caplog.text
    assert camera.lens.focal == pytest.approx(32 / np.tan(0.6), rel=1e-3)
    np.testing.assert_allclose(camera.pose.rotation[:, 1], [0, 0, -1], atol=1e-9)
    assert len(seen(tmp_path / "my clip.mp4")) == 10


@pytest.mark.parametrize(
    ("place", "key"),
    [("img1", "file: img1"), ("cam", ""), ("seq/img1", "file: seq"), (".", "file: frame*.png")],
)
def test_numbered_images_are_frames_at_the_stated_rate(tmp_path, place, key):
    made.write_rig(tmp_path, camera=f"{made.CALIBRATION}, fps: 10, time_offset: 1, {key}")
    write_images(tmp_path / place, [f"frame{index}.png" for index in range(1, 13)])
    assert seen(tmp_path) == [(pytest.approx(1 + index / 10), index) for index in range(12)]


def test_missing_and_damaged_images_leave_gaps(tmp_path, caplog):
    made.write_rig(tmp_path, camera=f"{made.CALIBRATION}, fps: 2")
    write_images(tmp_path / "cam", [f"{number:08d}.png" for number in (0, 5, 10, 20, 25)])
    (tmp_path / "cam" / "00000005.png").write_bytes(b"")
    assert seen(tmp_path) == [(0, 0), (1, 2), (2, 3), (2.5, 4)]
    assert "1 of the numbered images are missing" in caplog.text
    assert "00000005.png: is damaged" in caplog.text


@pytest.mark.parametrize(
    ("names", "key", "cause"),
    [
        (["1.png", "2.png"], "", "'fps'"),
        (["left1.png", "right1.png"], "fps: 5", "not of one numbered series"),
        (["c1_1.png", "c1_2.png", "c2_1.png", "c2_2.png"], "fps: 5", "holds 2 series"),
        (["1.png", "1.jpg"], "fps: 5", "same number"),
    ],
)
def test_images_whose_times_are_unclear_are_refused(tmp_path, names, key, cause):
    made.write_rig(tmp_path, camera=f"{made.CALIBRATION}, {key}")
    write_images(tmp_path / "cam", names)
    with pytest.raises(InputError, match=cause):
        seen(tmp_path)


def test_fps_replaces_a_video_s_own_rate(tmp_path):
    made.write_folder(tmp_path, camera="fps: 50")
    assert [time for time, _ in seen(tmp_path)] == pytest.approx(np.arange(10) / 50)


@pytest.mark.parametrize(
    ("names", "files"),
    [
        (["int_cam01_img", "int_cam02_img"], ["videos/cam01.mp4", "videos/cam02.mp4"]),
        (["B", "A"], ["videos-raw/2019-08-02-vid01-camB.avi", "videos-raw/2019-08-02-vid01-camA.avi"]),
        (["cam_0", "cam_10"], ["port_0.mp4", "port_10.mp4"]),
    ],
)
def test_cameras_find_the_videos_that_other_tools_name(tmp_path, names, files):
    cameras = ", ".join(f"{{name: {name}, field_of_view: 1}}" for name in names)
    (tmp_path / "rig.yaml").write_text(f"cameras: [{cameras}]")
    for file in files:
        (tmp_path / file).parent.mkdir(exist_ok=True)
        made.write_video(tmp_path / file)
    recording = open_recording(tmp_path)
    assert [recording.video_file(name) for name in names] == [tmp_path / file for file in files]


def test_caliscope_s_frame_times_keep_a_camera_that_dropped_a_frame_in_step(tmp_path, caplog):
    (tmp_path / "rig.yaml").write_text("cameras: [{name: cam_1, field_of_view: 1}]")
    made.write_video(tmp_path / "cam_1.mp4", frames=3)
    rows = ["sync_index,cam_id,frame_time", "7,0,900.0", "7,1,900.01", "8,1,900.11", "10,1,900.31"]
    (tmp_path / "timestamps.csv").write_text("\n".join(rows))
    assert [time for time, _ in seen(tmp_path)] == pytest.approx([0.01, 0.11, 0.31])
    made.write_video(tmp_path / "cam_1.mp4", frames=6)
    assert [time for time, _ in seen(tmp_path)] == pytest.approx(np.arange(6) / 25)
    assert "times of 3 are listed" in caplog.text


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.integers(0, 10**19), unique=True, min_size=1),
    st.text("ab _-.é", max_size=5),
    st.integers(0, 8),
)
def test_numbered_files_go_by_value_whatever_their_padding(numbers, prefix, width):
    paths = in_natural_order(Path(f"x{prefix}{number:0{width}d}.png") for number in numbers)
    assert [int(path.stem[len(prefix) + 1 :]) for path in paths] == sorted(numbers)
    indices = frame_indices(paths)
    assert indices[0] == 0
    assert (np.diff(indices) >= 1).all()
    assert indices[-1] < limits.FILES


def test_images_named_by_their_stamps_keep_the_cameras_in_step(tmp_path):
    (tmp_path / "rig.yaml").write_text("cameras: [{name: a, field_of_view: 1}, {name: b, field_of_view: 1}]")
    write_images(tmp_path / "a" / "data", ["1403636579763555584.png", "1403636579863555584.png"])
    write_images(tmp_path / "b", ["1403636579713555584.png"])
    assert seen(tmp_path) == [(0, 0), (0.05, 0), (0.15, 1)]


def test_a_phone_s_portrait_video_is_turned_upright(tmp_path):
    made.write_video(tmp_path / "phone.mp4")
    data = bytearray((tmp_path / "phone.mp4").read_bytes())
    struct.pack_into(">5i", data, data.rindex(b"tkhd") + 44, 0, 1 << 16, 0, -1 << 16, 0)
    (tmp_path / "phone.mp4").write_bytes(data)
    recording = open_recording(tmp_path / "phone.mp4")
    assert next(recording.read()).pixels.shape == (64, 48, 3)
    assert recording.rig.cameras[0].lens.width == 48


def test_a_pattern_that_needs_quotes_is_told_so(tmp_path):
    made.write_rig(tmp_path, "file: *.wav")
    with pytest.raises(InputError, match=r"starts with \* in quotes"):
        open_recording(tmp_path)
