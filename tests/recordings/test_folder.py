import struct
import tracemalloc

import cv2
import numpy as np
import pytest
import soundfile

from avtrack.core.errors import InputError
from avtrack.core.types import Audio, Image
from avtrack.recordings.inputs import open_recording
from avtrack.rig.frames import Transform
from recording_builders import CALIBRATION, noise, of_kind, write_folder, write_rig, write_video


@pytest.mark.parametrize(
    ("name", "container", "subtype", "rate"),
    [
        ("table.wav", "WAV", "PCM_16", 16000),
        ("table.wav", "WAVEX", "PCM_24", 44100),
        ("table.wav", "RF64", "PCM_32", 48000),
        ("Table.WAV", "WAV", "FLOAT", 96000),
        ("table.flac", "FLAC", "PCM_24", 48000),
    ],
)
def test_every_audio_format_gives_the_same_samples_in_short_chunks(tmp_path, name, container, subtype, rate):
    write_rig(tmp_path, array="time_offset: -0.25")
    samples = noise(rate // 2 + 7)
    written = samples if subtype == "FLOAT" else (samples * 32768).astype(np.int16)
    soundfile.write(tmp_path / name, written, rate, subtype, format=container)
    chunks = list(open_recording(tmp_path).read())
    np.testing.assert_array_equal(np.vstack([chunk.samples for chunk in chunks]), samples)
    assert chunks[0].time == -0.25
    np.testing.assert_allclose([c.time for c in chunks[1:]], [c.end for c in chunks[:-1]], atol=2e-9)
    assert all(0.02 <= chunk.end - chunk.time <= 0.04 for chunk in chunks[:-1])


def test_memory_does_not_grow_with_length(tmp_path):
    write_rig(tmp_path, array="")
    soundfile.write(tmp_path / "table.wav", np.zeros((16000 * 120, 4), np.int16), 16000)
    recording = open_recording(tmp_path)
    tracemalloc.start()
    frames = sum(len(chunk.samples) for chunk in recording.read())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert frames == 16000 * 120
    assert peak < 1 << 20  # of 30 MB


def test_extra_channels_need_a_channel_map(tmp_path):
    soundfile.write(tmp_path / "take 1.wav", noise(800, 6), 16000)
    with pytest.raises(InputError, match="Give --rig"):
        open_recording(tmp_path / "take 1.wav")
    with pytest.raises(InputError, match=r"take 1\.wav.*6 channels.*4 microphones"):
        open_recording(tmp_path / "take 1.wav", write_rig(tmp_path, array=""))
    recording = open_recording(tmp_path / "take 1.wav", write_rig(tmp_path, "channels: [1, 2, 3, 4]", ""))
    assert [sensor.name for sensor in recording.rig.sensors] == ["table"]
    assert next(recording.read()).samples.shape == (512, 6)


def test_nan_samples_become_silence_and_the_channel_is_named(tmp_path, caplog):
    write_rig(tmp_path, array="")
    samples = noise(500)
    samples[100:200, 2] = np.nan
    soundfile.write(tmp_path / "table.wav", samples, 16000, "FLOAT")
    np.testing.assert_array_equal(next(open_recording(tmp_path).read()).samples, np.nan_to_num(samples))
    assert "channel 2" in caplog.text


@pytest.mark.parametrize("name", ["table.wav", "table.flac"])
def test_audio_cut_short_is_read_as_far_as_it_goes(tmp_path, name, caplog):
    write_rig(tmp_path, array="")
    soundfile.write(tmp_path / name, (noise(64000) * 32768).astype(np.int16), 16000)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: len(whole) // 2])
    samples = np.vstack([chunk.samples for chunk in open_recording(tmp_path).read()])
    assert 24000 < len(samples) <= 32000
    np.testing.assert_array_equal(samples, noise(64000)[: len(samples)])
    assert "cut short" in caplog.text


def test_a_wav_that_was_never_closed_gives_all_its_samples(tmp_path, caplog):
    write_rig(tmp_path, array="")
    soundfile.write(tmp_path / "table.wav", (noise(9000) * 32768).astype(np.int16), 16000)
    data = bytearray((tmp_path / "table.wav").read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", 36), bytes(4)
    (tmp_path / "table.wav").write_bytes(data)
    samples = np.vstack([chunk.samples for chunk in open_recording(tmp_path).read()])
    np.testing.assert_array_equal(samples, noise(9000))
    assert "never closed" in caplog.text
    (tmp_path / "table.wav").write_bytes(data[:44])
    with pytest.raises(InputError, match="no samples"):
        open_recording(tmp_path)


def test_sensors_are_merged_by_stamp_with_their_offsets(tmp_path):
    recording = open_recording(write_folder(tmp_path, "time_offset: 0.1", "time_offset: -0.05"))
    events = list(recording.read())
    assert [event.time for event in events] == sorted(event.time for event in events)
    np.testing.assert_allclose([image.time for image in of_kind(events, Image)], np.arange(10) / 25 - 0.05)
    assert (of_kind(events, Audio)[0].time, recording.start, recording.end) == (0.1, -0.05, 0.5)
    assert {event.sensor for event in recording.read(["cam"])} == {"cam"}


def test_variable_frame_rate_video_is_stamped_by_presentation_time(tmp_path):
    write_rig(tmp_path, camera=CALIBRATION)
    write_video(tmp_path / "cam.mp4", frames=6)
    data = bytearray((tmp_path / "cam.mp4").read_bytes())
    table = data.rindex(b"stts")
    (tick,) = struct.unpack_from(">I", data, table + 16)
    data[table + 8 : table + 20] = struct.pack(">5I", 2, 2, 2 * tick, 4, tick // 2)
    for box in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stts"):
        size = data.rindex(box) - 4
        struct.pack_into(">I", data, size, struct.unpack_from(">I", data, size)[0] + 8)
    (tmp_path / "cam.mp4").write_bytes(data)
    times = [image.time for image in open_recording(tmp_path).read()]
    np.testing.assert_allclose(times, [0, 0.08, 0.16, 0.18, 0.2, 0.22])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda folder: (folder / "cam.mp4").unlink(), r"cam\.mp4: there is no such file"),
        (lambda folder: (folder / "cam.mp4").write_text("text"), "cannot be read as video"),
        (lambda folder: write_rig(folder, "", ""), "'cam' is not calibrated"),
        (lambda folder: write_video(folder / "cam.mp4", size=(64, 32)), "another shape"),
        (lambda folder: write_rig(folder, "", f"{CALIBRATION}, frame: head"), "'head'.*'map'"),
    ],
)
def test_a_bad_camera_is_refused_at_once_but_can_be_left_out(tmp_path, spoil, message):
    spoil(write_folder(tmp_path))
    recording = open_recording(tmp_path)
    with pytest.raises(InputError, match=message):
        recording.read()
    assert len(list(recording.read(["table"]))) == 13


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("absent", "no such file or folder"),
        (".", "no rig.yaml"),
        ("a.txt", "not a kind"),
        ("a.mcap", "not a bag"),
    ],
)
def test_what_is_no_input_is_refused(tmp_path, name, message):
    folder = tmp_path / "folder"
    (tmp_path / "a.txt").write_text("text")
    (tmp_path / "a.mcap").write_text("text")
    folder.mkdir()
    with pytest.raises(InputError, match=message):
        open_recording(folder if name == "." else tmp_path / name)


