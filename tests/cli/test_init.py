import shlex
import shutil

import cv2
import numpy as np
import pytest
import soundfile

import recording_builders as made
from avtrack.cli.main import main
from avtrack.core.types import Audio, Image
from avtrack.devices.camera import Webcam
from avtrack.devices.draft import draft_from_devices
from avtrack.devices.microphone import SoundCard
from avtrack.recordings import messages
from avtrack.recordings.bags.types import build
from avtrack.recordings.inputs import open_recording
from avtrack.rig.file import load_rig, parse_rig
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from video_builders import write_video_with_sound


def init(capsys, *words):
    """The commands that it names."""
    assert main(["init", *map(str, words)]) == 0
    return [shlex.split(line)[1:] for line in capsys.readouterr().out.partition("Next:\n")[2].splitlines()]


def test_unposed_videos_and_mono_files_become_a_rig_that_reads_them(tmp_path, capsys):
    for name in ("GOPR 10 #1.MP4", "2024: é.mp4"):
        made.write_video(tmp_path / "clip.mp4")
        (tmp_path / "clip.mp4").rename(tmp_path / name)
    for index, channel in enumerate(made.noise(6400).T):
        soundfile.write(tmp_path / f"mic-{index + 8}.wav", channel, 16000)
    soundfile.write(tmp_path / "lapel.wav", made.noise(6400, 1), 16000)
    calibrate, track = init(capsys, tmp_path, "--microphones", "ring:0.04")
    assert calibrate == ["calibrate", str(tmp_path), "--cameras", "-o", str(tmp_path / "calibrated.yaml")]
    assert track[:4] == ["track", str(tmp_path), "--rig", calibrate[-1]]
    recording, text = open_recording(tmp_path), (tmp_path / "rig.yaml").read_text(encoding="utf-8")
    assert [(s.name, s.posed) for s in recording.rig.sensors] == [
        ("mic", False),
        ("camera_2024_e", False),
        ("GOPR_10_1", False),
    ]
    np.testing.assert_allclose(recording.rig.arrays[0].microphones[1], [0, 0.04, 0], atol=1e-9)
    events = list(recording.read())
    np.testing.assert_array_equal(
        np.vstack([a.samples for a in made.of_kind(events, Audio)]), made.noise(6400)
    )
    assert len(made.of_kind(events, Image)) == 20
    assert "mic-8.wav, mic-9.wav, mic-10.wav, mic-11.wav" in text
    assert "Left out ['lapel.wav']" in text
    assert text.count("GUESS") == 2


def test_it_never_overwrites(tmp_path, capsys):
    before = (made.write_folder(tmp_path) / "rig.yaml").read_text()
    assert main(["init", str(tmp_path)]) == 2
    assert "exists already" in capsys.readouterr().err
    assert (tmp_path / "rig.yaml").read_text() == before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--microphones", "minidsp_uma16"], "4 channel(s), which do not fit"),
        (["--microphones", "ring"], "is no layout"),
    ],
)
def test_a_layout_that_cannot_be_used_writes_nothing(tmp_path, capsys, words, cause):
    (made.write_folder(tmp_path) / "rig.yaml").unlink()
    assert main(["init", str(tmp_path), *words]) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "rig.yaml").exists()


def test_an_empty_folder_is_named(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 2
    assert "no camera and no multichannel audio" in capsys.readouterr().err


def test_a_mot_sequence_gets_its_rate_and_the_named_command_runs(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "img1").mkdir()
    (tmp_path / "seqinfo.ini").write_text("[Sequence]\nframeRate=14\n")
    for index in range(1, 5):
        cv2.imwrite(f"img1/{index:06d}.jpg", np.zeros((48, 64, 3), np.uint8))
    (track,) = init(capsys)
    assert load_rig("rig.yaml").cameras[0].fps == 14
    assert main([*track, "--detector", "colour"]) == 0
    assert (tmp_path / "out" / "tracks.csv").is_file()


def test_a_video_s_multichannel_sound_is_an_array_with_a_guessed_layout(tmp_path, capsys):
    write_video_with_sound(tmp_path / "a.mov", [made.noise(6400)])
    init(capsys, tmp_path)
    assert len(made.of_kind(open_recording(tmp_path).read(), Audio)) == 13
    assert "GUESS: audio does not tell the layout" in (tmp_path / "rig.yaml").read_text()


def test_other_tools_files_in_the_folder_are_drawn_on(tmp_path, capsys, data):
    for path in (data / "sideways-cameras").iterdir():
        (tmp_path / path.name).symlink_to(path)
    shutil.copy(data / "foreign/odas-pepper.cfg", tmp_path)
    np.zeros((4800, 4), "<i2").tofile(tmp_path / "pepper.raw")
    init(capsys, tmp_path)
    recording = open_recording(tmp_path)
    assert next(recording.read(["pepper"])).rate == 48000
    for ours, theirs in zip(
        recording.rig.cameras, load_rig(tmp_path / "camera_array.toml").cameras, strict=True
    ):
        assert recording.video_file(ours.name).stem == theirs.name
        np.testing.assert_allclose(ours.pose.rotation, theirs.pose.rotation, atol=1e-9)
        np.testing.assert_array_equal(ours.lens.distortion, theirs.lens.distortion)


def test_a_bag_s_topics_and_frames_become_a_rig_that_reads_it(tmp_path, capsys):
    links = [
        Transform(0.0, *frames, Pose(), True)
        for frames in [("odom", "base"), ("base", "cam"), ("base", "table")]
    ]
    entries = [
        *made.driver_entries(namespace="/robot"),
        (made.EPOCH, "/tf_static", messages.transforms_message(build, links)),
    ]
    jpeg = messages.jpeg_message(build, Image(made.EPOCH, "cam", np.zeros((48, 64, 3), np.uint8)), "cam")
    bag = made.record_bag(tmp_path / "bag", [*entries, (made.EPOCH, "/robot/cam/image_raw/compressed", jpeg)])
    assert [words[0] for words in init(capsys, bag)] == ["track"]
    recording = open_recording(bag)
    assert recording.rig.frame == "odom"
    assert [(sensor.frame, sensor.pose) for sensor in recording.rig.sensors] == [
        ("table", None),
        ("cam", None),
    ]
    made.assert_whole(list(recording.read()))


def test_devices_are_named_so_that_they_are_found_again():
    cards = [
        SoundCard(0, "HDA Intel PCH: ALC295 Analog (hw:0,0)", 2, 48000),
        SoundCard(1, "ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:1,0)", 6, 16000),
        SoundCard(2, "default", 32, 44100, default=True),
    ]
    rig = parse_rig(draft_from_devices(cards, [Webcam("/dev/video2", "C920\n")], None).text(), "draft")
    assert [sensor.device for sensor in rig.sensors] == [
        "ReSpeaker 4 Mic Array (UAC1.0): USB Audio",
        "/dev/video2",
    ]
    assert rig.arrays[0].channels == (1, 2, 3, 4)


def test_a_scene_can_be_simulated_with_the_rig_that_it_wrote(tmp_path, capsys):
    soundfile.write(tmp_path / "take 1.wav", made.noise(6400), 16000)
    init(capsys, tmp_path)
    scene = "duration: 0.3\nroom: {min: [-2, -2, -1], max: [2, 2, 2]}\nreverberation: 0\nrig: rig.yaml"
    (tmp_path / "scene.yaml").write_text(scene)
    assert main(["simulate", str(tmp_path / "scene.yaml"), "-o", str(tmp_path / "out")]) == 0
    assert open_recording(tmp_path / "out").end == pytest.approx(0.3, abs=0.01)
