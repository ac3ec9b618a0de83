import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.rig.file import load_rig, parse_rig, rig_text, save_rig

RIG = """frame: map
volume: {min: [-2, -3, 0], max: [2, 3, 2]}
arrays:
  - name: salle à manger
    microphones: [[0.1, 0.0, 0.0], [0.0, 0.1, 0.0], [-0.1, 0.0, 0.0]]
    channels: [1, 2, 3]
    position: [0.0, 0.0, 0.8]
    rpy: [0.0, 0.0, 1.5707963]
    time_offset: 0.001
cameras:
  - name: no
    frame: /eye_optical
    calibration: eye.yaml
"""
LENS = """image_width: 640
image_height: 480
camera_matrix: {rows: 3, cols: 3, data: [500.0, 0, 320, 0, 500, 240, 0, 0, 1]}
distortion_coefficients: {rows: 1, cols: 5, data: [-0.1, 0, 0, 0, 0]}
"""
OPENCV_LENS = "%YAML:1.0\n---\n" + LENS.replace(": {", ": !!opencv-matrix {dt: d, ").replace(
    "500.0", "5.e+02"
)


def load(folder, rig=RIG, lens=LENS, encoding="utf-8"):
    (folder / "rig.yaml").write_bytes(rig.encode(encoding))
    (folder / "eye.yaml").write_bytes(lens.encode(encoding))
    return load_rig(folder / "rig.yaml")


def test_a_rig_says_where_its_sensors_are_and_survives_saving(tmp_path):
    save_rig(load(tmp_path), tmp_path / "saved.yaml")
    rig = load_rig(tmp_path / "saved.yaml")
    array, camera = rig.array("salle à manger"), rig.camera("no")
    assert array.pose.apply(array.microphones[0]) == pytest.approx([0, 0.1, 0.8], abs=1e-6)
    assert array.select_channels(np.arange(6)[None]).tolist() == [[1, 2, 3]]
    assert array.time_offset == 0.001
    assert (camera.frame, camera.pose, camera.lens.focal) == ("eye_optical", None, 500)


@pytest.mark.parametrize(
    "variant",
    [
        {"encoding": "utf-8-sig"},
        {"encoding": "utf-16"},
        {"encoding": "utf-16-le"},
        {"rig": RIG.replace("\n", " \r\n")},
        {"rig": RIG.replace("0.001", "1e-3").replace("0.0,", "0,")},
        {"lens": OPENCV_LENS},
    ],
)
def test_a_file_as_people_save_it_gives_the_same_rig(tmp_path, variant):
    assert rig_text(load(tmp_path, **variant)) == rig_text(load(tmp_path))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("position", "positon", "Did you mean 'position'"),
        ("0.001", "0,001", "time_offset: is '0,001'"),
        ("[1, 2, 3]", "[1, 2]", "list of 3 numbers"),
        ("rpy: [0.0, 0.0,", "orientation: [0, 0, 0,", "unit quaternion"),
        ("frame: map", "version: 2", "Upgrade avtrack"),
        ("frame: map", "frame: map\nframe: odom", "line 2 gives 'frame' a second time"),
        ("    channels", "\tchannels", "Use spaces"),
        ("eye.yaml", "lost.yaml", "lost.yaml: cannot be read"),
        ("name: no", "name: salle à manger", "two sensors"),
        ("frame: map", "frame: &a [*a]", "aliases"),
        pytest.param("frame: map", "#" * 2**20, "larger than the limit", id="huge"),
    ],
)
def test_a_slip_is_named_with_its_remedy(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, RIG.replace(old, new))


def test_a_legacy_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 4 is not UTF-8"):
        load(tmp_path, encoding="cp1252")


KEYS = """
ignore: [{min: [1.9, -1, 1], max: [2, 1, 2]}, {min: [0, 0, 0], max: [1, 1, 1]}]
arrays: [{name: table, preset: ps3_eye, own_sounds: [[0.12, 0, -0.1]], file: [b.wav, a.wav]}]
cameras:
  - {name: loose, field_of_view: 1.2, file: img1, fps: 12.5}
  - {name: origin, position: [0, 0, 0]}
  - {name: carried, frame: optical}
"""


def test_boxes_sounds_files_and_missing_poses_survive_the_writer():
    rig = parse_rig(rig_text(parse_rig(KEYS, "rig")), "written").select("audio,video")
    points = np.array([[1.95, 0, 1.5], [0.5, 0.5, 0.5], [1.5, 0, 1.5]])
    assert rig.ignores(points).tolist() == [True, True, False]
    assert rig.ignores(points, margin=0.45).all()
    assert rig.arrays[0].own_sounds.tolist() == [[0.12, 0, -0.1]]
    assert [sensor.files for sensor in rig.sensors] == [("b.wav", "a.wav"), ("img1",), (), ()]
    assert [sensor.posed for sensor in rig.sensors] == [False, False, True, True]
    assert [camera.lens_guessed for camera in rig.cameras] == [True, False, False]
    assert rig.cameras[0].fps == 12.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("max: [2, 1, 2]", "max: [1, 1, 2]", "ignore box 1: is empty"),
        ("[[0.12, 0, -0.1]]", "[0.12, 0, -0.1]", "not a list of positions"),
        ("[b.wav, a.wav]", "{a: b}", "must be a name"),
        ("12.5", "0", "frames a second"),
    ],
)
def test_a_bad_box_sound_or_file_is_named(old, new, cause):
    with pytest.raises(InputError, match=cause):
        parse_rig(KEYS.replace(old, new), "rig")
