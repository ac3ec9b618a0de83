import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from avtrack.checking.drawing import as_svg, as_text
from avtrack.checking.layout import log_findings, rig_findings
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.file import load_rig, parse_rig
from avtrack.rig.pose import Pose
from avtrack.simulation import SimulatedRecording, random_scene
from misplaced_rigs import RIG, faults, moved, with_sensor

BODY_IN_OPTICAL = Pose(rotation=np.array([[0.0, -1, 0], [0, 0, -1], [1, 0, 0]]))


def test_sound_rigs_have_no_fault(data):
    rigs = [load_rig(path) for path in data.rglob("rig.yaml")]
    rigs += [SimulatedRecording(random_scene(seed, 1), seed, detections=True).rig for seed in range(10)]
    assert len(rigs) > 20
    assert [found for rig in rigs if (found := faults(rig_findings(rig)))] == []


@pytest.mark.parametrize(
    ("right", "wrong", "kind", "says"),
    [
        ("radius: 0.3", "radius: 32", "units", "millimetres"),
        ("radius: 0.3", "radius: 0.0003", "scale", "0.6 mm"),
        ("ring: {count: 8, radius: 0.3}", "microphones: [[0, 0, 0]]", "microphones", "one microphone"),
        (
            "ring: {count: 8, radius: 0.3}",
            "microphones: [[1, 0, 0], [0, 1, 0], [1, 0, 0]]",
            "microphones",
            "1 and 3",
        ),
        ("[2.9, -2.4, 2.2]", "[2900, -2400, 2200]", "span", "metres"),
        ("[2.9, -2.4, 2.2]", "[-2.9, -2.4, 2.2]", "twins", "'cam1' and 'cam2'"),
        (
            "[2.9, -2.4, 2.2], look_at: [0, 0, 1.4]",
            "[2.9, -2.4, 2.2], look_at: [5, -5, 2]",
            "coverage",
            "'cam2'",
        ),
        ("[2.9, -2.4, 2.2], look_at: [0, 0, 1.4]", "[2.9, -2.4, 2.2]", "coverage|optical", "'cam2'"),
    ],
)
def test_each_mistake_in_a_rig_file_is_found(right, wrong, kind, says):
    found = faults(rig_findings(parse_rig(RIG.replace(right, wrong), "rig")))
    assert any(re.fullmatch(kind, name) and says in message for name, message in found.items()), found


@pytest.mark.parametrize(
    ("target", "bounded"), [("0, 0, 1.4", True), ("0, 0, 1.4", False), ("-2, -1.5, 0", True)]
)
def test_a_body_frame_is_named_with_the_orientation_that_was_meant(target, bounded):
    rig = parse_rig(RIG.replace("0, 0, 1.4", target, 1), "rig")
    camera = rig.cameras[0]
    rig = with_sensor(
        replace(rig, volume=rig.volume if bounded else None),
        replace(camera, pose=camera.pose @ BODY_IN_OPTICAL),
    )
    advice = re.search(r"orientation: \[(.*)\]", faults(rig_findings(rig))["optical"])[1]
    meant = Pose.from_quaternion(np.zeros(3), np.array(advice.split(","), float))
    assert meant.rotation == pytest.approx(camera.pose.rotation, abs=1e-3)


def test_a_camera_that_really_looks_up_at_the_volume_is_no_fault():
    rig = "volume: {min: [-1, -1, 1], max: [1, 1, 2]}\ncameras: [{name: c, field_of_view: 2.5}]"
    assert faults(rig_findings(parse_rig(rig, "rig"))) == {}


def test_a_matrix_from_another_resolution_is_found():
    rig = parse_rig(RIG, "rig")
    stale = replace(rig.cameras[0], lens=CameraModel(1280, 960, rig.cameras[0].lens.matrix))
    assert "another resolution" in faults(rig_findings(with_sensor(rig, stale)))["lens"]


def test_coverage_is_the_share_of_the_volume_in_view():
    # A 90° view from the middle of one side of a square leaves out two triangles, an eighth of it each.
    rig = """
    volume: {min: [0, -1, -0.01], max: [2, 1, 0.01]}
    cameras: [{name: c, field_of_view: 1.5708, look_at: [1, 0, 0]}]
    """
    message = next(f.message for f in rig_findings(parse_rig(rig, "rig")) if f.kind == "coverage")
    assert int(re.search(r"(\d+)%", message)[1]) == pytest.approx(75, abs=2)


def test_start_up_logs_what_is_amiss_and_nothing_else(caplog):
    log_findings(
        parse_rig("cameras: [{name: c, frame: camera_link}]\narrays: [{name: a, preset: ps3_eye}]", "rig")
    )
    assert [("camera_link" in record.message) for record in caplog.records] == [True]


def test_a_name_with_dollar_signs_or_other_scripts_is_drawn_as_it_is(recwarn):
    name = "$x_$ 相机"
    svg = as_svg(parse_rig(RIG.replace("cam3", f'"{name}"'), "rig"))
    assert name in ElementTree.fromstring(svg).itertext()
    assert not [warning for warning in recwarn if warning.category is UserWarning]


def test_the_drawings_put_sensors_where_they_are_and_keep_names_as_text():
    rig = parse_rig(RIG.replace("cam3", '"<é & \\a>"'), "rig")
    rig = with_sensor(rig, moved(rig.arrays[0], shift=(1.5, 1.5, 0)))
    labels = {text.text: text for text in ElementTree.fromstring(as_svg(rig)).iterfind(".//{*}text")}
    assert {"<é &  >", "0", "7"} <= labels.keys()
    assert float(labels["table"].get("x")) > float(labels["cam1"].get("x"))
    assert float(labels["table"].get("y")) < float(labels["cam1"].get("y"))
    plan = as_text(rig).splitlines()[1:-2]
    (table_row, table_column), (row, column) = (
        next((index, line.index(mark)) for index, line in enumerate(plan) if mark in line) for mark in "AB"
    )
    assert table_row < row
    assert table_column > column
