from pathlib import Path

import numpy as np
import pytest

from avtrack.audio.localization.localizer import Localizer
from avtrack.checking.layout import rig_findings
from avtrack.core.errors import InputError
from avtrack.core.types import Audio
from avtrack.recordings.inputs import open_recording
from avtrack.rig.approximate import ApproximateCameraModel
from avtrack.rig.file import load_rig, parse_rig, rig_text
from avtrack.simulation import load_scene

CONFIG = Path(__file__).parents[2] / "config"


def array(entries):
    return parse_rig(f"arrays: [{{name: a, {entries}}}]", "rig.yaml").arrays[0]


def camera(entries):
    return parse_rig(f"cameras: [{{name: c, {entries}}}]", "rig.yaml").cameras[0]


# Each as its source lists it, in millimetres: the second microphone, and the last.
@pytest.mark.parametrize(
    ("name", "second", "last", "channels"),
    [
        ("respeaker_usb", (0, -32), (0, 32), (1, 2, 3, 4)),
        ("respeaker_xvf3800", (33, 33), (-33, -33), (2, 3, 4, 5)),
        ("respeaker_4mic", (0, 40.5), (0, -40.5), None),
        ("respeaker_6mic", (-46.3, 0), (23.2, 40.1), (0, 1, 2, 3, 4, 5)),
        ("matrix_creator", (-20.09, -48.5), (48.5, -20.09), None),
        ("matrix_voice", (-38.13, 3.58), (-26.57, -27.58), None),
        ("minidsp_uma8", (0, 43), (-37, 21), (0, 1, 2, 3, 4, 5, 6)),
        ("minidsp_uma16", (63, -63), (-21, -63), None),
        ("ps3_eye", (0, 10), (0, 30), None),
    ],
)
def test_a_preset_has_its_sources_positions_and_channels(name, second, last, channels):
    read = array(f"preset: {name}")
    assert 1000 * read.microphones[[1, -1], :2] == pytest.approx(np.array([second, last]), abs=0.6)
    assert read.channels == channels


def test_the_respeaker_preset_finds_a_real_source_in_a_six_channel_stream(data):
    # The recording's x axis is 135° on from the preset's, so its source at 180° is at -45°.
    localizer, found = Localizer(array("preset: respeaker_usb")), []
    for audio in open_recording(data / "respeaker/1-sources-150cm").read():
        stream = np.pad(audio.samples, ((0, 0), (1, 1)), constant_values=0.5)
        found += [
            s.positions[0] for s in localizer.push(Audio(audio.time, "a", stream, audio.rate)) if len(s)
        ]
    x, y, _ = np.median(found, axis=0)
    assert np.degrees(np.arctan2(y, x)) == pytest.approx(-45, abs=10)


def test_what_the_file_states_wins_over_the_preset():
    read = array("preset: ReSpeaker-USB, channels: [0, 1, 2, 7], sample_rate: 48000")
    assert (read.channels, read.sample_rate, read.stream_channels) == ((0, 1, 2, 7), 48000, None)


def test_a_ring_runs_anticlockwise_from_x_unless_told_otherwise():
    assert array("ring: {count: 4, radius: 0.1}").microphones[:2] == pytest.approx(0.1 * np.eye(3)[:2])
    turned = array("ring: {count: 4, radius: 0.1, first: 1.5707963, clockwise: yes}")
    assert turned.microphones[:2] == pytest.approx(0.1 * np.eye(3)[[1, 0]], abs=1e-6)


def test_a_line_is_centred_and_runs_along_y():
    assert array("line: {count: 3, spacing: 5e-2}").microphones.tolist() == [
        [0, y, 0] for y in (-0.05, 0, 0.05)
    ]


@pytest.mark.parametrize(
    ("read", "entries", "says"),
    [
        (array, "preset: respeker_usb", "Did you mean 'respeaker_usb'"),
        (array, "preset: ps3_eye, line: {count: 2, spacing: 1}", "both 'preset' and 'line'"),
        (array, "ring: {count: 4}", "has no 'radius'"),
        (array, "ring: {count: 4, raduis: 1}", "Did you mean 'radius'"),
        (array, "ring: {count: 4, radius: 0}", "above 0"),
        (array, "ring: {count: 1e9, radius: 1}", "from 2 to 256"),
        (array, "ring: {count: 4, radius: 1, first: 45}", "45° is 0.7854"),
        (array, "ring: {count: 4, radius: 1, clockwise: maybe}", "true or false"),
        (array, "line: {count: 2, spacing: 1}, stream_channels: 4", "Add their 'channels'"),
        (array, "preset: respeaker_usb, stream_channels: 4", "from 5 to"),
        (camera, "field_of_view: 70", "70° is 1.22"),
        (camera, "size: [640, 480]", "no 'field_of_view'"),
        (camera, "field_of_view: 1, calibration: c.yaml", "Keep one"),
        (camera, "look_at: [0, 0, 0]", "own position"),
        (camera, "look_at: [1, 0, 0], rpy: [0, 0, 0]", "both 'rpy' and 'look_at'"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(read, entries, says):
    with pytest.raises(InputError, match=f"rig.yaml: .*{says}"):
        read(entries)


def test_angles_in_degrees_are_warned_of(caplog):
    array("rpy: [0, 0, 90]")
    assert "radians" in caplog.text


@pytest.mark.parametrize("size", [(640, 480), (1920, 1080), (720, 1280)])
def test_a_field_of_view_spans_the_width_of_any_image(size):
    lens = camera("field_of_view: 1.2").lens.resized(*size, "here")
    edge = lens.rays(np.array([[size[0] - 0.5, (size[1] - 1) / 2]]))[0]
    assert edge == pytest.approx([np.sin(0.6), 0, np.cos(0.6)])


def test_look_at_gives_an_upright_optical_frame():
    pose = camera("position: [1, 1, 1], look_at: [1, 3, 1]").pose
    assert pytest.approx(np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]])) == pose.rotation.T


def test_an_approximate_lens_stays_approximate_when_the_rig_is_written():
    written = parse_rig(rig_text(load_rig(CONFIG / "desk/rig.yaml")), "text")
    assert isinstance(written.cameras[0].lens, ApproximateCameraModel)
    assert written.cameras[0].lens.field_of_view == pytest.approx(1.05)
    assert (written.arrays[0].channels, written.arrays[0].stream_channels) == ((1, 2, 3, 4), 6)


@pytest.mark.parametrize("name", ["desk", "robot", "room", "studio", "av163"])
def test_a_ready_rig_has_no_fault(name):
    assert [f for f in rig_findings(load_rig(CONFIG / name / "rig.yaml")) if f.level == "fault"] == []


def test_the_studio_rig_is_that_of_the_studio_scene():
    scene = load_scene(CONFIG / "scenes/studio.yaml")
    assert np.array_equal(
        load_rig(CONFIG / "studio/rig.yaml").arrays[0].microphones, scene.rig.arrays[0].microphones
    )
