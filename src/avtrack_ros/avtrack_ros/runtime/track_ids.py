"""Track ids that a restarted tracker does not give again."""

import itertools
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.core.files import replacing

BLOCK = 100  # ids that one write reserves, so that a step seldom waits for the disk


def default_id_file(domain: int, node: str) -> Path:
    """The file of the node with this full name, under ROS's own folder."""
    home = Path(os.environ.get("ROS_HOME") or "~/.ros").expanduser()
    return home / "avtrack" / f"domain_{domain}" / f"{node.strip('/')}.ids"


def lasting_ids(path: Path, warn: Callable[[str], None]) -> Iterator[int]:
    """The ids after those that the file has reserved. Each is reserved on disk before it is given.

    A file that cannot be written is a warning, as a full disk should not stop the tracks.
    """
    try:
        reserved = int(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, NotADirectoryError):
        reserved = 0
    except (OSError, ValueError):
        reserved = -1
    if not 0 <= reserved < 2**30:  # a marker's id has 32 bits
        raise InputError(f"{path}: cannot be read as a count of track ids. Delete it to count from 1 again.")

    def ids() -> Iterator[int]:
        for start in itertools.count(reserved, BLOCK):
            try:
                with replacing(path) as scratch:
                    scratch.write_text(f"{start + BLOCK}\n", encoding="utf-8")
            except InputError as error:
                warn(f"A restarted tracker may give old ids again. Parameter 'id_file': {error}")
            yield from range(start + 1, start + BLOCK + 1)

    return ids()
