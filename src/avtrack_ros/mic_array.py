"""The mic_array node: audio from a sound card or a file."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import soundfile
from rclpy.executors import SingleThreadedExecutor

from avtrack.errors import InputError
from avtrack.recordings.messages import AudioFormat
from avtrack.stamped import Array, Audio
from avtrack_ros.node import GraphNode
from avtrack_ros.parameters import device_file
from avtrack_ros.sensor_topics import SensorTopics

CHUNK = 0.02  # seconds


class MicArrayNode(GraphNode):
    wiring = ("rig", "sensor")

    def __init__(self, **options: Any) -> None:
        super().__init__("mic_array", **options)
        self.array = self.rig.array(self.values["sensor"])
        self.topics = SensorTopics(self, (self.array,))
        self.health.heard(self.array.name)

    def run(self, executor: SingleThreadedExecutor, stopping: Callable[[], bool]) -> None:
        file = device_file(self.array.device or "", self.values["rig"])
        stamp = None
        for samples, rate in self._play(file) if file else self._capture():
            audio = Audio(
                self.now() - len(samples) / rate if stamp is None else stamp, self.array.name, samples, rate
            )
            stamp = audio.end
            self.topics.publish(audio)
            self.health.heard(audio.sensor)
            self.health.produced(self.now() - audio.end)
            executor.spin_once(timeout_sec=0)
            if stopping():
                break
        super().run(executor, stopping)

    def _play(self, path: Path) -> Iterator[tuple[Array, int]]:
        try:
            file = soundfile.SoundFile(path)
        except soundfile.SoundFileError:
            raise InputError(f"{path}: is not an audio file. Check 'device' in the rig.") from None
        with file:
            due = time.monotonic()
            for samples in file.blocks(round(CHUNK * file.samplerate), dtype="float32", always_2d=True):
                due += len(samples) / file.samplerate
                time.sleep(max(0.0, due - time.monotonic()))
                yield samples, file.samplerate

    def _capture(self) -> Iterator[tuple[Array, int]]:
        where, device, wanted = (
            f"Array '{self.array.name}'",
            self.array.device,
            AudioFormat.assumed(self.array),
        )
        try:
            import sounddevice
        except (ImportError, OSError):
            raise InputError(f"{where}: needs PortAudio. Install sounddevice and libportaudio2.") from None
        try:
            stream = sounddevice.InputStream(
                wanted.rate, device=device, channels=wanted.channels, dtype="float32"
            )
        except (ValueError, sounddevice.PortAudioError) as error:
            raise InputError(
                f"{where}: cannot open '{device}' ({error}). Check 'device' in the rig."
            ) from None
        with stream:
            while True:
                yield stream.read(round(CHUNK * wanted.rate))[0], wanted.rate
