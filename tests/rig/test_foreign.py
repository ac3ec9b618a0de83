"""Other tools' files, written from known rigs by each tool's conventions. OpenCV is the reference."""

import contextlib

import cv2
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.rig.file import load_rig, parse_rig, rig_text
from avtrack.rig.presets import PRESETS

SEEDED = settings(max_examples=25, derandomize=True, deadline=None)
MATRIX = np.array([[500.0, 0, 320], [0, 510, 240], [0, 0, 1]])
DISTORTION = np.array([-0.1, 0.02, 0.001, -0.002])
ODAS = """# ODAS
version = "2.1";
raw: { fS = 44100; hopSize = 512; nBits = 24; nChannels = 6;
    interface: { type = "file"; path = "/data/my take.raw"; } }
mapping: { map: (5, 2, 3); }
general: {
    epsilon = 1E-20; /* mics = (); */
    mics = (
        { mu = ( +0.05, -0.000, 0 ); sigma2 = ( 0.0 ); },  // first
        { mu = ( -0.05, 2.5E-2, 0 ); },
        { mu = [ 0.0, -.05, 0.01 ]; }
    );
};
sss: { separated: { fS = 16000; nBits = 16; }; };
"""
ACOULAR = """<?xml version="1.1" encoding="utf-8"?><MicArray name="three">
  <!-- <pos x="9" y="9" z="9"/> -->
  <pos Name="Point 1" x="\t0.05 " y="0" z="0"/>
  <pos Name="Point 2" z="0" y="2.5e-2" x="-0.05"/>
  <pos Name="Point 3" x="0" y="-0.05" z="0.01"/>
</MicArray>
"""
MICROPHONES = [[0.05, 0, 0], [-0.05, 0.025, 0], [0, -0.05, 0.01]]


