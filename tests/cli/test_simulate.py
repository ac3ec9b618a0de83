import numpy as np
import pytest
import soundfile

from avtrack.cli.main import main
from avtrack.recordings.inputs import open_recording
from avtrack.rig.frames import Transform
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, load_scene
from scene_builders import CAMERA, PAIR, scene_file, standing

SCENE = f"""
base: [[0, 0, 0, 0], [1, 0.4, 0, 0.2]]
rig:
  arrays: [{{{PAIR}, channels: [2, 0], time_offset: 0.1, dropouts: [[0.5, 0.6]]}}]
  cameras: [{{{CAMERA}, on_base: true, depth: true, frame_rate: 10,
             time_offset: 0.05, dropouts: [[0.3, 0.5]]}}]
{standing((3, 0, 1.5), further="speech: [[0, 1]]")}
"""


def test_a_written_folder_reads_back_as_what_was_simulated(tmp_path):
    scene, folder = scene_file(tmp_path, SCENE), tmp_path / "out"
    assert main(["simulate", str(scene), "-o", str(folder), "--seed", "3"]) == 0
    made, read = SimulatedRecording(load_scene(scene), 3), open_recording(folder)
    assert read.truth().times == pytest.approx(0.05 + np.arange(10) / 10)

    sound = np.concatenate(
        [event.samples for event in read.read(["ears"]) if not isinstance(event, Transform)]
    )
    assert sound.shape == (14400, 3)
    assert not sound[6400:8000].any()
    for audio in made.read(["ears"]):
        start = round((audio.time - 0.1) * 16000)
        assert sound[start : start + len(audio.samples)] == pytest.approx(audio.samples, abs=1e-4)

    rig_state, frames = RigState(read.rig), {}
    for event in read.read(["eye"]):
        if isinstance(event, Transform):
            rig_state.update(event)
        else:
            frames[round(event.time, 3)] = event
    assert rig_state.pose("eye", 1.0).position == pytest.approx([0.4, 0, 1.5])
    assert frames[0.35].pixels.max() < 10
    for image in (event for event in made.read(["eye"]) if not isinstance(event, Transform)):
        assert abs(frames[round(image.time, 3)].pixels - image.pixels.astype(int)).mean() < 5
        assert abs(frames[round(image.time, 3)].depth - image.depth).max() < 1e-3


def test_a_folder_that_holds_files_is_left_alone(tmp_path, capsys):
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["simulate", "demo", "-o", str(tmp_path)]) == 2
    assert "not an empty folder" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]


def test_a_misspelt_scene_gets_the_nearest_name(tmp_path, capsys):
    assert main(["simulate", "stduio", "-o", str(tmp_path)]) == 2
    assert "Did you mean 'studio'?" in capsys.readouterr().err


def test_a_listening_scene_takes_its_voice_and_its_noise_from_folders(tmp_path):
    for folder, pitch in (("voices", 500), ("noises", 2000)):
        (tmp_path / folder).mkdir()
        tone = 0.1 * np.sin(2 * np.pi * pitch * np.arange(16000) / 16000)
        soundfile.write(tmp_path / folder / "tone.flac", tone, 16000)
    folders = ["--voices", str(tmp_path / "voices"), "--noises", str(tmp_path / "noises")]
    assert main(["simulate", "music", *folders, "-o", str(tmp_path / "out")]) == 0
    spectrum = abs(np.fft.rfft(soundfile.read(tmp_path / "out/array.wav")[0][80000:96000, 0]))
    assert set(spectrum.argsort()[-2:]) == {500, 2000}


def test_noises_for_a_scene_that_has_no_use_for_them_are_refused(tmp_path, capsys):
    soundfile.write(tmp_path / "bark.wav", np.ones(100), 16000)
    assert main(["simulate", "sofa", "--noises", str(tmp_path), "-o", str(tmp_path / "out")]) == 2
    assert "is for the scenes noises and music" in capsys.readouterr().err
