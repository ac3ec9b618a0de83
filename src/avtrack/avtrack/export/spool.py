"""Long signals kept on disk, so that memory does not grow with a recording's length."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

BLOCK = 1 << 15  # values


class Spool:
    """float32 values, which are 0 wherever none was written. It holds no file open: there may be hundreds."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.size = 0
        path.write_bytes(b"")

    def write(self, first: int, blocks: Iterable[NDArray]) -> None:
        """Write consecutive blocks (values,) from the index `first`. Values before index 0 are left out."""
        with self._path.open("r+b") as file:
            file.seek(4 * max(first, 0))
            for block in blocks:
                file.write(np.asarray(block[max(-first, 0) :], np.float32).tobytes())
                first += len(block)
        self.size = max(self.size, first)

    def read(self, first: int, count: int) -> NDArray:
        """The values (count,) from the index `first`. They are 0 beyond either end of the signal."""
        values = np.zeros(count, np.float32)
        start, end = max(first, 0), min(first + count, self.size)
        if start < end:
            stored = np.fromfile(self._path, np.float32, end - start, offset=4 * start)
            values[start - first :][: len(stored)] = stored
        return values

    def blocks(self, first: int, end: int) -> Iterator[NDArray]:
        """The values from the index `first` up to `end`, in blocks of at most `BLOCK`."""
        return (self.read(start, min(BLOCK, end - start)) for start in range(first, end, BLOCK))