def test_names_with_spaces_and_accents_find_their_files(tmp_path):
    folder = tmp_path / "séance <1>"
    text = write_rig(folder, camera=CALIBRATION).read_text().replace("name: cam", "name: '=caméra 1'")
    (folder / "rig.yaml").write_text(text, encoding="utf-8")
    write_video(folder / "=came\u0301ra 1.MP4")
    assert [image.sensor for image in open_recording(folder).read()] == ["=caméra 1"] * 10


def test_depth_and_moving_frames_come_with_the_frames(tmp_path):
    write_folder(tmp_path, camera="frame: head")
    (tmp_path / "cam_depth").mkdir()
    cv2.imwrite(str(tmp_path / "cam_depth/000001.png"), np.array([[1500, 0]], np.uint16))
    (tmp_path / "transforms.csv").write_text(
        "time,parent,child,x,y,z,qx,qy,qz,qw\n,base,head,0,0,1,0,0,0,1\n0,/map,base,2,0,0,0,0,1,0\n"
    )
    fixed, moving, *events = open_recording(tmp_path).read(["cam"])
    assert (type(fixed), fixed.static, moving.static, moving.parent) == (Transform, True, False, "map")
    np.testing.assert_allclose(moving.pose.apply(np.array([1, 0, 0])), [1, 0, 0], atol=1e-12)
    assert events[0].depth is None
    np.testing.assert_array_equal(events[1].depth, [[1.5, np.nan]])


def test_azimuths_are_rays_from_the_microphones_centre(tmp_path):
    (tmp_path / "rig.yaml").write_text("arrays: [{name: ring, microphones: [[0.1, 0.4, 0], [-0.1, 0.4, 0]]}]")
    (tmp_path / "ring.csv").write_text("time,azimuth\n0.5,90\n0.1,-180\n0.5,0\n0.3,\n")
    events = list(open_recording(tmp_path).read())
    behind, both = (sources for sources in events if len(sources))
    assert (behind.time, both.time, events[0].time) == (0.1, 0.5, 0)
    np.testing.assert_allclose(behind.positions, [[-2, 0.4, 0]], atol=1e-12)
    np.testing.assert_allclose(both.positions, [[0, 2.4, 0], [2, 0.4, 0]], atol=1e-12)
    np.testing.assert_allclose(np.sqrt(np.diag(both.covariances[0])), [2 * np.radians(3.5), 20, 2])
    assert not both.ranged.any()
    steps = np.diff([sources.time for sources in events])
    assert steps.min() > 0
    assert steps.max() < 0.04 + 1e-9


def test_silence_is_reported_for_as_long_as_the_other_sensors_run(tmp_path):
    (write_folder(tmp_path) / "table.wav").unlink()
    (tmp_path / "table.csv").write_text("time,azimuth\n0.08,10\n")
    np.testing.assert_allclose([s.time for s in open_recording(tmp_path).read(["table"])], np.arange(11) / 25)


def test_a_slip_in_an_azimuths_time_is_refused(tmp_path):
    write_rig(tmp_path, array="")
    (tmp_path / "table.csv").write_text("time,azimuth\n0.08,10\n1700000000,10\n")
    with pytest.raises(InputError, match="line 3"):
        open_recording(tmp_path)


def test_real_hd_cameras_are_read_at_their_own_rate(data):
    frames = open_recording(data / "four-cameras").read(["cam01"])
    first, second = next(frames), next(frames)
    assert second.time - first.time == pytest.approx(1 / 60)
    assert first.pixels.shape[0] == 1920
