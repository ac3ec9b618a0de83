import subprocess
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from avtrack.devices.device import DeviceError
from avtrack.devices.microphone import BUFFER, Microphone, SoundCard, choose_card
from avtrack.rig.file import parse_rig
from live_devices import RATE, sound_server

CARDS = [
    SoundCard(0, "HDA Intel PCH: ALC295 Analog (hw:0,0)", 2, 44100),
    SoundCard(4, "ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:2,0)", 6, 16000),
    SoundCard(5, "sysdefault", 128, 48000),
    SoundCard(7, "default", 32, 44100, default=True),
]


@pytest.mark.parametrize(
    ("wanted", "index"),
    [("respeaker", 4), ("array usb", 4), ("hw:0,0", 0), ("5", 5), ("default", 7), (None, 7)],
)
def test_a_card_is_chosen_by_part_of_its_name(wanted, index):
    assert choose_card(CARDS, wanted, "here").index == index


@pytest.mark.parametrize(("wanted", "says"), [("hw", "fits each of"), ("UMA", "no device 'UMA'.*ReSpeaker")])
def test_a_name_that_fits_no_card_or_several_lists_them(wanted, says):
    with pytest.raises(DeviceError, match=says):
        choose_card(CARDS, wanted, "here")


def test_without_sounddevice_the_error_says_what_to_install():
    code = (
        "import sys; sys.modules['sounddevice'] = None; "
        "from avtrack.devices.microphone import sound_cards; sound_cards()"
    )
    assert (
        "pip install sounddevice"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )


@pytest.fixture
def server(monkeypatch):
    with sound_server() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


def microphone(layout="preset: respeaker_usb"):
    array = parse_rig(f"arrays: [{{name: a, device: array, {layout}}}]", "rig").arrays[0]
    return closing(Microphone(array, time.time))


def listen(device, until):
    chunks, faults, deadline = [], [], time.monotonic() + 30
    while not until(chunks, faults):
        assert time.monotonic() < deadline, faults
        try:
            chunks += device.read(0.05)
        except DeviceError as error:
            faults.append(str(error))
    return chunks, faults


def hears_what_is_played(server, device, seed):
    """The chunks that hold a second of noise, once every channel's samples have been found unchanged."""
    played = np.random.default_rng(seed).uniform(-0.5, 0.5, (RATE, 6)).astype(np.float32)
    listen(device, lambda chunks, _: chunks)
    before = time.time()
    server.play(played)
    chunks, _ = listen(
        device, lambda chunks, _: any(played[-1, 0] in chunk.samples[:, 0] for chunk in chunks)
    )
    heard = np.concatenate([chunk.samples for chunk in chunks])
    assert np.array_equal(heard[heard.any(axis=1)], played)
    loud = [chunk for chunk in chunks if chunk.samples.any()]
    assert before - 0.1 < loud[0].time < loud[-1].end < time.time()
    return chunks


@pytest.mark.slow
def test_a_played_recording_comes_back_sample_for_sample_before_and_after_unplugging(server):
    with microphone() as device:
        assert "plugged in" in listen(device, lambda _, faults: faults)[1][0]
        server.plug_in()
        first = hears_what_is_played(server, device, 0)
        server.unplug()
        assert "has stopped" in listen(device, lambda _, faults: faults)[1][0]
        server.plug_in()
        second = hears_what_is_played(server, device, 1)
    assert second[0].time - first[-1].end > 0.9  # the wait before it is opened again shows as a gap
    for chunks in (first, second):
        assert np.median(np.abs(np.diff([chunk.time for chunk in chunks]) - BUFFER)) < 0.5 / RATE


def test_a_reader_that_falls_behind_loses_the_oldest_buffers_and_they_are_counted(server, monkeypatch):
    monkeypatch.setattr("avtrack.devices.microphone.BACKLOG", 20)
    server.plug_in()
    with microphone() as device:
        last = listen(device, lambda chunks, _: chunks)[0][-1]
        while device.dropped < 15:
            assert time.time() < last.time + 30
            time.sleep(0.05)
        chunks = device.read(0.05)
    assert chunks[0].time - last.end > 10 * BUFFER


def test_a_card_with_too_few_channels_is_reported_with_both_counts(server):
    server.plug_in()
    with microphone("ring: {count: 40, radius: 0.1}") as device:
        assert "32 channels but the rig needs 40" in listen(device, lambda _, faults: faults)[1][0]
