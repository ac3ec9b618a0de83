import csv
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy import signal

import voice_scenes as scenes
from avtrack.cli.main import main
from avtrack.export.scene_folder import write_scene_folder
from avtrack.rig.file import rig_text
from avtrack.simulation import SimulatedRecording
from avtrack.simulation.world import World
from ebu_renderer import render
from listening_cases import real_scene


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    """A recording folder in which one person speaks from the array's left, and their dry voice."""
    folder = tmp_path_factory.mktemp("talk")
    recording, _ = scenes.two_talkers(scenes.ring(4, 0.05), np.pi / 2, speech=[(1, 3.5)], seconds=4)
    soundfile.write(folder / "ring.wav", scenes.whole(recording).samples, 16000, "FLOAT")
    (folder / "rig.yaml").write_text(rig_text(recording.rig))
    return folder, recording.dry_voice(1)


def objects(folder, output, *more):
    assert main(["objects", str(folder), "-o", str(output), *map(str, more)]) == 0
    with (output / "objects.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("listener", "loud", "quiet"),
    [([], [0, 4], [1, 5]), (["--listener=3.1,2.4,1.2,180"], [1, 5], [0, 4])],
    ids=["at the array: left", "turned round: right"],
)
def test_a_talker_comes_out_of_the_loudspeakers_on_their_side(talk, tmp_path, listener, loud, quiet):
    (row,) = objects(talk[0], tmp_path, *listener)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        row["file"], "objects.csv", "objects.wav", "report.html", "speech.rttm", "tracks.csv"
    ]  # fmt: skip
    (turn,) = (line.split() for line in (tmp_path / "speech.rttm").read_text().splitlines())
    assert (float(turn[3]), float(turn[4]), turn[7]) == pytest.approx((1, 2.5, row["id"]), abs=0.2)
    energy = np.square(render(tmp_path / "objects.wav")).sum(axis=0)
    assert energy[loud].sum() > 100 * energy[quiet].sum()


def test_a_late_microphone_at_another_rate_is_put_in_time_and_a_stray_one_is_reported(talk, tmp_path, capsys):
    folder, dry = talk
    late = np.pad(signal.resample_poly(dry, 441, 160), (round(0.45 * 44100), 0))
    soundfile.write(tmp_path / "lapel.flac", np.outer(late, [0, 0.5]), 44100)
    soundfile.write(tmp_path / "stray.wav", scenes.syllables(np.arange(64000) / 16000), 16000)
    more = ["--close-mic", tmp_path / "stray.wav", "--close-mic", tmp_path / "lapel.flac"]
    (row,) = objects(folder, tmp_path / "out", *more, "--set", "objects.rate=48000")
    assert row["close_mic"] == "lapel.flac"
    assert "stray.wav: matches no track" in capsys.readouterr().err
    voice, rate = soundfile.read(tmp_path / "out" / row["file"])
    assert (rate, len(voice)) == (48000, 4 * 48000)
    expected = 0.5 * signal.resample_poly(dry, 3, 1)
    lag = signal.correlate(voice, expected).argmax() - len(expected) + 1
    assert lag == pytest.approx(np.hypot(1.5, 0.5) / 343 * 48000, abs=4)
    assert scenes.error_level(voice, np.roll(expected, lag)) < -15


def test_an_empty_room_gives_empty_tables_and_says_so(talk, tmp_path, capsys):
    soundfile.write(tmp_path / "empty.wav", np.zeros((8000, 4)), 16000)
    assert objects(tmp_path / "empty.wav", tmp_path / "out", "--rig", talk[0] / "rig.yaml") == []
    assert (tmp_path / "out" / "speech.rttm").read_text() == ""
    assert "Nobody was tracked" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (["--close-mic", "absent.wav"], "absent.wav: there is no such file"),
        (["--close-mic", __file__], "cannot be read as audio"),
        (["--listener", "door"], "Give X,Y,Z"),
        (["--set", "beamformer.array=rung"], "Did you mean 'ring'"),
        (["--set", "objects.rate=48"], "in hertz"),
        (["--method", "zpf"], "in 3D"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(talk, tmp_path, capsys, more, words):
    assert main(["objects", str(talk[0]), "-o", str(tmp_path / "out"), *more]) == 2
    assert words in capsys.readouterr().err
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.slow
def test_the_first_words_of_a_turn_go_to_their_own_speaker_with_hindsight(data, models, tmp_path, capsys):
    recording = SimulatedRecording(replace(real_scene(data, "sofa", 0), duration=20.0), 0)
    write_scene_folder(tmp_path / "sofa", recording, recording.read())
    assert len(objects(tmp_path / "sofa", tmp_path / "out")) == 2
    lines = [line.split() for line in (tmp_path / "out/speech.rttm").read_text().splitlines()]
    middles = np.array([float(line[3]) + float(line[4]) / 2 for line in lines])
    speakers = World(recording.scene, 0).speaking(middles).argmax(axis=1) + 1
    assert [int(line[7]) for line in lines] == speakers.tolist()
    assert "gives directions but no range" in capsys.readouterr().err
