"""Writing results so that a full disk, Ctrl-C or a kill never destroys an earlier one."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from avtrack.core.errors import InputError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path of the same name to write to. It replaces `path` once the block ends well.

    The scratch path may become a file or a folder. A folder never replaces one that holds anything.
    """
    with scratch_folder(path) as scratch:
        written = scratch / path.name
        yield written
        if written.is_file():
            with written.open("rb") as file:
                os.fsync(file.fileno())
        written.replace(path)


@contextmanager
def scratch_folder(path: Path) -> Iterator[Path]:
    """A folder beside `path` for the work that makes it, removed when the block ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=".partial-", dir=path.parent))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
    try:
        yield scratch
    except OSError as error:
        if error.filename is not None and not str(error.filename).startswith(str(scratch)):
            raise
        cause = error.strerror or error
        raise InputError(
            f"{path}: cannot be written ({cause}). Free some space or choose another place."
        ) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
