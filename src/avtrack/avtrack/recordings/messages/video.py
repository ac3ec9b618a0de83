"""Video on a topic, a packet in each message: FFMPEGPacket, CompressedVideo, or CompressedImage as H.264."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError, Warner
from avtrack.core.types import Image
from avtrack.recordings.messages.headers import Builder, bytes_of, header_message, header_of

# FFmpeg's decoder for each name of a codec or of an encoder, such as libx264 or hevc_nvenc.
_DECODERS = {
    r"264|\bavc": "h264",
    r"265|hevc": "hevc",
    r"vp9": "vp9",
    r"vp8|libvpx": "vp8",
    r"av1": "libdav1d",
}
MAX_PENDING = 64  # packets whose frames may still come: a decoder holds back 16 at most
KEY_FRAME_INTERVAL = 25
QUALITY = 18  # x264's constant rate factor


@dataclass(frozen=True)
class VideoFrame:
    """Stands in for an image message. frame: PyAV's. encoding: that of the images before compression."""

    header: Any
    frame: Any
    encoding: str

    def values(self) -> NDArray:
        """(height, width, 3) uint8 BGR, or (height, width) for a Bayer mosaic."""
        return np.asarray(
            self.frame.to_ndarray(format="gray" if self.encoding.startswith("bayer") else "bgr24")
        )


def _stated_format(message: Any) -> str:
    return str(message.encoding if hasattr(message, "pts") else getattr(message, "format", "")).lower()


def _decoder_name(message: Any, where: str) -> str | None:
    """None for a message that holds a whole image."""
    stated = _stated_format(message)
    name = next((name for pattern, name in _DECODERS.items() if re.search(pattern, stated)), None)
    if name is None and (hasattr(message, "pts") or hasattr(message, "timestamp")):
        raise InputError(f"{where}: the codec '{stated[:40]}' is not supported. Publish H.264 or H.265.")
    return name


class VideoDecoder:
    """One topic's messages as frames. It must get every message, in the order in which they were sent.

    Frames start at the first key frame. After a lost packet they go on, patched, until the next one.
    """

    def __init__(self, where: str, warn: Warner) -> None:
        self._where, self._warn = where, warn
        self._name: str | None = None
        self._codec: Any = None
        self._encoding = ""
        self._headers: dict[int, Any] = {}
        self._packets = 0
        self._started = False

    def push(self, message: Any) -> list[Any]:
        """The frames that this message completes, for `pixels_from`. A whole image is passed on as it is."""
        name = _decoder_name(message, self._where)
        if name is None:
            return [message]
        import av  # slow to import

        if name != self._name:
            self._codec = av.CodecContext.create(name, "r")
            self._codec.thread_count = 1  # threads would hold frames back
            self._codec.options = {"max_pixels": str(limits.IMAGE_BYTES // 4)}
            self._name, self._started = name, False
        data = bytes_of(message.data)
        if not 0 < len(data) <= limits.IMAGE_BYTES:  # an empty packet would end the stream
            return []
        packet = av.Packet(len(data))  # with the padding that decoders read into
        packet.update(data.tobytes())
        packet.pts = self._packets = self._packets + 1
        self._headers[self._packets] = header_of(message)
        self._headers.pop(self._packets - MAX_PENDING, None)
        self._encoding = _stated_format(message).rpartition(";")[2]
        frames = self._decode(packet)
        if not self._started and self._packets > 20 * KEY_FRAME_INTERVAL:
            self._warn_of_no_key_frame()
        return frames

    def flush(self) -> list[Any]:
        """The frames that are still held back when the stream ends."""
        if self._name is None:
            return []
        frames, self._name = self._decode(None), None
        if not self._started:
            self._warn_of_no_key_frame()
        return frames

    def _warn_of_no_key_frame(self) -> None:
        self._warn(
            ("no key frame", self._where),
            f"{self._where}: no key frame has come, so nothing is decoded. Have the encoder send one, with "
            "its parameter sets, every second or two.",
        )

    def _decode(self, packet: Any) -> list[Any]:
        import av

        try:
            decoded = self._codec.decode(packet)
        except av.FFmpegError:
            if self._started:
                self._warn(
                    ("damaged", self._where),
                    f"{self._where}: a packet of video is lost or damaged. Frames may be missing or smeared "
                    "until the next key frame.",
                )
            return []
        frames = []
        for frame in decoded:
            self._started |= bool(frame.key_frame)
            if self._started and frame.pts in self._headers:
                frames.append(VideoFrame(self._headers.pop(frame.pts), frame, self._encoding))
        return frames


class H264Encoder:
    """One camera's images as CompressedImage messages, each of which decodes to its own frame at once."""

    def __init__(self) -> None:
        self._codec: Any = None
        self._frames = 0

    def message(self, build: Builder, image: Image, frame: str) -> Any:
        """The next packet, in Annex B form, with the parameter sets at each key frame."""
        import av

        height, width, _ = image.pixels.shape
        if self._codec is None or (self._codec.width, self._codec.height) != (width, height):
            self._codec = self._opened(width, height)
        picture = av.VideoFrame.from_ndarray(np.ascontiguousarray(image.pixels), format="bgr24")
        picture.pts = self._frames = self._frames + 1
        data = b"".join(bytes(packet) for packet in self._codec.encode(picture))
        return build(
            "sensor_msgs/msg/CompressedImage",
            header=header_message(build, image.time, frame),
            format="h264",
            data=np.frombuffer(data, np.uint8),
        )

    @staticmethod
    def _opened(width: int, height: int) -> Any:
        import av

        if "libx264" not in av.codecs_available:
            raise InputError(
                "This PyAV has no H.264 encoder. Install its wheel with pip, or use --video jpeg."
            )
        codec: Any = av.CodecContext.create("libx264", "w")
        codec.width, codec.height, codec.thread_count = width, height, 1
        codec.pix_fmt = "yuv444p" if width % 2 or height % 2 else "yuv420p"
        codec.time_base, codec.gop_size = Fraction(1, 25), KEY_FRAME_INTERVAL
        codec.options = {"preset": "veryfast", "tune": "zerolatency", "crf": str(QUALITY)}
        return codec
