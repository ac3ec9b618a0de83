"""What `avtrack objects` adds to a run's folder."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError, log
from avtrack.core.files import replacing
from avtrack.core.settings import Settings, setting
from avtrack.export.adm import AdmObject, axml, chna
from avtrack.export.bw64 import write_bw64
from avtrack.export.csv_text import as_cell
from avtrack.export.rttm import write_rttm
from avtrack.export.spool import Spool

COLUMNS = ("id", "file", "close_mic", "start", "close_mic_delay")
_MIXED_VALUES = 1 << 20  # in memory at once, over all channels
_OBJECT_FILE = re.compile(r"(?m)^\d+,(object_\d+\.wav),")
_LOWEST_RATE = 8000  # Hz


@dataclass(frozen=True)
class ObjectSettings(Settings):
    """The settings of the audio files that `avtrack objects` writes."""

    section = "objects"

    rate: int = setting(0, "The objects' sample rate. 0 is the array's.", "Hz", minimum=0, maximum=384_000)

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.rate < _LOWEST_RATE:
            raise InputError(f"Setting objects.rate is {self.rate}. Give it in hertz, such as 48000.")


@dataclass(frozen=True)
class AudioObject:
    """One track's voice, with its position over time.

    Attributes:
        track: The track's id.
        samples: The voice, at the programme's rate.
        path: Rows of time in seconds, azimuth and elevation in degrees, and distance in metres.
        close_microphone: The name of the close microphone that gave the voice. It is empty for a beam.
        delay: The seconds by which that microphone was late. They have been taken out of `samples`.
    """

    track: int
    samples: Spool
    path: Iterable[Sequence[float]]
    close_microphone: str = ""
    delay: float = 0.0

    @property
    def file(self) -> str:
        """The name of the voice's WAV file."""
        return f"object_{self.track}.wav"


@dataclass(frozen=True)
class Programme:
    """All the audio objects of one recording.

    Attributes:
        title: The programme's name in the ADM metadata.
        start: The stamp of the first sample, in seconds. All other times count from it.
        rate: The sample rate, in Hz.
        frames: The length of every object, in samples.
        objects: The objects, in the order of their channels.
        turns: The track's id, the start and the end of each turn of speech.
    """

    title: str
    start: float
    rate: int
    frames: int
    objects: list[AudioObject]
    turns: Sequence[tuple[int, float, float]]


def write_objects(folder: Path, programme: Programme) -> None:
    """Write each object's WAV file, objects.wav, objects.csv and speech.rttm.

    No file replaces an earlier one until all are written. An earlier run's other objects are removed.
    """
    objects, rate, frames = programme.objects, programme.rate, programme.frames
    stale = _earlier_files(folder) - {entry.file for entry in objects}
    with ExitStack() as stack:

        def scratch(name: str) -> Path:
            return stack.enter_context(replacing(folder / name))

        _write_table(scratch("objects.csv"), programme)
        write_rttm(scratch("speech.rttm"), programme.turns, "objects")
        for entry in objects:
            write_bw64(scratch(entry.file), _checked(entry, frames), 1, rate, {})
        if objects:
            described = [AdmObject(f"person {entry.track}", entry.path) for entry in objects]
            chunks = {b"chna": chna(len(objects)), b"axml": axml(programme.title, described, frames, rate)}
            write_bw64(scratch("objects.wav"), _interleaved(objects, frames), len(objects), rate, chunks)
            stale.discard("objects.wav")
    for name in stale:
        (folder / name).unlink(missing_ok=True)


def _earlier_files(folder: Path) -> set[str]:
    table = folder / "objects.csv"
    listed = _OBJECT_FILE.findall(table.read_text("utf-8", "replace")) if table.is_file() else []
    return {"objects.wav", *listed} if listed else set()


def _write_table(path: Path, programme: Programme) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(COLUMNS)
        for entry in programme.objects:
            delay = f"{entry.delay:.5f}" if entry.close_microphone else ""
            name = as_cell(entry.close_microphone)
            writer.writerow([entry.track, entry.file, name, f"{programme.start:.6f}", delay])


def _checked(entry: AudioObject, frames: int) -> Iterator[NDArray]:
    peak = 0.0
    for block in entry.samples.blocks(0, frames):
        peak = max(peak, float(np.abs(block).max()))
        yield block[:, None]
    if peak > 1:
        log.warning("%s: is clipped by %.1f dB. Lower the input's level.", entry.file, 20 * np.log10(peak))


def _interleaved(objects: list[AudioObject], frames: int) -> Iterator[NDArray]:
    size = _MIXED_VALUES // max(len(objects), 16)
    for first in range(0, frames, size):
        yield np.column_stack([entry.samples.read(first, min(size, frames - first)) for entry in objects])