def load(folder, name, text, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return load_rig(folder / name)


def extrinsics(seed):
    """Rotation vectors and translations of three cameras that see the origin."""
    random = np.random.default_rng(seed)
    return [(random.uniform(-2, 2, 3), np.array([0.2 * side, 0, 3 + side])) for side in (-1, 0, 1)]


def toml(cameras, table="cam_{}", matrices=False, scale=1.0, fisheye=False):
    return "".join(
        f"[{table.format(index)}]\nsize = [640.0, 480.0]\nmatrix = {MATRIX.tolist()}\n"
        f"distortions = {DISTORTION.tolist()}\nfisheye = {str(fisheye).lower()}\n"
        f"rotation = {(cv2.Rodrigues(turn)[0] if matrices else turn).tolist()}\n"
        f"translation = {(scale * shift).tolist()}\n"
        for index, (turn, shift) in enumerate(cameras)
    )


def homogeneous(turn, shift):
    return np.block([[cv2.Rodrigues(turn)[0], shift[:, None]], [np.zeros(3), 1]])


def camchain(cameras, **lens):
    usual = {"camera_model": "pinhole", "intrinsics": [500, 510, 320, 240], "resolution": [640, 480]}
    usual |= {"distortion_model": "radtan", "distortion_coeffs": DISTORTION.tolist()}
    chain = {f"cam{i}": {**usual, **lens, "rostopic": f"/c{i}/image"} for i in range(len(cameras))}
    for i in range(1, len(cameras)):
        step = homogeneous(*cameras[i]) @ np.linalg.inv(homogeneous(*cameras[i - 1]))
        chain[f"cam{i}"] |= {"T_cn_cnm1": step.tolist(), "timeshift_cam_imu": -0.002}
    return yaml.safe_dump(chain, default_flow_style=None)


FILES = {"a.cfg": ODAS, "a.xml": ACOULAR, "a.toml": toml(extrinsics(0)), "a.yaml": camchain(extrinsics(0))}
POINTS = np.random.default_rng(0).uniform(-0.4, 0.4, (20, 3))


def assert_projects_as_opencv(rig, cameras, points=POINTS, fisheye=False):
    for camera, (turn, shift) in zip(rig.cameras, cameras, strict=True):
        project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
        expected = project(POINTS[None], turn, shift, MATRIX, DISTORTION)[0].reshape(-1, 2)
        np.testing.assert_allclose(
            camera.lens.project(camera.pose.apply_inverse(points)), expected, atol=1e-4
        )


def test_odas_gives_geometry_channels_rate_and_sample_size(tmp_path):
    (array,) = parse_rig(rig_text(load(tmp_path, "a.cfg", ODAS)), "written").arrays
    assert array.microphones.tolist() == MICROPHONES
    assert (array.name, array.channels, array.stream_channels) == ("my_take", (4, 1, 2), 6)
    assert (array.sample_rate, array.sample_format) == (44100, "S24LE")
    assert array.select_channels(np.array([[1, 2, 4]])).tolist() == [[4, 1, 2]]


def test_odas_s_own_file_for_the_respeaker_agrees_with_the_preset(data):
    (array,) = load_rig(data / "foreign/odas-respeaker_usb_4_mic_array.cfg").arrays
    np.testing.assert_allclose(array.microphones, PRESETS["respeaker_usb"].microphones, atol=1e-9)
    assert (array.channels, array.sample_rate, array.device) == ((1, 2, 3, 4), 16000, "hw:1,0")


def test_acoular_gives_the_microphones_in_order(tmp_path):
    assert load(tmp_path, "a.XML", ACOULAR).arrays[0].microphones.tolist() == MICROPHONES


@SEEDED
@given(st.integers(0, 999), st.sampled_from(["cam_{}", "cameras.{}"]), st.booleans(), st.booleans())
def test_a_toml_s_cameras_project_as_opencv_does(tmp_path_factory, seed, table, matrices, fisheye):
    cameras = extrinsics(seed)
    rig = load(tmp_path_factory.mktemp("rig"), "a.toml", toml(cameras, table, matrices, fisheye=fisheye))
    assert [camera.name for camera in rig.cameras] == ["cam_0", "cam_1", "cam_2"]
    assert_projects_as_opencv(rig, cameras, fisheye=fisheye)


@SEEDED
@given(st.integers(0, 999), st.booleans())
def test_a_camchain_s_cameras_project_as_opencv_does(tmp_path_factory, seed, fisheye):
    cameras = extrinsics(seed)
    text = camchain(cameras, distortion_model="equidistant" if fisheye else "radtan")
    rig = load(tmp_path_factory.mktemp("rig"), "camchain.yaml", text)
    right, down, forward = (POINTS @ cv2.Rodrigues(cameras[0][0])[0].T + cameras[0][1]).T
    assert_projects_as_opencv(rig, cameras, np.column_stack([forward, -right, -down]), fisheye)
    assert (rig.cameras[1].topic, rig.cameras[1].time_offset) == ("/c1/image", -0.002)


def test_millimetres_are_announced_and_a_doubtful_unit_must_be_stated(tmp_path, caplog):
    cameras = extrinsics(0)
    assert_projects_as_opencv(load(tmp_path, "a.toml", toml(cameras, scale=1000)), cameras)
    assert "taken as millimetres" in caplog.text
    with pytest.raises(InputError, match="may be mm or cm"):
        load(tmp_path, "a.toml", toml(cameras, scale=100))
    stated = toml(cameras, scale=100) + '[metadata]\nunits = "cm"'
    assert_projects_as_opencv(load(tmp_path, "a.toml", stated), cameras)


def test_cameras_that_a_tool_has_not_placed_have_no_pose(tmp_path, caplog):
    rig = load(tmp_path, "a.toml", toml([(np.zeros(3), np.zeros(3))] * 2))
    assert [camera.posed for camera in rig.cameras] == [False, False]
    lens = FILES["a.toml"].partition("rotation")[0]
    unplaced = lens.replace("cam_0", "cam_3") + 'rotation = "null"\ntranslation = "null"\n'
    rig = load(tmp_path, "a.toml", FILES["a.toml"] + unplaced + lens.replace("cam_0", "x") + "ignore = true")
    assert [camera.posed for camera in rig.cameras] == [True, True, True, False]
    assert "no pose for cam_3" in caplog.text


def denominator(model, x, y, z):
    """Of each projection, as in Usenko et al., The Double Sphere Camera Model."""
    d = np.sqrt(x * x + y * y + z * z)
    if model == "omni":
        return 0.8 * d + z
    if model == "eucm":
        return 0.6 * np.sqrt(1.1 * (x * x + y * y) + z * z) + 0.4 * z
    return 0.6 * np.sqrt(x * x + y * y + (z - 0.2 * d) ** 2) + 0.4 * (z - 0.2 * d)


@pytest.mark.parametrize(("model", "shape"), [("omni", [0.8]), ("eucm", [0.6, 1.1]), ("ds", [-0.2, 0.6])])
def test_kalibr_s_wide_lenses_are_matched_within_a_tenth_of_a_pixel(tmp_path, model, shape):
    lens = {"camera_model": model, "intrinsics": [*shape, 300, 305, 320, 240], "distortion_model": "none"}
    (camera,) = load(tmp_path, "a.yaml", camchain(extrinsics(0)[:1], **lens)).cameras
    points = POINTS + np.array([0, 0, 0.8])
    expected = points[:, :2] / denominator(model, *points.T)[:, None] * [300, 305] + [320, 240]
    np.testing.assert_allclose(camera.lens.project(points), expected, atol=0.1)


@pytest.mark.parametrize(
    ("name", "file"),
    [("cam1", "a.yaml"), ("x", "a.yaml#cam2"), ("x", "a.toml#cam_1"), ("x", "cv.xml"), ("x", "cv.yml")],
)
def test_calibration_takes_one_camera_s_lens(tmp_path, name, file):
    for known, text in FILES.items():
        (tmp_path / known).write_text(text)
    for known in ("cv.xml", "cv.yml"):
        storage = cv2.FileStorage(str(tmp_path / known), cv2.FILE_STORAGE_WRITE)
        values = {"image_width": 640, "image_height": 480, "camera_matrix": MATRIX}
        for key, value in {**values, "distortion_coefficients": DISTORTION[:, None]}.items():
            storage.write(key, value)
        storage.release()
    (camera,) = load(tmp_path, "rig.yaml", f"cameras: [{{name: {name}, calibration: '{file}'}}]").cameras
    np.testing.assert_allclose(camera.lens.matrix, MATRIX)
    np.testing.assert_allclose(camera.lens.distortion[:4], DISTORTION)
    with pytest.raises(InputError, match="FILE#NAME"):
        load(tmp_path, "rig.yaml", "cameras: [{name: other, calibration: a.yaml}]")


def test_a_rectified_topic_takes_the_projection_matrix_of_its_calibration_file(tmp_path):
    lens = {"image_width": 640, "image_height": 480, "camera_matrix": MATRIX.tolist()}
    lens |= {
        "distortion_coefficients": [-0.3, 0, 0, 0, 0],
        "projection_matrix": [400, 0, 320, 0, 0, 400, 240, 0, 0, 0, 1, 0],
    }
    (tmp_path / "lens.yaml").write_text(yaml.safe_dump(lens))
    rig = load(tmp_path, "rig.yaml", "cameras: [{name: c, topic: /c/image_rect, calibration: lens.yaml}]")
    (camera,) = parse_rig(rig_text(rig), "written").cameras
    np.testing.assert_allclose(camera.lens.project(np.array([1.0, 0, 2])), [520, 240])


def test_a_codec_s_padding_does_not_scale_the_lens(tmp_path):
    lens = load(tmp_path, "a.toml", FILES["a.toml"]).cameras[0].lens
    np.testing.assert_array_equal(lens.resized(636, 480, "video").matrix, MATRIX)


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, name, encoding):
    saved = load(tmp_path, name, "\r\n" + FILES[name].replace("\n", " \r\n"), encoding)
    assert rig_text(saved) == rig_text(load(tmp_path, name, FILES[name]))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.cfg", ODAS.replace("(5, 2, 3)", "(0, 1, 2)"), "mapping.map.*from 1 to 6"),
        ("a.cfg", ODAS.replace("(5, 2, 3)", "(5, 2)"), "2 channels.*3 microphones"),
        ("a.cfg", ODAS.replace("nBits = 24", "nBits = 20"), "nBits is 20"),
        ("a.cfg", ODAS.replace("mapping", "other"), "no 'mapping.map'"),
        ("a.cfg", '@include "b.cfg"', "@include"),
        ("a.cfg", "[metadata]\nname = x", "not valid libconfig.*row 1"),
        ("a.cfg", "a = " + "(" * 5000, "nested over 32"),
        ("a.xml", "<Calib><pos factor='1'/></Calib>", "gains"),
        ("a.xml", ACOULAR.replace('y="0"', 'y="0,5"'), "y of <pos> 1: is '0,5'"),
        ("a.xml", "<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>", "Entities"),
        ("a.xml", "<a>" * 40 + "</a>" * 40, "nested over 32"),
        ("a.toml", "[project]\nframe_rate = 60", "no camera with a 'matrix'"),
        ("a.toml", "a = " + "[" * 5000, "nested over 32"),
        ("a.toml", toml([(np.array([90.0, 0, 0]), np.ones(3))]), "radians"),
        (
            "a.toml",
            toml([(np.zeros(3), np.ones(3))], matrices=True).replace("[[1.0", "[[-1.0"),
            "not a rotation",
        ),
        ("a.yaml", "cam0: " + "[" * 40 + "]" * 40, "32 levels"),
        ("a.yaml", FILES["a.yaml"].replace("pinhole", "pinhol"), "Did you mean 'pinhole'"),
        *((name, " " * (limits.RIG_BYTES + 1), "larger than the limit") for name in FILES),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=cause) as error:
        load(tmp_path, name, text)
    assert name in str(error.value)


@settings(max_examples=400, derandomize=True, deadline=None)
@given(
    st.sampled_from(sorted(FILES)),
    st.integers(0, 3000),
    st.integers(0, 12),
    st.sampled_from(
        ["", "nan", "1e308", "-1", "0", '"a"', "[]", "()", "{}", "[[1]]", ",", "\n", "true", "\0"]
    ),
)
def test_a_damaged_file_gives_a_finite_rig_or_a_message(tmp_path_factory, name, start, length, put):
    text = FILES[name]
    start %= len(text)
    with contextlib.suppress(InputError):
        rig = load(tmp_path_factory.getbasetemp(), name, text[:start] + put + text[start + length :])
        assert all(np.isfinite(sensor.pose.position).all() for sensor in rig.sensors)
        assert all(np.isfinite(array.microphones).all() for array in rig.arrays)
