"""A private PulseAudio, and MJPEG and RTSP servers on loopback, in place of a sound card and cameras."""

import base64
import ctypes.util
import importlib.util
import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote

import cv2
import numpy as np
import pytest
import soundfile

RATE = 16000
CHANNEL_MAP = "front-left,front-right,rear-left,rear-right,front-center,lfe"  # ALSA's order for six


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


class SoundServer:
    """Its one six-channel sink can be recorded as the ALSA device `array`, under `environment`."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = {
            "HOME": str(folder),
            "XDG_RUNTIME_DIR": str(folder),
            "XDG_CONFIG_HOME": str(folder),
            "PULSE_SERVER": f"unix:{folder}/socket",
            "DBUS_SESSION_BUS_ADDRESS": "disabled:",
            "DBUS_SYSTEM_BUS_ADDRESS": "disabled:",
            "JACK_NO_START_SERVER": "1",
            # In place of the system's, so that PortAudio probes no other device or server.
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
        }
        # PortAudio 19.6 aborts unless some device fails to open.
        devices = "pcm.array { type pulse device array.monitor }\npcm.absent { type absent }\n"
        (folder / "alsa.conf").write_text(devices)
        self.processes = []
        self._start(
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
            *("--disable-shm=yes", "--realtime=no", "--high-priority=no"),
            *("-L", f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1"),
        )
        wait_until((folder / "socket").exists)

    def _start(self, *command):
        process = subprocess.Popen(
            command, env=os.environ | self.environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        self.processes.append(process)
        return process

    def plug_in(self):
        sink = (
            f"sink_name=array channels=6 rate={RATE} format=float32le channel_map={CHANNEL_MAP} norewinds=1"
        )
        assert self._start("pactl", "load-module", "module-null-sink", sink).wait(30) == 0

    def unplug(self):
        assert self._start("pactl", "unload-module", "module-null-sink").wait(30) == 0

    def play(self, samples):
        path = self.folder / f"played{len(self.processes)}.wav"
        soundfile.write(path, samples, RATE, "FLOAT")
        return self._start("paplay", "--device=array", f"--channel-map={CHANNEL_MAP}", str(path))


@contextmanager
def sound_server():
    tools = all(shutil.which(tool) for tool in ("pulseaudio", "pactl", "paplay"))
    plugin = any(Path("/usr/lib").glob("*/alsa-lib/libasound_module_pcm_pulse.so"))
    if not (tools and plugin and ctypes.util.find_library("portaudio")):
        pytest.skip("needs pulseaudio, pulseaudio-utils, libasound2-plugins and libportaudio2")
    if not importlib.util.find_spec("sounddevice"):
        pytest.skip("needs sounddevice")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are too long for a socket's path
        server = SoundServer(Path(folder))
        try:
            yield server
        finally:
            for process in reversed(server.processes):
                process.kill()
                process.wait()


class StreamServer(ThreadingHTTPServer):
    """Sends 320 × 240 frames at 25 Hz to user `me`, each as grey as `shade` is then.

    state: up; down, which closes connections; or frozen, which leaves them open and silent.
    """

    password = "s3cret"

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Stream)
        self.state, self.shade, self.sent = "up", 60, 0
        self.url = f"http://me:{self.password}@127.0.0.1:{self.server_port}/video?key={self.password}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.state = "down"
        self.shutdown()
        self.server_close()


class _Stream(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        if (
            self.headers["Authorization"]
            != "Basic " + base64.b64encode(f"me:{server.password}".encode()).decode()
        ):
            self.send_response(401)
            self.send_header("WWW-Authenticate", 'Basic realm="camera"')
            self.end_headers()
            return
        if server.state == "down":
            self.send_error(503)
            return
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        try:
            while server.state != "down":
                if server.state == "up":
                    jpeg = cv2.imencode(".jpg", np.full((240, 320, 3), server.shade, np.uint8))[1].tobytes()
                    head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                    self.wfile.write(head.encode() + jpeg + b"\r\n")
                    server.sent += 1
                time.sleep(0.04)
        except OSError:
            pass

    def log_message(self, *_):
        pass


class RtspServer:
    """MediaMTX, to which FFmpeg sends one picture as H.264 at 15 Hz. Only the user `me` may watch."""

    password = "s3cret@!$s3cret"

    def __init__(self, folder):
        if not (shutil.which("mediamtx") and shutil.which("ffmpeg")):
            pytest.skip("needs mediamtx and ffmpeg on PATH")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._address = free.getsockname()
        self._folder, self._processes, self._host = folder, [], "{}:{}".format(*self._address)
        self.url = f"rtsp://me:{quote(self.password, safe='')}@{self._host}/camera"

    def start(self, pixels):
        settings = {"rtspAddress": self._host, "rtspTransports": ["tcp"], "paths": {"camera": {}}}
        settings |= dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False)
        settings["authInternalUsers"] = [
            {"user": "any", "permissions": [{"action": "publish"}]},
            {"user": "me", "pass": self.password, "permissions": [{"action": "read"}]},
        ]
        (self._folder / "mediamtx.yml").write_text(json.dumps(settings))
        cv2.imwrite(str(self._folder / "picture.png"), pixels)
        self._run("mediamtx mediamtx.yml")
        wait_until(self._listens)
        self._run(
            "ffmpeg -v error -re -loop 1 -framerate 15 -i picture.png -c:v libx264 -preset ultrafast "
            f"-tune zerolatency -pix_fmt yuv420p -g 15 -f rtsp -rtsp_transport tcp rtsp://{self._host}/camera"
        )

    def stop(self):
        for process in self._processes:
            process.kill()
            process.wait()
        self._processes.clear()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def _run(self, command):
        self._processes.append(subprocess.Popen(command.split(), cwd=self._folder, stdin=subprocess.DEVNULL))

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(self._address) == 0
