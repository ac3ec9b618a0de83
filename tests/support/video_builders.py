"""Video as other people's encoders write it: packets for topics, and files with sound."""

from fractions import Fraction

import av
import numpy as np

from avtrack.recordings import messages
from avtrack.recordings.bags.types import build


def packets(pictures, encoder="libx264", key_interval=10, b_frames=0):
    """(index of the picture, bytes) in the order in which they are sent."""
    codec = av.CodecContext.create(encoder, "w")
    codec.height, codec.width, _ = pictures[0].shape
    codec.pix_fmt, codec.time_base = "yuv420p", Fraction(1, 25)
    settings = (
        f"keyint={key_interval}:min-keyint={key_interval}:scenecut=0:bframes={b_frames}:b-adapt=0:qp=12"
    )
    own = ":log-level=none:open-gop=0:repeat-headers=1:pools=none" if encoder == "libx265" else ""
    codec.options = {"preset": "ultrafast", f"{encoder[3:]}-params": settings + own}
    sent = []
    for index, pixels in enumerate(pictures):
        frame = av.VideoFrame.from_ndarray(pixels, format="bgr24")
        frame.pts = index
        sent += codec.encode(frame)
    return [(packet.pts, bytes(packet)) for packet in (*sent, *codec.encode(None))]


def video_message(kind, stamp, data, codec="h264", build=build):
    """A packet as `ffmpeg`, `foxglove` or `compressed` carries it."""
    header, data = messages.header_message(build, stamp, "cam"), np.frombuffer(data, np.uint8)
    if kind == "foxglove":
        fields = {"timestamp": header.stamp, "frame_id": "cam", "format": codec}
        return build("foxglove_msgs/msg/CompressedVideo", **fields, data=data)
    if kind == "ffmpeg":
        fields = {"width": 0, "height": 0, "encoding": codec, "pts": 0, "flags": 0, "is_bigendian": False}
        return build("ffmpeg_image_transport_msgs/msg/FFMPEGPacket", header=header, **fields, data=data)
    return build("sensor_msgs/msg/CompressedImage", header=header, format=codec, data=data)


def write_video_with_sound(path, tracks, delay=0.0, codec="pcm_s16le"):
    """Ten frames, and a 16 kHz sound track for each array (frames, channels), `delay` seconds later."""
    with av.open(str(path), "w") as container:
        video = container.add_stream("mpeg4", rate=25)
        video.width, video.height = 64, 48
        layouts = [{1: "mono", 2: "stereo", 4: "quad", 8: "7.1"}[samples.shape[1]] for samples in tracks]
        streams = [container.add_stream(codec, rate=16000, layout=layout) for layout in layouts]
        for stream in streams if codec == "wavpack" else ():
            stream.format = "s16p"
        for index in range(10):
            pixels = np.full((48, 64, 3), 20 + 10 * index, np.uint8)
            container.mux(video.encode(av.VideoFrame.from_ndarray(pixels, format="bgr24")))
        container.mux(video.encode(None))
        for stream, layout, samples in zip(streams, layouts, tracks, strict=True):
            values = (samples * 32768).astype(np.int16).reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(values, format="s16", layout=layout)
            frame.sample_rate, frame.time_base, frame.pts = 16000, Fraction(1, 16000), round(delay * 16000)
            container.mux([*stream.encode(frame), *stream.encode(None)])
