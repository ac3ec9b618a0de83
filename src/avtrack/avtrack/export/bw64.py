"""The BW64 container (ITU-R BS.2088), written as a stream."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

MAX_RIFF = 0xFFFFFFFE  # bytes
SAMPLE_BITS = 24
_IN_DS64 = 0xFFFFFFFF
_DS64 = struct.Struct("<QQQI")
_FULL_SCALE = 1 << (SAMPLE_BITS - 1)


def write_bw64(
    path: Path, blocks: Iterable[NDArray], channels: int, rate: int, chunks: Mapping[bytes, Iterable[bytes]]
) -> None:
    """Write a BW64 file. As the standard has it, one under 4 GB is a RIFF with room for the 64-bit sizes.

    Args:
        path: The file to write.
        blocks: The audio in blocks (frames, channels), within ±1.
        channels: The number of channels.
        rate: The sample rate, in Hz.
        chunks: The further chunks by id, each in pieces.
    """
    frame = channels * SAMPLE_BITS // 8
    with path.open("wb") as file:
        file.write(b"RIFF\0\0\0\0WAVE")
        with _chunk(file, b"JUNK"):
            file.write(bytes(_DS64.size))
        with _chunk(file, b"fmt "):
            file.write(struct.pack("<HHIIHH", 1, channels, rate, rate * frame, frame, SAMPLE_BITS))
        for name, pieces in chunks.items():
            with _chunk(file, name):
                file.writelines(pieces)
        with _chunk(file, b"data"):
            start = file.tell()
            file.writelines(map(_packed, blocks))
            data_size = file.tell() - start
        size = file.tell() - 8
        file.seek(0)
        if size <= MAX_RIFF:
            file.write(struct.pack("<4sI", b"RIFF", size))
        else:
            file.write(struct.pack("<4sI4s4sI", b"BW64", _IN_DS64, b"WAVE", b"ds64", _DS64.size))
            file.write(_DS64.pack(size, data_size, 0, 0))
            file.seek(start - 4)
            file.write(struct.pack("<I", _IN_DS64))


@contextmanager
def _chunk(file: BinaryIO, name: bytes) -> Iterator[None]:
    file.write(name + bytes(4))
    start = file.tell()
    yield
    size = file.tell() - start
    file.seek(start - 4)
    file.write(struct.pack("<I", min(size, _IN_DS64)))
    file.seek(start + size)
    file.write(bytes(size % 2))


def _packed(samples: NDArray) -> bytes:
    whole = np.rint(samples * _FULL_SCALE).clip(-_FULL_SCALE, _FULL_SCALE - 1).astype("<i4", order="C")
    return whole.reshape(-1, 1).view(np.uint8)[:, :3].tobytes()
