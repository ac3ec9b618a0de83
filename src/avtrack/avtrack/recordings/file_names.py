"""Finding files by the names that people and recorders give them."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from pathlib import Path

from avtrack.core import limits
from avtrack.core.errors import InputError

_LABEL = re.compile(r"(?:camera|cam|port)[-_ ]?(\d{1,9}|[a-z])(?![a-z\d])")


def folded(name: str) -> str:
    """A name for comparing. Cameras write CAM1.MP4, and macOS decomposes accents."""
    return unicodedata.normalize("NFC", name).casefold()


def in_natural_order(paths: Iterable[Path]) -> list[Path]:
    """Sorted with numbers by their value, so that frame2 comes before frame10."""

    def key(path: Path) -> tuple[list[str | int], str]:
        parts = re.split(r"(\d+)", folded(str(path.parent / path.stem)))
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)

    return sorted(paths, key=key)


def entries_of(folder: Path, suffixes: Collection[str] | None = None) -> list[Path]:
    """What a folder holds, in natural order and without hidden files. With suffixes, only such files."""
    found = []
    for count, path in enumerate(folder.iterdir() if folder.is_dir() else ()):
        if count >= limits.FILES:
            raise InputError(f"{folder}: holds over {limits.FILES} files. Split it.")
        if not path.name.startswith(".") and (suffixes is None or path.suffix.lower() in suffixes):
            found.append(path)
    return in_natural_order(found)


def matching(folder: Path, pattern: str, suffixes: Collection[str]) -> list[Path]:
    """What a name or a pattern with *, ? or [] stands for. Patterns find only folders and `suffixes`."""
    written = Path(pattern.replace("\\", "/").replace("\0", ""))
    written = Path.home().joinpath(*written.parts[1:]) if written.parts[:1] == ("~",) else written
    if len(written.parts) > limits.NESTING:
        raise InputError(
            f"{folder}: the pattern '{pattern[:60]}' has over {limits.NESTING} levels. Shorten it."
        )
    found = [folder]
    for part in written.parts:
        found = [path for parent in found for path in _children(parent, part, suffixes)]
        if len(found) > limits.FILES:
            raise InputError(f"{folder}: '{pattern}' matches over {limits.FILES} files. Narrow it.")
    return found


def _children(parent: Path, part: str, suffixes: Collection[str]) -> list[Path]:
    if (parent / part).exists():
        return [parent / part]
    entries = entries_of(parent)
    return [path for path in entries if folded(path.name) == folded(part)] or [
        path
        for path in entries
        if fnmatchcase(folded(path.name), folded(part)) and (path.suffix.lower() in suffixes or path.is_dir())
    ]


def series_of(paths: Iterable[Path]) -> dict[str, list[Path]]:
    """Files whose names differ only in their last number, by a pattern that stands for them."""
    series: dict[str, list[Path]] = {}
    for path in paths:
        series.setdefault(re.sub(r"\d+(?=\D*$)", "*", path.stem) + path.suffix, []).append(path)
    return series


def camera_label(name: str) -> str:
    """What tells a camera from the others: 1 in int_cam01_img and port_1, a in trial-camA and in A."""
    labels = _LABEL.findall(folded(name))
    label = labels[-1] if labels else folded(name)
    return label.lstrip("0") or "0" if label.isdecimal() else label


def listed(paths: Collection[Path], most: int = 8) -> str:
    """The first few names, for a message."""
    names = [path.name for path in paths]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
