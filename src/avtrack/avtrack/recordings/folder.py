"""Recording folders, and lone audio or video files."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from avtrack.core.errors import InputError, log
from avtrack.core.types import Truth
from avtrack.recordings import image_folder
from avtrack.recordings.audio_file import AudioFiles
from avtrack.recordings.azimuths import AzimuthFile
from avtrack.recordings.file_names import camera_label, entries_of, folded
from avtrack.recordings.frame_times import read_frame_times
from avtrack.recordings.recording import Event
from avtrack.recordings.sensor_files import array_files, camera_files, labelled_alike, own_files
from avtrack.recordings.streams import Stream, StreamRecording, merged
from avtrack.recordings.transforms_file import read_transforms
from avtrack.recordings.truth import read_truth
from avtrack.recordings.video_file import VideoFile, describe
from avtrack.rig.approximate import GUESSED_HEIGHT, guessed_lens, guessed_pose
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor

_S = TypeVar("_S", bound=Sensor)


def _require_poses(rig: Rig, sensors: Collection[str] | None, where: Path) -> None:
    for sensor in rig.sensors:
        if (sensors is None or sensor.name in sensors) and sensor.pose is None and sensor.frame != rig.frame:
            raise InputError(
                f"{where}: nothing places frame '{sensor.frame}' of sensor '{sensor.name}' in '{rig.frame}'. "
                "Give its 'position' in the rig, or its poses in a recording folder's transforms.csv."
            )


class FolderRecording(StreamRecording):
    """A folder with files for each of the rig's sensors, and optionally truth.csv and transforms.csv."""

    def __init__(self, folder: Path, rig: Rig) -> None:
        self._folder = folder
        self._files = {folded(path.name): path for path in entries_of(folder)}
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
        """These sensors' events, with the poses of transforms.csv among them."""
        events = super().read(sensors)
        if "transforms.csv" in self._files:
            return merged([read_transforms(self._files["transforms.csv"]), events])
        _require_poses(self.rig, sensors, self._folder)
        return events

    def truth(self) -> Truth | None:
        """The rows of truth.csv, if there is one."""
        return read_truth(self._files["truth.csv"]) if "truth.csv" in self._files else None

    def _open_array(self, array: MicrophoneArray) -> Stream:
        paths = array_files(self._folder, array, self.rig)
        if len(paths) == 1 and paths[0].suffix.lower() == ".csv":
            return AzimuthFile(array, paths[0])
        return AudioFiles(array, paths)

    @cached_property
    def _first_stamp(self) -> int:
        """Of all the cameras whose images are named by their stamps, so that they stay in step."""
        places = [path for camera in self.rig.cameras for path in own_files(self._folder, camera)[:1]]
        firsts = [(image_folder.images_in(place) or [place])[0] for place in places]
        return min(filter(None, map(image_folder.stamp_of, firsts)), default=0)

    def _open_camera(self, camera: Camera) -> Stream:
        paths = camera_files(self._folder, camera, self.rig)
        depth = self._files.get(folded(f"{camera.name}_depth"))
        if paths[0].suffix.lower() in image_folder.SUFFIXES:
            return image_folder.ImageFolder(camera, paths, depth, self._first_stamp)
        stamps = None if camera.fps else read_frame_times(paths[0].parent).get(camera_label(paths[0].stem))
        if stamps is not None and abs(len(stamps) - (frames := describe(paths[0]).frames)) > 1:
            log.warning(
                "%s: has %d frames, but the times of %d are listed beside it. They are not used.",
                paths[0],
                frames,
                len(stamps),
            )
            stamps = None
        return VideoFile(camera, paths[0], stamps, depth)


def _owner(path: Path, sensors: Sequence[_S], kind: str) -> _S:
    """The only sensor of its kind, or the one that the file is for."""
    if not sensors:
        raise InputError(f"{path}: the rig has no {kind}. List one under '{kind.split()[-1]}s'.")
    owners = [sensor for sensor in sensors if len(sensors) == 1 or path in own_files(path.parent, sensor)]
    owners = owners or [sensor for sensor in sensors if labelled_alike(sensor.name, [path])]
    if len(owners) != 1:
        names, word = ", ".join(sensor.name for sensor in sensors), kind.split()[-1]
        raise InputError(f"{path}: the rig has several {word}s ({names}). Name the file after its {word}.")
    return owners[0]


def open_audio_file(path: Path, rig: Rig) -> StreamRecording:
    """The file is the rig's only array, or the one it is named after."""
    array = _owner(path, rig.arrays, "microphone array")
    rig = replace(rig, arrays=(array,), cameras=())
    _require_poses(rig, None, path)
    return StreamRecording(path.stem, rig, {array.name: partial(AudioFiles, array, [path])})


def open_video_file(path: Path, rig: Rig | None) -> StreamRecording:
    """The pictures are one camera's, and the sound is an array's if it fits. A missing rig is guessed."""
    if rig is None:
        lens = guessed_lens(*describe(path).size)
        rig = Rig(cameras=(Camera(name="camera", frame="camera", pose=guessed_pose(), lens=lens),))
        log.warning(
            "%s: there is no rig, so the lens and pose are guessed: %.0f° wide, level, %g m up and facing x. "
            "Distances are rough. `avtrack init` writes a rig to correct.",
            path,
            np.degrees(lens.field_of_view),
            GUESSED_HEIGHT,
        )
    if not rig.cameras:
        return open_audio_file(path, rig)
    camera = _owner(path, rig.cameras, "camera")
    openers: dict[str, Callable[[], Stream]] = {camera.name: partial(VideoFile, camera, path)}
    for array in rig.arrays:
        opener = partial(AudioFiles, array, [path])
        if own_files(path.parent, array) == [path]:
            openers[array.name] = opener
        elif len(rig.arrays) == 1 and not array.files and not own_files(path.parent, array):
            with suppress(InputError):
                opener()
                openers[array.name] = opener
                log.warning("Array '%s' is read from the sound of %s.", array.name, path.name)
        if array.name not in openers:
            log.warning(
                "%s: has no sound of array '%s'. To use its files, give the folder.", path, array.name
            )
    rig = rig.select(",".join(openers))
    _require_poses(rig, None, path)
    return StreamRecording(path.stem, rig, openers)
