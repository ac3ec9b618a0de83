"""A hybrid AV16.3 sequence, in the corpus's own layout."""

import errno
import shutil
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import soundfile
from numpy.typing import NDArray

from avtrack.core.files import replacing
from avtrack.recordings.av163.sequence import Av163Recording
from avtrack.recordings.truth import write_truth
from avtrack.simulation.hybrid import Hybrid
from avtrack.simulation.scene import SAMPLE_RATE

_BLEED = 0.1  # of the other voices, in a close microphone


def write_hybrid_folder(folder: Path, sequence: Av163Recording, hybrid: Hybrid) -> None:
    """Write the sequence's folder, and beside it the calibration, truth.csv, clean/ and close-mics/."""
    own, calibration = sequence.files_without_audio()
    with replacing(folder.resolve()) as scratch:
        for name in (sequence.name, "clean", "close-mics"):
            (scratch / name).mkdir(parents=True)
        for paths, place in ((own, scratch / sequence.name), (calibration, scratch)):
            for path in paths:
                shutil.copyfile(path, place / path.name)
        for index, channel in enumerate(hybrid.samples.T):
            name = f"{sequence.name}_array{index // 8 + 1}_mic{index % 8 + 1}.wav"
            _write(scratch / sequence.name / name, channel)
        for label, dry in zip(np.unique(hybrid.truth.ids[hybrid.truth.scored]), hybrid.dry, strict=True):
            _write(scratch / "clean" / f"person{label}.flac", dry)
        # Their names run against the people's, since a file's name must not tell who wears it.
        for letter, dry in zip(ascii_lowercase, hybrid.dry[::-1], strict=False):
            _write(scratch / "close-mics" / f"{letter}.flac", dry + _BLEED * (hybrid.dry.sum(axis=0) - dry))
        write_truth(scratch / "truth.csv", hybrid.truth)


def _write(path: Path, samples: NDArray) -> None:
    try:
        soundfile.write(path, samples.clip(-1, 1), SAMPLE_RATE, "PCM_16")
    except soundfile.SoundFileError as error:
        raise OSError(errno.EIO, str(error)) from None
