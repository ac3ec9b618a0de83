import array
import struct
from types import SimpleNamespace as Message

import cv2
import numpy as np
import pytest

from avtrack.core.errors import InputError, Warner
from avtrack.recordings import messages
from avtrack.recordings.bags.types import build
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose
from recording_builders import LENS, camera_info

RED, GREEN, BLUE = 200, 100, 50
LUMA, U, V = 123, 91, 175  # of that colour, by BT.601
TILES = {
    "bgr8": [[BLUE, GREEN, RED] * 2],
    "8UC3": [[BLUE, GREEN, RED] * 2],
    "rgb8": [[RED, GREEN, BLUE] * 2],
    "bgra8": [[BLUE, GREEN, RED, 255] * 2],
    "rgba8": [[RED, GREEN, BLUE, 255] * 2],
    "yuv422_yuy2": [[LUMA, U, LUMA, V]],
    "yuyv": [[LUMA, U, LUMA, V]],
    "yuv422": [[U, LUMA, V, LUMA]],
    "uyvy": [[U, LUMA, V, LUMA]],
    "bayer_rggb8": [[RED, GREEN], [GREEN, BLUE]],
    "bayer_bggr8": [[BLUE, GREEN], [GREEN, RED]],
    "bayer_gbrg8": [[GREEN, BLUE], [RED, GREEN]],
    "bayer_grbg8": [[GREEN, RED], [BLUE, GREEN]],
}


def raw(encoding, rows, width=8, padding=0, **fields):
    data = np.pad(rows.view(np.uint8), ((0, 0), (0, padding)))
    stated = {"height": len(rows), "width": width, "step": data.shape[1], "encoding": encoding} | fields
    return Message(
        **stated, is_bigendian=int(rows.dtype.byteorder == ">"), data=array.array("B", data.tobytes())
    )


def tiled(encoding):
    return np.tile(np.array(TILES[encoding], np.uint8), (6 // len(TILES[encoding]), 4))


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize("encoding", TILES)
def test_every_colour_encoding_gives_the_same_picture(encoding, padding):
    pixels = messages.pixels_from(raw(encoding, tiled(encoding), padding=padding), "cam")
    assert (pixels.shape, pixels.dtype) == ((6, 8, 3), np.uint8)
    assert np.abs(pixels - np.array([BLUE, GREEN, RED])).max() <= 2


def test_planar_yuv_gives_the_same_picture():
    rows = np.vstack([np.full((6, 8), LUMA), np.tile([U, V], (3, 4))]).astype(np.uint8)
    pixels = messages.pixels_from(raw("nv12", rows, height=6), "cam")
    assert pixels.shape == (6, 8, 3)
    assert np.abs(pixels - np.array([BLUE, GREEN, RED])).max() <= 2


@pytest.mark.parametrize(
    ("encoding", "dtype", "shift"),
    [("mono8", "u1", 0), ("mono16", "<u2", 8), ("mono16", ">u2", 8), ("mono16", "<u2", 4)],
)
def test_grey_of_any_depth_and_byte_order_gives_the_same_picture(encoding, dtype, shift):
    levels = np.arange(48).reshape(6, 8) * 5
    pixels = messages.pixels_from(raw(encoding, (levels << shift).astype(dtype), padding=3), "cam")
    np.testing.assert_array_equal(pixels, np.dstack([levels] * 3))


@pytest.mark.parametrize(
    ("stated", "suffix", "encoding"),
    [
        ("rgb8; jpeg compressed bgr8", ".jpg", "bgr8"),
        ("png", ".png", "bgr8"),
        ("bayer_rggb8; png compressed ", ".png", "bayer_rggb8"),
    ],
)
def test_compressed_images_give_the_same_picture(stated, suffix, encoding):
    data = cv2.imencode(suffix, tiled(encoding).reshape(6, 8, -1))[1].tobytes()
    pixels = messages.pixels_from(Message(format=stated, data=data), "cam")
    assert np.abs(pixels - np.array([BLUE, GREEN, RED])).max() <= 2


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (raw("bgr8", tiled("bgr8"), height=7), "bytes"),
        (raw("bgr8", tiled("bgr8"), height=0), "Each side"),
        (raw("bgr8", tiled("bgr8"), width=20000), "16384"),
        (raw("h264", tiled("bgr8")), "not supported"),
        (raw("32FC1", np.ones((6, 8), "f4")), "not a picture"),
        (Message(format="jpeg", data=b""), "JPEG or PNG"),
        (Message(format="h264", data=bytes(99)), "JPEG or PNG"),
        (Message(format="png", data=b"\x89PNG\r\n\x1a\n" + struct.pack(">4I", 13, 0, 30000, 9)), "16384"),
    ],
)
def test_a_bad_image_is_refused_with_its_cause(message, cause):
    with pytest.raises(InputError, match=cause):
        messages.pixels_from(message, "cam")


def test_another_decoder_goes_first_and_may_decline():
    message, black = raw("rgb8", tiled("rgb8")), np.zeros((6, 8, 3), np.uint8)
    assert messages.pixels_from(message, "cam", lambda _: black) is black
    assert messages.pixels_from(message, "cam", lambda _: None)[0, 0].tolist() == [BLUE, GREEN, RED]


def png(values):
    return cv2.imencode(".png", np.array([values], np.uint16))[1].tobytes()


@pytest.mark.parametrize(
    "message",
    [
        raw("16UC1", np.array([[1250, 0, 0, 0]], "<u2"), 4),
        raw("16UC1", np.array([[1250, 0, 0, 0]], ">u2"), 4, padding=1),
        raw("32FC1", np.array([[1.25, 0, np.nan, np.inf]], "<f4"), 4),
        Message(format="16UC1; compressedDepth png", data=bytes(12) + png([1250, 0, 0, 0])),
        Message(
            format="32FC1; compressedDepth", data=struct.pack("<iff", 0, 1000, -10) + png([790, 0, 0, 0])
        ),
    ],
)
def test_depth_is_metres_with_nan_where_unknown(message):
    np.testing.assert_array_equal(messages.depth_from(message, "depth"), [[1.25, np.nan, np.nan, np.nan]])


def test_camera_info_of_zeros_is_an_uncalibrated_camera():
    info = camera_info()
    info.k = np.zeros(9)
    with pytest.raises(InputError, match="not calibrated"):
        messages.camera_model_from(info, "cam/camera_info")


def test_binning_and_region_move_a_pixel_as_the_sensor_does():
    info = camera_info()
    info.binning_x = info.binning_y = 2
    info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height = 10, 4, 40, 32
    lens = messages.camera_model_from(info, "cam/camera_info")
    assert (lens.width, lens.height) == (20, 16)
    np.testing.assert_allclose(lens.project(LENS.rays(np.array([[12.5, 4.5]]))), [[1, 0]], atol=1e-9)


def test_a_bad_transform_costs_only_itself_and_slashes_are_dropped(caplog):
    turned = Pose.from_rpy(np.array([1, 2, 3]), np.array([0, 0, np.pi / 2]))
    message = messages.transforms_message(
        build, [Transform(-1.5, "/map", name, turned) for name in ("/a", "b")]
    )
    message.transforms[1].transform.rotation.w = np.nan
    (transform,) = messages.transforms_from(message, False, Warner())
    assert (transform.time, transform.parent, transform.child) == (-1.5, "map", "a")
    np.testing.assert_allclose(transform.pose.apply(np.array([1, 0, 0])), [1, 3, 3])
    assert "'map' to 'b'" in caplog.text
