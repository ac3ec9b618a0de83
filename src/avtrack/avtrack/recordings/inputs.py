"""Telling the kinds of input apart."""

from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.recordings import audio_file, video_file
from avtrack.recordings.av163.layout import find_sequences
from avtrack.recordings.av163.sequence import Av163Recording
from avtrack.recordings.file_names import entries_of, listed
from avtrack.recordings.folder import FolderRecording, open_audio_file, open_video_file
from avtrack.recordings.recording import Recording
from avtrack.recordings.sensor_files import own_files
from avtrack.rig.file import load_rig
from avtrack.rig.foreign import READERS
from avtrack.rig.model import Rig, Sensor

_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")
_KINDS = (
    "Give a bag, an AV16.3 sequence folder, a folder with a rig.yaml, a video, or an audio file with --rig."
)


def open_recording(path: str | Path, rig: str | Path | None = None) -> Recording:
    """Open any kind of input. `rig` is a rig file, used in place of the input's own."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        given = None if rig is None else load_rig(Path(rig, "rig.yaml") if Path(rig).is_dir() else rig)
        return _open_folder(path, given) if path.is_dir() else _open_file(path, given)
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: cannot be read ({error.strerror}). Check its permissions."
        ) from None


def bag_files(path: Path) -> list[Path]:
    """The storage files of a bag, given as a folder or as one file. Empty for anything else."""
    entries = sorted(entries_of(path)) if path.is_dir() else [path]
    files = [file for file in entries if file.name.lower().endswith(_BAG_SUFFIXES) and file.is_file()]
    # A recorder that was stopped while compressing leaves both forms of a file, and the plain one is whole.
    return [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]


def _open_bag(path: Path, rig: Rig | None) -> Recording:
    from avtrack.recordings.bags.reader import BagRecording  # rosbags is slow to import

    return BagRecording(path, bag_files(path), rig)


def _open_file(path: Path, rig: Rig | None) -> Recording:
    if bag_files(path):
        return _open_bag(path, rig)
    if path.name.lower() in ("metadata.yaml", "rig.yaml"):
        return _open_folder(path.parent, rig)
    if path.suffix.lower() in video_file.SUFFIXES:
        return open_video_file(path, rig)
    if path.suffix.lower() not in audio_file.SUFFIXES:
        raise InputError(f"{path}: is not a kind of file that avtrack reads. {_KINDS}")
    if rig is None:
        raise InputError(f"{path}: an audio file does not say where its microphones are. Give --rig.")
    return open_audio_file(path, rig)


def _has_own_files(folder: Path, sensor: Sensor) -> bool:
    """A folder named after a camera is no proof: bags and AV16.3 sequences may have such."""
    return any(
        path.is_file() or (sensor.files and not bag_files(folder)) for path in own_files(folder, sensor)
    )


def _open_folder(folder: Path, rig: Rig | None) -> Recording:
    entries = {path.name.lower(): path for path in folder.iterdir() if not path.name.startswith(".")}
    own = entries.get("rig.yaml") or entries.get("rig.yml")
    if rig is None and own is not None:
        rig = load_rig(own)
    if rig is not None and any(_has_own_files(folder, sensor) for sensor in rig.sensors):
        return FolderRecording(folder, rig)
    if bag_files(folder):
        return _open_bag(folder, rig)
    if "metadata.yaml" in entries and own is None:
        raise InputError(f"{folder}: has a metadata.yaml but no .mcap or .db3 file. Copy the whole bag.")
    sequences = find_sequences(folder)
    if len(sequences) > 1:
        raise InputError(
            f"{folder}: holds {len(sequences)} AV16.3 sequences ({', '.join(sorted(sequences)[:8])}). "
            "Give the folder of one."
        )
    if sequences:
        return Av163Recording(*sequences.popitem(), rig)
    if rig is None:
        foreign = [p for name, p in entries.items() if p.suffix.lower() in READERS or "camchain" in name]
        choice = f", or give --rig with {listed(foreign)}" if foreign else ""
        raise InputError(f"{folder}: has no rig.yaml, bag or AV16.3 files. Run `avtrack init` on it{choice}.")
    return FolderRecording(folder, rig)
