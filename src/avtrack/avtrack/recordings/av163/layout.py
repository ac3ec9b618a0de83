"""Where the files of a sequence are, in the layouts that copies of the corpus have."""

import re
from collections.abc import Iterator
from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.core.text import read_text

_SEQUENCE_FILE = re.compile(
    r"(seq\d+-\dp-\d+)[-_].*(mic\d\.wav|cam\d.*\.avi|timings_cam\d.*|mouthgt)$", re.IGNORECASE
)


def files_below(folder: Path, levels: int) -> Iterator[Path]:
    """The folder's files, then its subfolders', to that depth. Hidden and unreadable ones are passed over."""
    try:
        entries = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
        folders = [path for path in entries if path.is_dir()]
    except OSError:
        return
    yield from (path for path in entries if path not in folders)
    for subfolder in folders if levels else ():
        yield from files_below(subfolder, levels - 1)


def find_sequences(folder: Path) -> dict[str, list[Path]]:
    """The files of each sequence in or below a folder, shallowest first."""
    sequences: dict[str, list[Path]] = {}
    for path in sorted(files_below(folder, 3), key=lambda path: len(path.parts)):
        if match := _SEQUENCE_FILE.match(path.name):
            sequences.setdefault(match[1].lower(), []).append(path)
    return sequences


def matching(files: list[Path], pattern: str) -> dict[tuple[int, ...], Path]:
    """The first file for each value of the pattern's numbers, in order of the numbers."""
    found: dict[tuple[int, ...], Path] = {}
    for path in files:
        if match := re.search(pattern, path.name, re.IGNORECASE):
            found.setdefault(tuple(int(group) for group in match.groups()), path)
    return dict(sorted(found.items()))


def data_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and fields of each line that starts with a number, which leaves out comments and titles."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if re.match(r"\s*[-+]?\.?\d", line):
            yield number, re.split(r"[#%]", line)[0].split()


def number_rows(path: Path, count: int) -> list[list[float]]:
    """The first `count` numbers of each data line."""
    rows = []
    for number, fields in data_lines(path):
        try:
            rows.append([float(fields[index]) for index in range(count)])
        except (ValueError, IndexError):
            raise InputError(
                f"{path}: line {number} does not start with {count} numbers. Copy the file again."
            ) from None
    return rows
