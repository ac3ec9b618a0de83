"""Telling the kinds of input apart."""

from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.recordings import audio_file, video_file
from avtrack.recordings.av163.layout import find_sequences
from avtrack.recordings.av163.sequence import Av163Recording
from avtrack.recordings.folder import FolderRecording, open_audio_file
from avtrack.recordings.recording import Recording
from avtrack.rig.file import load_rig
from avtrack.rig.model import Rig

_BAG_SUFFIXES = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".bag.active")
_SENSOR_SUFFIXES = (*audio_file.SUFFIXES, *video_file.SUFFIXES, ".csv")
_KINDS = "Give a bag, an AV16.3 sequence folder, a folder with a rig.yaml, or an audio file with --rig."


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


def _open_bag(path: Path, files: list[Path], rig: Rig | None) -> Recording:
    from avtrack.recordings.bags.reader import BagRecording  # rosbags is slow to import

    # A recorder that was stopped while compressing leaves both forms of a file, and the plain one is whole.
    whole = [file for file in files if file.suffix != ".zstd" or file.with_suffix("") not in files]
    return BagRecording(path, whole, rig)


def _open_file(path: Path, rig: Rig | None) -> Recording:
    if path.name.lower().endswith(_BAG_SUFFIXES):
        return _open_bag(path, [path], rig)
    if path.name.lower() in ("metadata.yaml", "rig.yaml"):
        return _open_folder(path.parent, rig)
    if path.suffix.lower() not in audio_file.SUFFIXES:
        raise InputError(f"{path}: is not a kind of file that avtrack reads. {_KINDS}")
    if rig is None:
        raise InputError(f"{path}: an audio file does not say where its microphones are. Give --rig.")
    return open_audio_file(path, rig)


def _open_folder(folder: Path, rig: Rig | None) -> Recording:
    entries = {path.name.lower(): path for path in folder.iterdir() if not path.name.startswith(".")}
    own = entries.get("rig.yaml") or entries.get("rig.yml")
    if rig is None and own is not None:
        rig = load_rig(own)
    bags = sorted(path for name, path in entries.items() if name.endswith(_BAG_SUFFIXES) and path.is_file())
    stems = {Path(name).stem for name, path in entries.items() if name.endswith(_SENSOR_SUFFIXES)}
    if rig is not None and any(sensor.name.lower() in stems for sensor in rig.sensors):
        return FolderRecording(folder, rig)
    if bags:
        return _open_bag(folder, bags, rig)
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
        raise InputError(f"{folder}: has no rig.yaml, bag or AV16.3 files. {_KINDS}")
    return FolderRecording(folder, rig)
