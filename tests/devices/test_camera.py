import json
import os
import subprocess
import sys
import time
from contextlib import closing

import cv2
import numpy as np
import pytest
import soundfile
from rosbags.highlevel import AnyReader

from avtrack.cli.main import main
from avtrack.core.errors import InputError
from avtrack.devices.camera import choose_webcam, exposure_age, shown, webcams
from avtrack.devices.device import DeviceError
from avtrack.devices.live import open_device
from avtrack.rig.model import Camera, MicrophoneArray
from live_devices import RtspServer, StreamServer, wait_until


def camera(device, folder):
    return closing(open_device(Camera(name="c", frame="c", pose=None, device=device), folder, time.time))


def watch(device, until):
    frames, faults, deadline = [], [], time.monotonic() + 30
    while not until(frames, faults):
        assert time.monotonic() < deadline, faults
        try:
            frames += device.read(0.05)
        except DeviceError as error:
            faults.append(str(error))
    return frames, faults


def shade_is(shade):
    return lambda frames, _: frames and abs(frames[-1].pixels.mean() - shade) < 3


@pytest.mark.parametrize("outage", ["down", pytest.param("frozen", marks=pytest.mark.slow)])
def test_a_stream_rejoins_after_it_closes_or_freezes(tmp_path, outage):
    with StreamServer() as server, camera(server.url, tmp_path) as device:
        frames, faults = watch(device, shade_is(60))
        assert not faults
        assert frames[-1].pixels.shape == (240, 320, 3)
        server.state = outage
        assert "has stopped" in watch(device, lambda _, faults: faults)[1][0]
        server.shade, server.state, back = 200, "up", time.time()
        assert back < watch(device, shade_is(200))[0][-1].time < time.time()


def write_rig(folder, url):
    entry = {"name": "c", "field_of_view": 1.0, "size": [320, 240], "device": url}
    (folder / "rig.yaml").write_text(json.dumps({"cameras": [entry]}))
    return str(folder / "rig.yaml")


@pytest.mark.slow
def test_an_rtsp_stream_needs_its_password_which_no_output_holds(tmp_path, capfd):
    def track(url):
        words = ["track", write_rig(tmp_path, url), "--live", "6", "--detector", "colour"]
        status, printed = main([*words, "-o", str(tmp_path / "out")]), capfd.readouterr()
        assert "s3cret" not in printed.out + printed.err
        return status, printed.err

    with RtspServer(tmp_path) as server:
        server.start(np.full((240, 320, 3), 60, np.uint8))
        with camera(server.url, tmp_path) as device:
            watch(device, shade_is(60))
        status, error = track(server.url.replace("me:", "me:x"))
        assert (status, "its password" in error, "WARN" in error) == (2, True, False)
        assert track(server.url)[0] == 0
    for name in ("report.html", "tracks.csv"):
        assert "s3cret" not in (tmp_path / "out" / name).read_text()


