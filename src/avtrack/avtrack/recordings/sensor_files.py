"""Which of a folder's files belong to which sensor."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

from avtrack.core.errors import InputError, log
from avtrack.recordings import audio_file, image_folder, video_file
from avtrack.recordings.file_names import camera_label, entries_of, folded, listed, matching, series_of
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Sensor

ARRAY_SUFFIXES = (*audio_file.SUFFIXES, ".csv")
_VIDEO_FOLDERS = ("videos", "videos-raw")  # Pose2Sim's and Anipose's


def stated_files(folder: Path, sensor: Sensor) -> list[Path]:
    """What the sensor's `file` stands for: the entries in their order, each pattern in natural order."""
    own = audio_file.SUFFIXES if isinstance(sensor, MicrophoneArray) else image_folder.SUFFIXES
    paths = []
    for pattern in sensor.files:
        found = matching(folder, pattern, own) or matching(folder, pattern, video_file.SUFFIXES)
        if not found:
            raise InputError(
                f"{folder / pattern}: there is no such file. Correct the 'file' of sensor '{sensor.name}', "
                "or leave it out with --sensors."
            )
        paths += found
    if len(set(paths)) < len(paths):
        raise InputError(f"{folder}: the 'file' of sensor '{sensor.name}' names a file twice. Remove one.")
    return paths


def _named_after(folder: Path, sensor: Sensor, suffixes: Sequence[str]) -> list[Path]:
    entries = {folded(path.name): path for path in entries_of(folder)}
    for name in (sensor.name + suffix for suffix in suffixes):
        if (folder / name).exists() or folded(name) in entries:
            return [folder / name if (folder / name).exists() else entries[folded(name)]]
    return []


def own_files(folder: Path, sensor: Sensor) -> list[Path]:
    """The files that the rig gives a sensor, by `file` or by its name. Empty if there are none."""
    with suppress(InputError):
        if sensor.files:
            return stated_files(folder, sensor)
        if isinstance(sensor, MicrophoneArray):
            return _named_after(folder, sensor, ARRAY_SUFFIXES)
        inner = [path for path in _named_after(folder, sensor, [""]) if image_folder.images_in(path)]
        return _named_after(folder, sensor, video_file.SUFFIXES) or inner
    return []


def _missing(folder: Path, sensor: Sensor, suffix: str, others: Collection[Path]) -> InputError:
    choice = f" It is not clear which of {listed(others)} it has." if others else ""
    return InputError(
        f"{folder / (sensor.name + suffix)}: there is no such file, nor any other for sensor '{sensor.name}'."
        f"{choice} Give its 'file' in the rig (`avtrack init` writes one), or leave it out with --sensors."
    )


def array_files(folder: Path, array: MicrophoneArray, rig: Rig) -> list[Path]:
    """Its own files. A rig's only array also takes the only audio that fits it, and says so."""
    if array.files:
        paths = stated_files(folder, array)
        return [file for path in paths for file in entries_of(path, audio_file.SUFFIXES) or [path]]
    if own := own_files(folder, array):
        return own
    sounds = entries_of(folder, audio_file.SUFFIXES)
    choices = _fitting(array, sounds) if len(rig.arrays) == 1 else []
    if len(choices) != 1:
        raise _missing(folder, array, ".wav", sounds)
    order = ", in this order" if len(choices[0]) > 1 else ""
    log.warning("Array '%s' is read from %s%s.", array.name, listed(choices[0], len(sounds)), order)
    return choices[0]


def _fitting(array: MicrophoneArray, sounds: list[Path]) -> list[list[Path]]:
    """Each way to make the array's stream: one file, all the mono files, or one numbered series of them."""
    if len(sounds) == 1:
        return [sounds]  # if it does not fit, opening it tells why
    channels = {}
    for path in sounds:
        with suppress(InputError):
            channels[path] = audio_file.describe(path, array).channels
    mono = [path for path, count in channels.items() if count == 1]
    counts = {len(array.microphones), array.stream_channels}
    sets = [mono] if len(mono) in counts else [s for s in series_of(mono).values() if len(s) in counts]
    whole = [[path] for path, count in channels.items() if count > 1 and array.fits(count)]
    return [paths for paths in (*sets, *whole) if paths]


def videos_in(folder: Path) -> list[Path]:
    """The videos of a folder, or else of the subfolder where Pose2Sim or Anipose keeps them."""
    places = (folder, *(folder / name for name in _VIDEO_FOLDERS))
    return next(filter(None, (entries_of(place, video_file.SUFFIXES) for place in places)), [])


def labelled_alike(name: str, videos: Collection[Path]) -> list[Path]:
    """The videos that have this camera's name, or else its number or letter."""
    return [path for path in videos if folded(path.stem) == folded(name)] or [
        path for path in videos if camera_label(path.stem) == camera_label(name)
    ]


def camera_files(folder: Path, camera: Camera, rig: Rig) -> list[Path]:
    """One video, or images. Without its own, it takes the only video that can be meant, and says so."""
    paths = stated_files(folder, camera) if camera.files else own_files(folder, camera)
    if not paths:
        taken = {path for other in rig.sensors for path in own_files(folder, other) if other in rig.cameras}
        videos = [path for path in videos_in(folder) if path not in taken]
        paths = labelled_alike(camera.name, videos) or (videos if len(rig.cameras) == 1 else [])
        rivals = [other for other in rig.cameras if camera_label(other.name) == camera_label(camera.name)]
        if len(paths) != 1 or (len(rivals) > 1 and folded(paths[0].stem) != folded(camera.name)):
            raise _missing(folder, camera, ".mp4", paths or videos)
        if folded(paths[0].stem) != folded(camera.name):
            log.warning("Camera '%s' is read from %s.", camera.name, paths[0].name)
    if len(paths) == 1 and paths[0].is_dir():
        if images := image_folder.images_in(paths[0]):
            return images
        raise InputError(f"{paths[0]}: holds no images. Correct the 'file' of camera '{camera.name}'.")
    if len(paths) > 1 and any(path.suffix.lower() not in image_folder.SUFFIXES for path in paths):
        raise InputError(
            f"{folder}: the 'file' of camera '{camera.name}' stands for {listed(paths)}. Name one video, one "
            "folder, or images."
        )
    return paths
