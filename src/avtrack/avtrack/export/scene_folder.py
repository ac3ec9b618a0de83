"""A simulated recording as a recording folder."""

import csv
import errno
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import soundfile

from avtrack.core.errors import InputError
from avtrack.core.files import replacing
from avtrack.core.types import Audio, Image
from avtrack.export.mp4 import Mp4Writer
from avtrack.recordings.recording import Event
from avtrack.recordings.transforms_file import COLUMNS
from avtrack.recordings.truth import write_truth
from avtrack.rig.file import save_rig
from avtrack.rig.frames import Transform
from avtrack.simulation import SimulatedRecording

_WAV_BYTES = 2**32 - 2**16


def require_unused(folder: Path) -> None:
    """Refuse a path that holds anything."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(
            f"{folder}: is there already, and is not an empty folder. Remove it, or choose another."
        )


def write_scene_folder(folder: Path, recording: SimulatedRecording, events: Iterable[Event]) -> None:
    """Write the recording's events. Files have no gaps, so a dropout is silence or black frames."""
    require_unused(folder)
    with replacing(folder.resolve()) as scratch, ExitStack() as stack:
        scratch.mkdir()
        files = _Files(scratch, recording, stack)
        try:
            for event in events:
                files.write(event)
            files.finish()
        except soundfile.SoundFileError as error:
            raise OSError(errno.EIO, str(error)) from None
        rig = recording.rig  # whose files, if it names any, are another recording's
        arrays = tuple(replace(array, files=()) for array in rig.arrays)
        cameras = tuple(replace(camera, files=(), fps=None) for camera in rig.cameras)
        save_rig(replace(rig, arrays=arrays, cameras=cameras), scratch / "rig.yaml")
        write_truth(scratch / "truth.csv", recording.truth())


class _Files:
    def __init__(self, folder: Path, recording: SimulatedRecording, stack: ExitStack) -> None:
        self.folder, self.recording, self.stack = folder, recording, stack
        self.offsets = {sensor.name: sensor.time_offset for sensor in recording.rig.sensors}
        self.sounds: dict[str, soundfile.SoundFile] = {}
        self.videos: dict[str, Mp4Writer] = {}
        if any(sensor.pose is None for sensor in recording.rig.sensors):
            file = stack.enter_context((folder / "transforms.csv").open("w", encoding="utf-8", newline=""))
            self.transforms = csv.writer(file, lineterminator="\n")
            self.transforms.writerow(COLUMNS)

    def write(self, event: Event) -> None:
        if isinstance(event, Audio):
            self._audio(event)
        elif isinstance(event, Image):
            self._image(event)
        elif isinstance(event, Transform):
            pose = np.append(event.pose.position, event.pose.quaternion).round(9).tolist()
            time = "" if event.static else round(event.time, 9)
            self.transforms.writerow([time, event.parent, event.child, *pose])

    def finish(self) -> None:
        for name in self.offsets.keys() - self.sounds.keys() - self.videos.keys():
            raise InputError(f"{self.recording.name}: sensor '{name}' records nothing. Shorten its dropouts.")
        for name, sound in self.sounds.items():
            self._silence(name, round((self.recording.end - self.offsets[name]) * sound.samplerate))
        for video in self.videos.values():
            video.finish()

    def _audio(self, audio: Audio) -> None:
        if audio.sensor not in self.sounds:
            channels = audio.samples.shape[1]
            size = 2 * channels * audio.rate * (self.recording.end - self.offsets[audio.sensor])
            path, kind = self.folder / f"{audio.sensor}.wav", "WAV" if size < _WAV_BYTES else "RF64"
            sound = soundfile.SoundFile(path, "w", audio.rate, channels, "PCM_16", format=kind)
            self.sounds[audio.sensor] = self.stack.enter_context(sound)
        self._silence(audio.sensor, round((audio.time - self.offsets[audio.sensor]) * audio.rate))
        self.sounds[audio.sensor].write(audio.samples)

    def _silence(self, array: str, until: int) -> None:
        sound = self.sounds[array]
        while (missing := min(until - sound.frames, sound.samplerate)) > 0:
            sound.write(np.zeros((missing, sound.channels), np.float32))

    def _image(self, image: Image) -> None:
        if image.sensor not in self.videos:
            rate, (height, width) = (
                self.recording.scene.capture(image.sensor).frame_rate,
                image.pixels.shape[:2],
            )
            self.videos[image.sensor] = Mp4Writer(self.folder / f"{image.sensor}.mp4", rate, (width, height))
            self.stack.callback(self.videos[image.sensor].release)
        video = self.videos[image.sensor]
        while video.frames < round((image.time - self.offsets[image.sensor]) * video.rate):
            video.write(np.zeros_like(image.pixels))
        if image.depth is not None:
            path = self.folder / f"{image.sensor}_depth" / f"{video.frames:06d}.png"
            path.parent.mkdir(exist_ok=True)
            millimetres = np.where(image.depth < 65.535, 1000 * image.depth, 0).round().astype(np.uint16)
            path.write_bytes(cv2.imencode(".png", millimetres)[1].tobytes())
        video.write(image.pixels)
