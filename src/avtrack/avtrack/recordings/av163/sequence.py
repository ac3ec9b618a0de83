"""One sequence of the corpus as a recording."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, log
from avtrack.recordings.audio_file import AudioFiles
from avtrack.recordings.av163 import labels
from avtrack.recordings.av163.calibration import (
    IMAGE_SIZE,
    VOLUME,
    calibration_files,
    corpus_camera,
    table_array,
)
from avtrack.recordings.av163.layout import matching
from avtrack.recordings.streams import Stream, StreamRecording
from avtrack.recordings.truth import ImageTruth, ViewedTruth
from avtrack.recordings.video_file import VideoFile
from avtrack.rig.model import Camera, MicrophoneArray, Rig

AUDIO_ORIGIN = 10.0  # the timecode of each WAV file's first sample


class Av163Recording(StreamRecording):
    """files: as `find_sequences` gives them. rig: in place of the corpus's calibration."""

    def __init__(self, name: str, files: list[Path], rig: Rig | None = None) -> None:
        self.name, self._files = name, files
        first = files[0].absolute()
        self._folder = next((path for path in first.parents if path.name.lower() == name), first.parent)
        self._microphones = matching(files, r"array([12])_mic([1-8])\.wav$")
        videos = matching(files, r"cam([123])(?:_.*)?\.avi$")
        self._videos = {f"cam{number}": path for (number,), path in videos.items()}
        self._uncalibrated: dict[str, InputError] = {}
        rig = self._corpus_rig() if rig is None else self._with_data(rig)
        openers: dict[str, Callable[[], Stream]] = {a.name: partial(self._open_array, a) for a in rig.arrays}
        openers |= {camera.name: partial(self._open_camera, camera) for camera in rig.cameras}
        super().__init__(name, rig, openers)

    def files_without_audio(self) -> tuple[list[Path], list[Path]]:
        """The sequence's videos, timings and labels, and then the corpus's calibration."""
        own = {path.name: path for path in reversed(self._files) if path.suffix.lower() != ".wav"}
        return list(own.values()), calibration_files(self._folder)

    def _corpus_rig(self) -> Rig:
        cameras = []
        for name in self._videos:
            try:
                cameras.append(corpus_camera(self._folder, int(name[-1])))
            except InputError as fault:
                self._uncalibrated[name] = fault
                cameras.append(Camera(name=name, frame=name, pose=None))
        return Rig("map", (table_array(),) if self._microphones else (), tuple(cameras), VOLUME)

    def _with_data(self, rig: Rig) -> Rig:
        arrays = rig.arrays if self._microphones else ()
        cameras = tuple(camera for camera in rig.cameras if camera.name in self._videos)
        for camera in rig.cameras:
            if self._videos and camera.name not in ("cam1", "cam2", "cam3"):
                log.warning("%s: the rig's camera '%s' is not cam1, cam2 or cam3.", self._folder, camera.name)
        if not arrays and not cameras and (self._microphones or self._videos):
            present = ["table"] * bool(self._microphones) + list(self._videos)
            raise InputError(
                f"{self._folder}: the rig has none of its sensors. Name them {', '.join(present)}."
            )
        return replace(rig, arrays=arrays, cameras=cameras)

    def _open_array(self, array: MicrophoneArray) -> Stream:
        # A rig that takes only ring 1 needs no file of ring 2.
        needed = max(array.channels) + 1 if array.channels else 16
        keys = [(ring, microphone) for ring in (1, 2) for microphone in range(1, 9)]
        for ring, microphone in keys[:needed]:
            if (ring, microphone) not in self._microphones:
                beside = next(iter(self._microphones.values())).parent
                raise InputError(
                    f"{beside / f'{self.name}_array{ring}_mic{microphone}.wav'}: there is no such file. "
                    "Download all 16 microphones' files, or leave the audio out with --sensors video."
                )
        return AudioFiles(array, [self._microphones[key] for key in keys[:needed]], AUDIO_ORIGIN)

    def _open_camera(self, camera: Camera) -> Stream:
        if camera.name in self._uncalibrated:
            raise self._uncalibrated[camera.name]
        timings = self._timings(camera.name)
        if timings is None:
            raise InputError(
                f"{self._folder / f'{self.name}_timings_{camera.name}'}: there is no such file, and each "
                "camera starts at its own time. Download it, or leave the camera out with --sensors."
            )
        return VideoFile(camera, self._videos[camera.name], timings)

    def _timings(self, camera: str) -> NDArray | None:
        paths = [path for path in self._files if f"timings_{camera}" in path.name.lower()]
        return labels.read_timings(paths[0]) if paths else None

    def _people(self, pattern: str) -> dict[int, Path]:
        return {person: path for (person,), path in matching(self._files, pattern).items()}

    def image_truth(self, camera: str) -> ImageTruth | None:
        """The corpus's mouth labels in one camera, in 0-based pixels."""
        if camera not in ("cam1", "cam2", "cam3"):
            return None
        paths = self._people(rf"{camera}-person(\d+)-interpolated-reprojected\.mouthgt$")
        timings = self._timings(camera) if paths else None
        return None if timings is None else labels.read_image_truth(paths, timings)

    def truth(self) -> ViewedTruth | None:
        """The corpus's 3D mouth labels, in metres."""
        paths = self._people(r"person(\d+)-interpolated\.3dmouthgt$") or self._people(
            r"person(\d+).*\.3dmouthgt$"
        )
        if not paths:
            return None
        times, ids, positions = labels.read_positions(paths)
        views = np.sum([self._holds(number, times, ids, positions) for number in (1, 2, 3)], axis=0)
        return labels.scored_truth(times, ids, positions, views)

    def _holds(self, number: int, times: NDArray, ids: NDArray, positions: NDArray) -> NDArray:
        """(rows,) Whether each row is in a camera's image.

        The corpus's calibration decides even under --rig, so that a rig cannot change what is scored.
        """
        try:
            camera = corpus_camera(self._folder, number)
        except InputError:
            labelled = self.image_truth(f"cam{number}")
            if labelled is None:
                log.warning(
                    "%s: without calibration or labels, cam%d is taken to see all.", self.name, number
                )
                return np.ones(len(times), bool)
            return labels.labelled_in_view(times, ids, labelled)
        assert camera.lens is not None
        assert camera.pose is not None
        pixels = camera.lens.project(camera.pose.apply_inverse(positions))
        return np.asarray(((pixels >= 0) & (pixels < IMAGE_SIZE)).all(axis=1))
