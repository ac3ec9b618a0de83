"""Recording folders, and lone audio files."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from avtrack.core.errors import InputError, log
from avtrack.core.types import Truth
from avtrack.recordings import audio_file, video_file
from avtrack.recordings.azimuths import AzimuthFile
from avtrack.recordings.recording import Event
from avtrack.recordings.streams import Stream, StreamRecording, merged
from avtrack.recordings.transforms_file import read_transforms
from avtrack.recordings.truth import read_truth
from avtrack.rig.model import Camera, MicrophoneArray, Rig


def _folded(name: str) -> str:
    """Cameras write CAM1.MP4, and macOS decomposes accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _require_poses(rig: Rig, sensors: Collection[str] | None, where: Path) -> None:
    for sensor in rig.sensors:
        if (sensors is None or sensor.name in sensors) and sensor.pose is None and sensor.frame != rig.frame:
            raise InputError(
                f"{where}: nothing places frame '{sensor.frame}' of sensor '{sensor.name}' in '{rig.frame}'. "
                "Give its 'position' in the rig, or its poses in a recording folder's transforms.csv."
            )


class FolderRecording(StreamRecording):
    def __init__(self, folder: Path, rig: Rig) -> None:
        self._folder = folder
        self._files = {_folded(path.name): path for path in sorted(folder.iterdir())}
        openers = {array.name: partial(self._open_array, array) for array in rig.arrays}
        openers |= {camera.name: partial(self._open_camera, camera) for camera in rig.cameras}
        super().__init__(folder.resolve().name, rig, openers)
        latest = max(self.streams, key=lambda name: self.streams[name].start)
        others = [stream.end for name, stream in self.streams.items() if name != latest]
        if others and self.streams[latest].start > max(others):
            log.warning("%s: '%s' starts after the other sensors end. Check its time_offset.", folder, latest)
            return
        for stream in self.streams.values():
            if isinstance(stream, AzimuthFile):
                stream.end = self.end

    def read(self, sensors: Collection[str] | None = None) -> Iterator[Event]:
        events = super().read(sensors)
        if "transforms.csv" in self._files:
            return merged([read_transforms(self._files["transforms.csv"]), events])
        _require_poses(self.rig, sensors, self._folder)
        return events

    def truth(self) -> Truth | None:
        return read_truth(self._files["truth.csv"]) if "truth.csv" in self._files else None

    def _find(self, name: str, suffixes: Sequence[str]) -> Path:
        for suffix in suffixes:
            exact = self._folder / f"{name}{suffix}"
            if _folded(exact.name) in self._files:
                return exact if exact.exists() else self._files[_folded(exact.name)]
        raise InputError(
            f"{self._folder / (name + suffixes[0])}: there is no such file, nor any other for sensor "
            f"'{name}'. Name its file after it, or leave it out with --sensors."
        )

    def _open_array(self, array: MicrophoneArray) -> Stream:
        path = self._find(array.name, (*audio_file.SUFFIXES, ".csv"))
        if path.suffix.lower() == ".csv":
            return AzimuthFile(array, path)
        return audio_file.AudioFiles(array, [path])

    def _open_camera(self, camera: Camera) -> Stream:
        path = self._find(camera.name, video_file.SUFFIXES)
        return video_file.VideoFile(camera, path, depth=self._files.get(_folded(f"{camera.name}_depth")))


def open_audio_file(path: Path, rig: Rig) -> StreamRecording:
    """The file is the rig's only array, or the one it is named after."""
    arrays = [
        array for array in rig.arrays if len(rig.arrays) == 1 or _folded(array.name) == _folded(path.stem)
    ]
    if not rig.arrays:
        raise InputError(f"{path}: the rig has no microphone array. List one under 'arrays'.")
    if not arrays:
        names = ", ".join(array.name for array in rig.arrays)
        raise InputError(f"{path}: the rig has several arrays ({names}). Name the file after its array.")
    rig = replace(rig, arrays=(arrays[0],), cameras=())
    _require_poses(rig, None, path)
    return StreamRecording(
        path.stem, rig, {arrays[0].name: partial(audio_file.AudioFiles, arrays[0], [path])}
    )
