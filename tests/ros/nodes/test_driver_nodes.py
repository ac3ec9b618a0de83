from contextlib import contextmanager

import numpy as np
from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from diagnostic_msgs.msg import DiagnosticStatus
from sensor_msgs.msg import CameraInfo, Image

from avtrack.recordings.messages import seconds_from
from avtrack_ros.nodes.camera import CameraNode
from avtrack_ros.nodes.mic_array import MicArrayNode
from live_devices import RATE, StreamServer, sound_server


@contextmanager
def driving(bench, kind, rig):
    node = bench.start(kind, {"rig": "version: 1\n" + rig, "sensor": "s"})
    try:
        yield node
    finally:
        node.close()


def test_mic_array_publishes_a_sound_card_and_rejoins_after_it_is_unplugged(bench, monkeypatch):
    with sound_server() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        server.plug_in()
        with driving(
            bench, MicArrayNode, "arrays: [{name: s, preset: respeaker_usb, device: array}]"
        ) as node:
            audio = bench.collect("s/audio_stamped", AudioDataStamped)
            infos = bench.collect("s/audio_info", AudioInfo, latched=True)
            server.play(np.full((20 * RATE, 6), 0.25))
            bench.until(lambda: infos and audio and any(audio[-1].audio.data), node.poll)
            assert (infos[0].channels, infos[0].sample_rate, audio[0].header.frame_id) == (6, RATE, "s")
            server.unplug()
            assert bench.fault(node, "has stopped", node.poll).level == DiagnosticStatus.ERROR
            back = node.now()
            server.plug_in()
            bench.until(lambda: back < seconds_from(audio[-1].header.stamp) < node.now(), node.poll)


def test_camera_publishes_a_stream_with_its_lens_and_rejoins_without_telling_the_password(bench):
    with StreamServer() as server:
        rig = f"cameras: [{{name: s, field_of_view: 1.5707963, size: [1280, 720], device: '{server.url}'}}]"
        with driving(bench, CameraNode, rig) as node:
            images, infos = bench.collect("s/image_raw", Image), bench.collect("s/camera_info", CameraInfo)
            bench.until(lambda: images and infos, node.poll)
            assert (images[0].width, infos[0].width, infos[0].height, round(infos[0].k[0])) == (
                320,
                320,
                240,
                160,
            )
            server.state = "down"
            assert server.password not in str(bench.fault(node, "has stopped", node.poll))
            server.state, server.shade = "up", 200
            bench.until(lambda: images[-1].data[0] > 190, node.poll)
            assert node.health.dropped == node.device.dropped


def test_frames_that_the_calibration_does_not_fit_still_go_out_with_an_error(bench):
    lens = "{image_width: 1280, image_height: 720, camera_matrix: [900, 0, 640, 0, 900, 360, 0, 0, 1], "
    lens += "distortion_coefficients: [0, 0, 0, 0, 0]}"
    with StreamServer() as server:
        rig = f"cameras: [{{name: s, calibration: {lens}, device: '{server.url}'}}]"
        with driving(bench, CameraNode, rig) as node:
            images = bench.collect("s/image_raw", Image)
            assert bench.fault(node, "another shape", node.poll).level == DiagnosticStatus.ERROR
            bench.until(lambda: images, node.poll)
