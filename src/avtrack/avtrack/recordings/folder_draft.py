"""A draft rig from the files that a folder holds."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.text import number, read_text
from avtrack.recordings import audio_file, image_folder, video_file
from avtrack.recordings.file_names import entries_of, listed, matching, series_of
from avtrack.recordings.sensor_files import labelled_alike, videos_in
from avtrack.rig.camera_file import load_lens
from avtrack.rig.draft import GUESS, Layout, RigDraft, SensorDraft
from avtrack.rig.file import rig_from
from avtrack.rig.foreign import READERS, read_rig_document

GUESSED_FPS = 25


def draft_from_folder(folder: Path, layout: Layout | None, given: Sequence[Path], target: Path) -> RigDraft:
    """given: other tools' rig files, in place of those in the folder. target: where the rig will be."""
    draft = RigDraft(layout)
    known = _other_rigs(folder, given, draft)
    if layout is None and "arrays" in known:
        draft.layout = Layout(known["arrays"][1][0], known["arrays"][0].name)
    views = _add_cameras(folder, draft)
    if "cameras" in known:
        _calibrate(views, *known["cameras"], target, draft)
    for path, (camera, size) in views.items():
        if "calibration" not in camera.entries:
            _find_lens(camera, path, size, target, draft)
    _add_arrays(folder, draft)
    return draft


def _other_rigs(folder: Path, given: Sequence[Path], draft: RigDraft) -> dict[str, tuple[Path, list[Any]]]:
    """The file that describes the arrays and the one that describes the cameras, each with its sensors."""
    beside = [*entries_of(folder), *entries_of(folder / "calibration")]
    likely = [p for p in beside if p.suffix.lower() in READERS or re.search(r"camchain.*\.ya?ml$", p.name)]
    known: dict[str, tuple[Path, list[Any]]] = {}
    for path in given or likely:
        try:
            document = read_rig_document(path)
            rig_from(document, str(path), path.parent)
        except InputError as error:
            if given:
                raise
            draft.remarks.append(f"Left out {error}")
            continue
        for kind in (kind for kind in ("arrays", "cameras") if document.get(kind)):
            if kind in known:
                raise InputError(
                    f"{folder}: both {known[kind][0].name} and {path.name} describe {kind}. Pick with --rig."
                )
            known[kind] = path, document[kind]
    return known


def _add_cameras(folder: Path, draft: RigDraft) -> dict[Path, tuple[SensorDraft, tuple[int, int]]]:
    """Each video or folder of images, with its camera and the size of its frames."""
    views = {}
    videos = videos_in(folder)
    inner = [path for path in entries_of(folder) if path.is_dir() and "depth" not in path.name.lower()]
    for path in videos or [place for place in inner if len(image_folder.images_in(place)) > 1] or [folder]:
        try:
            if videos:
                size, rate, frames = video_file.describe(path)
                found = f"{frames / rate:.1f} s at {rate:.4g} Hz"
            elif len(images := image_folder.images_in(path)) > 1:
                image_folder.frame_indices(images)
                size, found = image_folder.first_size(images), f"{len(images)} images"
            else:
                continue
        except InputError as error:
            draft.remarks.append(f"Left out {error}")
            continue
        camera = draft.add_camera(
            "camera" if path == folder else path.stem, f"{size[0]} x {size[1]}, {found}"
        )
        camera.set("file", path.relative_to(folder).as_posix())
        if not videos and image_folder.stamp_of(images[0]) is None:
            camera.set("fps", *_frame_rate(path, folder))
        views[path] = camera, size
    return views


def _frame_rate(*places: Path) -> tuple[float, str]:
    for path in (place / "seqinfo.ini" for place in places):
        stated = path.is_file() and re.search(
            r"(?mi)^\s*frameRate\s*=(.*)", read_text(path, limits.RIG_BYTES)
        )
        if stated:
            return number(stated[1], f"{path}: frameRate"), f"from {path.name}"
    return GUESSED_FPS, f"{GUESS} images do not tell their rate."


def _relative(path: Path, target: Path) -> str:
    return os.path.relpath(path.resolve(), target.resolve().parent)


def _calibrate(
    views: dict[Path, tuple[SensorDraft, tuple[int, int]]],
    source: Path,
    cameras: list[dict[str, Any]],
    target: Path,
    draft: RigDraft,
) -> None:
    """Pair another tool's cameras with the files: by name or number, or else in order, as Pose2Sim does."""
    paired = [labelled_alike(camera["name"], views) for camera in cameras]
    doubt = ""
    if len({paths[0] for paths in paired if len(paths) == 1}) < len(views) == len(cameras):
        paired, doubt = [[path] for path in views], f"{GUESS} paired by order, as the names differ."
    for known, paths in zip(cameras, paired, strict=True):
        if len(paths) != 1 or paired.count(paths) > 1:
            draft.remarks.append(
                f"Left out camera '{known['name']}' of {source.name}: no one file is its own."
            )
            continue
        camera = views[paths[0]][0]
        if not isinstance(known.get("calibration"), dict) or "frame" in known or "device" in known:
            raise InputError(f"{source}: is a rig of avtrack already. Edit it, or give another tool's file.")
        camera.set("calibration", f"{_relative(source, target)}#{known['name']}", doubt)
        for key in (key for key in ("position", "orientation", "time_offset") if key in known):
            camera.set(key, known[key], f"from {source.name}")


def _find_lens(camera: SensorDraft, path: Path, size: tuple[int, int], target: Path, draft: RigDraft) -> None:
    for file in (path.parent / (path.stem + suffix) for suffix in (".yaml", ".yml", ".xml")):
        try:
            if file.is_file():
                load_lens(file).resized(*size, str(file))
                camera.set("calibration", _relative(file, target))
                return
        except InputError as error:
            draft.remarks.append(f"Left out {error}")
    camera.guess_lens(size)


def _add_arrays(folder: Path, draft: RigDraft) -> None:
    """Each multichannel file, and each series of mono files. Without any, a video's multichannel sound."""
    stated = draft.layout.fixed_array() if draft.layout else None
    sounds = {}
    for path in entries_of(folder, audio_file.SUFFIXES):
        try:
            sounds[path] = audio_file.describe(path, stated)
        except InputError as error:
            draft.remarks.append(f"Left out {error}")
    mono = [path for path, sound in sounds.items() if sound.channels == 1]
    for path in (path for path in sounds if path not in mono):
        draft.add_array(path.stem, {"file": path.name}, sounds[path].channels, sounds[path].rate)
    series = series_of(mono)
    if all(len(paths) == 1 for paths in series.values()):  # named one by one, as Audacity's tracks are
        series = {"": mono} if mono else {}
    for pattern, paths in series.items():
        exact = pattern and len(paths) > 1 and matching(folder, pattern, audio_file.SUFFIXES) == paths
        file = {"file": pattern if exact else [path.name for path in paths]}
        if array := draft.add_array(pattern.partition("*")[0], file, len(paths), sounds[paths[0]].rate):
            array.comments["file"] = f"one for each microphone, in this order: {listed(paths, len(paths))}"
    for path in videos_in(folder) if not draft.arrays else ():
        with suppress(InputError):  # it has no sound
            sound = audio_file.describe(path)
            channels = sound.channels * getattr(sound, "tracks", 1) if sound.channels == 1 else sound.channels
            if channels > 2 or (draft.layout and channels == 2):
                file = {"file": path.relative_to(folder).as_posix()}
                draft.add_array(f"{path.stem}_sound", file, channels, sound.rate)