def test_a_bag_carries_the_rig_without_a_camera_s_password(tmp_path):
    folder = tmp_path / "recording"
    folder.mkdir()
    write_rig(folder, "rtsp://me:s3cret@127.0.0.1/c")
    writer = cv2.VideoWriter(str(folder / "c.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 10, (320, 240))
    writer.write(np.zeros((240, 320, 3), np.uint8))
    writer.release()
    assert main(["convert", str(folder), "-o", str(tmp_path / "bag")]) == 0
    with AnyReader([tmp_path / "bag"]) as bag:
        contents = b"".join(bytes(data) for _, _, data in bag.messages())
    assert b"cameras:" in contents
    assert b"s3cret" not in contents + b"".join(file.read_bytes() for file in (tmp_path / "bag").iterdir())


def test_a_slow_reader_gets_the_newest_frames_and_the_rest_are_counted(tmp_path):
    with StreamServer() as server, camera(server.url, tmp_path) as device:
        watch(device, shade_is(60))
        before, server.shade = device.dropped, 200
        enough = server.sent + 25
        wait_until(lambda: server.sent > enough)
        frames = device.read(1)
        assert [round(frame.pixels.mean(), -1) for frame in frames] == [200, 200]
        assert device.dropped - before > 10


def test_a_missing_camera_is_reported_without_opencvs_own_warnings(tmp_path, capfd):
    with camera("/dev/avtrack-no-camera", tmp_path) as device:
        _, faults = watch(device, lambda _, faults: faults)
    assert "cannot be opened" in faults[0]
    assert not capfd.readouterr().err


def test_no_password_reaches_any_output_when_a_stream_fails(tmp_path):
    code = """if True:
        import sys, time
        from avtrack.devices.camera import LiveCamera
        from avtrack.rig.model import Camera
        for url in sys.argv[1:]:
            device = LiveCamera(Camera(name="c", frame="c", pose=None, device=url), time.time)
            try:
                while True:
                    device.read(0.05)
            except ValueError as error:
                print(error)
    """
    with StreamServer() as server:
        server.state = "down"
        wrong = server.url.replace("me:", "you:")
        urls = [server.url, wrong, *(wrong.replace("http", scheme) for scheme in ("rtsp", "htp"))]
        urls += [server.url.replace("://", ":/"), server.url.removeprefix("http://")]
        environment = {key: value for key, value in os.environ.items() if not key.startswith("OPENCV")}
        run = subprocess.run(
            [sys.executable, "-c", code, *urls], capture_output=True, text=True, env=environment, timeout=60
        )
    assert run.stdout.count("Camera 'c'") == len(urls)
    assert f"127.0.0.1:{server.server_port}" in run.stdout
    assert server.password not in run.stdout + run.stderr


@pytest.mark.parametrize(
    "url",
    [
        "rtsp://me:s3cret@camera/1",
        "rtsp://me:a@s3cret@camera/1",
        "rtsp://me:s3cret/s3cret@camera/1",
        "rtsp://camera/user=me&password=s3cret&channel=1",
        "http://camera?pwd=a@s3cret",
        "rtmp://camera/live/s3cret",
    ],
)
def test_a_password_is_hidden_wherever_it_stands_in_a_url(url):
    assert "s3cret" not in shown(url)
    assert shown(url).startswith(url[:7])


def test_a_webcam_is_chosen_by_name_and_its_metadata_node_is_passed_over(tmp_path):
    for number, name in enumerate(["Integrated Camera"] * 2 + ["HD Pro Webcam C920"] * 2):
        (tmp_path / f"video{number}").mkdir()
        (tmp_path / f"video{number}/name").write_text(f"{name}\n")
        (tmp_path / f"video{number}/index").write_text(f"{number % 2}\n")
    assert choose_webcam(webcams(tmp_path), "c920", "here") == "/dev/video2"
    with pytest.raises(DeviceError, match="fits each of"):
        choose_webcam(webcams(tmp_path), "cam", "here")
    with pytest.raises(DeviceError, match=r"no camera or file 'brio'.*C920"):
        choose_webcam(webcams(tmp_path), "brio", "here")


def test_a_drivers_stamp_is_used_only_if_it_is_on_the_monotonic_clock():
    assert exposure_age(5_000_000, 5000.06) == pytest.approx(0.06)
    assert exposure_age(40, 5000.06) == exposure_age(1.8e12, 5000.06) == exposure_age(0, 0.5) == 0


def test_a_video_file_plays_once_with_its_own_frame_times(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "a b.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 10, (64, 36))
    for index in range(6):
        writer.write(np.full((36, 64, 3), 40 * index, np.uint8))
    writer.release()
    with camera("a b.avi", tmp_path) as device:
        frames, _ = watch(device, lambda *_: device.ended)
    assert len(frames) + device.dropped == 6
    assert frames[-1].time < time.time()
    indices = np.array([round(frame.pixels.mean() / 40) for frame in frames])
    assert np.ptp([frame.time for frame in frames] - indices / 10) < 1e-3


def test_an_audio_file_plays_once_without_a_gap(tmp_path):
    samples = np.random.default_rng(0).uniform(-1, 1, (5000, 2)).astype(np.float32)
    soundfile.write(tmp_path / "a.wav", samples, 16000, "FLOAT")
    array = MicrophoneArray(name="a", frame="a", pose=None, microphones=np.eye(3)[:2], device="a.wav")
    device = open_device(array, tmp_path, time.time)
    chunks, _ = watch(device, lambda *_: device.ended)
    assert np.array_equal(np.concatenate([chunk.samples for chunk in chunks]), samples)
    assert chunks[-1].end - chunks[0].time == pytest.approx(5000 / 16000, abs=1e-5)
    (tmp_path / "a.wav").write_text("not audio")
    with pytest.raises(InputError, match="cannot be read as audio"):
        open_device(array, tmp_path, time.time)
