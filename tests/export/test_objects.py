import struct
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from avtrack.export import bw64
from avtrack.export.objects import AudioObject, Programme, write_objects
from avtrack.export.spool import Spool
from ebu_renderer import render

RATE, FRAMES = 44100, 44101  # an odd size, which no ADM time can state
TONE = 0.2 * np.cos(np.arange(FRAMES) / 10)


def programme(folder, paths, title="a take", microphone=""):
    objects = []
    for track, path in paths.items():
        objects.append(AudioObject(track, Spool(folder / f"spool{track}"), path, microphone))
        objects[-1].samples.write(0, [TONE / track])
    return Programme(title, 10.0, RATE, FRAMES, objects, [(track, 0.25, 1.0) for track in paths])


@pytest.mark.parametrize("large", [False, True], ids=["RIFF", "with 64-bit sizes"])
def test_the_renderer_moves_an_object_from_the_left_loudspeaker_to_the_right(tmp_path, monkeypatch, large):
    if large:
        monkeypatch.setattr(bw64, "MAX_RIFF", 1000)
    write_objects(tmp_path, programme(tmp_path, {1: [(0.4, 30, 0, 2), (0.6, -30, 0, 2)]}))
    assert (tmp_path / "objects.wav").read_bytes()[:4] == (b"BW64" if large else b"RIFF")
    feeds = render(tmp_path / "objects.wav", "0+2+0")
    assert feeds[:17000] == pytest.approx(np.outer(TONE[:17000], [1, 0]), abs=1e-4)
    assert feeds[27000:] == pytest.approx(np.outer(TONE[27000:], [0, 1]), abs=1e-4)


def test_an_ordinary_reader_finds_one_channel_for_each_object(tmp_path):
    write_objects(tmp_path, programme(tmp_path, {1: [], 4: []}))
    samples, rate = soundfile.read(tmp_path / "objects.wav")
    assert rate == RATE
    assert np.abs(samples - np.outer(TONE, [1, 0.25])).max() < 2e-7
    assert np.array_equal(soundfile.read(tmp_path / "object_4.wav")[0], samples[:, 1])
    assert (tmp_path / "speech.rttm").read_text().splitlines()[1] == (
        "SPEAKER objects 1 0.250 0.750 <NA> <NA> 4 <NA> <NA>"
    )


def test_names_stay_text(tmp_path):
    write_objects(tmp_path, programme(tmp_path, {1: []}, '<é "&\x01\udcff', "=1+1, é.wav"))
    content = (tmp_path / "objects.wav").read_bytes().partition(b"axml")[2]
    document = ElementTree.fromstring(content[4:][: struct.unpack_from("<I", content)[0]])
    assert document.find(".//{*}audioProgramme").get("audioProgrammeName") == '<é "&\ufffd\ufffd'
    assert '''"'=1+1, é.wav"''' in (tmp_path / "objects.csv").read_text("utf-8")


def test_a_second_run_removes_the_first_s_other_objects_and_nothing_else(tmp_path):
    (tmp_path / "object_9.wav").write_text("the user's")
    write_objects(tmp_path, programme(tmp_path, {1: [], 2: []}))
    write_objects(tmp_path, programme(tmp_path, {2: []}))
    assert sorted(path.name for path in tmp_path.glob("*.wav")) == [
        "object_2.wav",
        "object_9.wav",
        "objects.wav",
    ]


def test_an_interrupted_run_leaves_the_earlier_one_whole(tmp_path):
    def interrupted():
        raise KeyboardInterrupt
        yield

    folder = tmp_path / "out"
    write_objects(folder, programme(tmp_path, {1: []}))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        write_objects(folder, programme(tmp_path, {2: interrupted()}))
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_sample_beyond_full_scale_is_clipped_with_a_warning(tmp_path, caplog):
    loud = programme(tmp_path, {1: []})
    loud.objects[0].samples.write(0, [np.array([2.0, -2.0])])
    write_objects(tmp_path, loud)
    assert soundfile.read(tmp_path / "object_1.wav")[0][:2] == pytest.approx([1, -1], abs=1e-6)
    assert "clipped by 6.0 dB" in caplog.text
