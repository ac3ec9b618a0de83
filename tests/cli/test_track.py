import csv
import shutil

import cv2
import numpy as np
import pytest
import soundfile

from avtrack.cli.main import main

RIG = """
arrays: [{name: puck, microphones: [[0.03, 0, 0], [0, 0.03, 0], [-0.03, 0, 0], [0, -0.03, 0]]}]
cameras: [{name: eye, position: [0, 0, 1], look_at: [1, 0, 1], size: [160, 120], field_of_view: 1.2}]
"""


@pytest.fixture
def folder(tmp_path):
    """A 0.22 m marker 1 m ahead of the camera, whose focal length is 117 px, in silence."""
    folder = tmp_path / "take <1> é"
    folder.mkdir()
    (folder / "rig.yaml").write_text(RIG)
    soundfile.write(folder / "puck.wav", np.zeros((16000, 4)), 16000)
    frame = cv2.circle(np.full((120, 160, 3), 90, np.uint8), (80, 60), 12, (0, 40, 255), -1)
    video = cv2.VideoWriter(str(tmp_path / "eye.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 25, (160, 120))
    for _ in range(25):
        video.write(frame)
    video.release()
    shutil.move(tmp_path / "eye.avi", folder)
    return folder


def track(folder, *words):
    return main(["track", str(folder), "-o", str(folder.parent / "out"), "--detector", "colour", *words])


def test_track_writes_the_tracks_the_report_and_the_video(folder):
    assert track(folder, "--video", "--smooth") == 0
    out = folder.parent / "out"
    assert sorted(path.name for path in out.iterdir()) == ["eye_tracks.mp4", "report.html", "tracks.csv"]
    rows = list(csv.DictReader((out / "tracks.csv").read_text().splitlines()))
    assert list(rows[0])[:10] == ["time", "id", "x", "y", "z", "vx", "vy", "vz", "existence", "speaking"]
    assert {row["id"] for row in rows} == {"1"}
    assert [float(rows[-1][axis]) for axis in "xyz"] == pytest.approx([1, 0, 1], abs=0.1)
    assert float(rows[-1]["speaking"]) < 0.5


def test_live_tracks_what_the_rigs_devices_give(folder):
    (folder / "rig.yaml").write_text(RIG.replace("name: eye", "name: eye, device: eye.avi"))
    assert track(folder, "--live", "10", "--sensors", "eye") == 0
    rows = list(csv.DictReader((folder.parent / "out" / "tracks.csv").read_text().splitlines()))
    assert float(rows[-1]["x"]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("spoil", "words", "message"),
    [
        (lambda folder: (folder / "puck.wav").unlink(), [], "puck"),
        (shutil.rmtree, [], "take <1> é"),
        (lambda folder: soundfile.write(folder / "puck.wav", np.zeros((999, 6)), 16000), [], "6 channels"),
        (lambda folder: (folder / "rig.yaml").write_text("cameras: [{name: eye}]"), [], "not calibrated"),
        (lambda folder: None, ["--method", "ipdh"], "Did you mean 'iphd'"),
        (lambda folder: None, ["--video", "--sensors", "audio"], "needs a camera"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(folder, capsys, spoil, words, message):
    spoil(folder)
    assert track(folder, *words) == 2
    (error,) = [line for line in capsys.readouterr().err.splitlines() if "warning" not in line]
    assert message in error
    assert not (folder.parent / "out" / "tracks.csv").exists()
