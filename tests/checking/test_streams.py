import re
from dataclasses import replace

import numpy as np
import pytest

from avtrack.checking.layout import rig_findings
from avtrack.checking.streams import stream_findings
from avtrack.core.types import Audio, Image
from avtrack.recordings.inputs import open_recording
from avtrack.rig.file import parse_rig
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from camera_cases import unposed
from misplaced_rigs import delayed, faults, moved, recorded, round_the_table, with_sensor


@pytest.fixture(scope="module")
def speech(data):
    """Ten seconds of one real talker, at one ring of eight."""
    recording = open_recording(data / "av163/seq11-1p-0100")
    array = replace(recording.rig.arrays[0], microphones=recording.rig.arrays[0].microphones[:8])
    samples = np.concatenate([audio.samples for audio in recording.read()])[6 * 16000 : 16 * 16000, :8]
    return replace(recording.rig, arrays=(array,), cameras=()), samples


def heard(rig, samples, step=0.5):
    chunks = [Audio(step * i, "table", chunk, 16000) for i, chunk in enumerate(np.split(samples, 20))]
    return stream_findings(chunks, rig, {})[0]


def changed(samples, channel, values):
    samples = samples.copy()
    samples[:, channel] = values
    return samples


def test_real_recordings_raise_no_alarm(data):
    for folder in [data / "av163/seq11-1p-0100", *sorted(data.glob("respeaker/*-sources-*"))]:
        recording = open_recording(folder)
        assert faults(stream_findings(recording.read(), recording.rig, {})[0]) == {}, folder


@pytest.mark.parametrize(
    ("spoil", "kind", "says"),
    [
        (lambda s: changed(s, 2, 0), "dead", "channel 2"),
        (lambda s: changed(s, 5, s[:, 1]), "duplicate", "channel 5"),
        (lambda s: changed(s, 3, s[:, 3] / 100), "quiet", "channel 3"),
        (lambda s: changed(s, 4, (300 * s[:, 4]).clip(-1, 1)), "clipped", "channel 4"),
        (lambda s: changed(s, 0, np.nan), "not finite", "channel 0"),
        (lambda s: s[:, [0] * 8], "identical", "raw microphones"),
        (lambda s: 0 * s, "silent", "muted"),
        (lambda s: s[:, [0, 5, 2, 3, 4, 1, 6, 7]], "order", "swapping 1 and 5"),
    ],
)
def test_each_fault_in_the_audio_is_found_and_nothing_else(speech, spoil, kind, says):
    found = faults(heard(speech[0], spoil(speech[1])))
    assert found.keys() == {kind}
    assert says in found[kind]


@pytest.mark.parametrize("scale", [0.5, 10])
def test_a_geometry_of_the_wrong_size_is_found(speech, scale):
    rig, samples = speech
    wrong = with_sensor(rig, replace(rig.arrays[0], microphones=scale * rig.arrays[0].microphones))
    assert faults(heard(wrong, samples)).keys() == {"scale"}


def test_levels_are_in_decibels_of_full_scale_and_lost_buffers_are_found(speech):
    noise = np.random.default_rng(0).normal(0, 0.01, (32000, 8)).astype(np.float32)
    findings = heard(speech[0], noise, step=0.15)
    assert findings[0].message.endswith("dBFS:" + " -40" * 8 + ".")
    assert faults(findings).keys() == {"gaps"}
    assert "unchecked" in {finding.kind for finding in findings}


@pytest.fixture(scope="module")
def walk():
    recording = recorded((round_the_table(), [0, 20]), ([[0, -2, 1], [20, -1, -2]], []))
    return recording.rig, list(recording.read())


def test_a_simulated_room_raises_no_alarm(walk):
    findings = stream_findings(walk[1], walk[0], {})[0]
    assert {finding.level for finding in findings} == {"ok"}
    assert {"reprojection", "pose"} <= {finding.kind for finding in findings}


@pytest.mark.parametrize(
    ("name", "degrees", "shift", "kind"),
    [
        ("cam2", (0, 0, 4), (0, 0, 0), "reprojection"),
        ("cam3", (0, 0, 0), (0, 0, -0.3), "reprojection"),
        ("table", (0, 0, 10), (0, 0, 0), "pose"),
    ],
)
def test_a_misplaced_sensor_is_named(walk, name, degrees, shift, kind):
    rig, events = walk
    sensor = next(sensor for sensor in rig.sensors if sensor.name == name)
    found = faults(stream_findings(events, with_sensor(rig, moved(sensor, degrees, shift)), {})[0])
    assert f"'{name}'" in found[kind]
    assert found[kind].count("'cam") < 3


@pytest.mark.parametrize(("name", "delay"), [("cam1", 0.3), ("cam2", -0.2), ("table", 0.25)])
def test_a_clock_offset_is_named_with_the_correction(walk, name, delay):
    message = faults(stream_findings(delayed(walk[1], name, delay), walk[0], {})[0])["clock"]
    assert f"'{name}':" in message
    assert float(re.search(r"Add (\S+) s", message)[1]) == pytest.approx(-delay, abs=0.05)


def test_a_sensor_on_another_clock_or_with_no_data_is_named(walk):
    events = [event for event in delayed(walk[1], "table", 1000) if event.sensor != "cam3"]
    found = faults(stream_findings(events, walk[0], {})[0])
    assert "'table': starts 1000" in found["clock"]
    assert "'cam3'" in found["absent"]


@pytest.mark.parametrize(
    ("entries", "kinds"),
    [
        ("look_at: [1, 0, 0], field_of_view: 1", {"blank"}),
        ("look_at: [1, 0, 0]", {"blank", "placement"}),
        ("frame: nowhere, field_of_view: 1", {"blank", "placement"}),
        ("frame: body, field_of_view: 1", {"blank", "optical"}),
    ],
)
def test_a_covered_uncalibrated_or_misplaced_camera_is_found(entries, kinds):
    events = [Transform(0.0, "map", "body", Pose(), static=True)]
    events += [Image(index / 10, "c", np.zeros((48, 64, 3), np.uint8)) for index in range(5)]
    rig = parse_rig(f"cameras: [{{name: c, {entries}}}]", "rig")
    assert faults(stream_findings(events, rig, {"detector.name": "colour"})[0]).keys() == kinds


def test_a_frame_that_is_not_z_up_and_cameras_with_no_pose_are_faults():
    recording = recorded((round_the_table(), []))
    rig = replace(recording.rig.select("video"), volume=None)
    heads = list(recording.read([camera.name for camera in rig.cameras]))
    turn = Pose.from_rpy(np.zeros(3), np.radians([90, 0, 0]))
    turned = replace(rig, cameras=tuple(replace(camera, pose=turn @ camera.pose) for camera in rig.cameras))
    assert list(faults(stream_findings(heads, turned, {})[0])) == ["vertical"]
    lost = replace(rig, cameras=tuple(unposed(rig.cameras)))
    found = faults(rig_findings(lost) + stream_findings(heads[:90], lost, {})[0])
    assert list(found) == ["pose"]
    assert "calibrate --cameras" in found["pose"]
