"""Reading bag files front to back, without the index that a recorder writes last and rosbags insists on."""

import bz2
import io
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAX_RECORD = 1 << 30
_DAMAGE = (struct.error, KeyError, ValueError, RuntimeError, OSError, EOFError, zstd.ZstdError)
_EXPANDERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"": bytes,
    b"none": bytes,
    b"zstd": lambda data: zstd.ZstdDecompressor().decompress(data, _MAX_RECORD),
    b"lz4": lambda data: lz4.frame.LZ4FrameDecompressor().decompress(data, _MAX_RECORD),
    b"bz2": lambda data: bz2.BZ2Decompressor().decompress(data, _MAX_RECORD),
}


class Topic(NamedTuple):
    """definition: the type's text in a ROS 1 bag, and None in rosbag2."""

    name: str
    type: str
    definition: str | None = None


class Record(NamedTuple):
    """time: when it was recorded, in nanoseconds."""

    time: int
    topic: Topic
    data: bytes


def expand_message(data: bytes) -> bytes:
    """Undo rosbag2's compression of single messages. CDR never starts as zstd does."""
    return _EXPANDERS[b"zstd"](data) if data[:4] == ZSTD_MAGIC else data


def expand_file(path: Path, target: Path) -> None:
    """Undo rosbag2's compression of a whole file, as far as the file goes."""
    with zstd.open(path) as source, target.open("wb") as file, suppress(EOFError, zstd.ZstdError):
        while block := source.read1(1 << 20):
            file.write(block)


def _sized(file: BinaryIO, layout: str = "<I", whole: bool = True) -> bytes:
    (size,) = struct.unpack(layout, file.read(struct.calcsize(layout)))
    data = file.read(min(size, _MAX_RECORD))
    if whole and len(data) < size:
        raise EOFError
    return data


def _mcap_records(file: BinaryIO, nested: bool = False) -> Iterator[tuple[int, BinaryIO]]:
    """Each whole record's opcode and body, with chunks opened. A bad chunk costs only itself."""
    with suppress(*_DAMAGE):
        while opcode := file.read(1):
            chunk = opcode == b"\x06" and not nested
            body = io.BytesIO(_sized(file, "<Q", whole=not chunk))
            if opcode in b"\x00\x0f":  # space that was never written, or the end of the data
                return
            if not chunk:
                yield opcode[0], body
                continue
            with suppress(*_DAMAGE):
                body.seek(28)
                expand = _EXPANDERS[_sized(body)]
                yield from _mcap_records(io.BytesIO(expand(_sized(body, "<Q", whole=False))), nested=True)


def scan_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[bytes, str] = {}
    channels: dict[bytes, Topic] = {}
    with path.open("rb") as file:
        if file.read(len(MCAP_MAGIC)) != MCAP_MAGIC:
            return
        for opcode, body in _mcap_records(file):
            with suppress(*_DAMAGE):
                key = body.read(2)
                if opcode == 3:
                    schemas[key] = _sized(body).decode()
                elif opcode == 4:
                    schema = schemas[body.read(2)]
                    channels[key] = Topic(_sized(body).decode(), schema)
                elif opcode == 5:
                    _, time, _ = struct.unpack("<IQQ", body.read(20))
                    yield Record(time, channels[key], body.read())


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    fields, file = {}, io.BytesIO(data)
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(file: BinaryIO, nested: bool = False) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    with suppress(*_DAMAGE):
        while True:
            fields = _ros1_fields(_sized(file))
            if fields[b"op"] != b"\x05" or nested:
                yield fields, _sized(file)
                continue
            data, compression = _sized(file, whole=False), fields[b"compression"]
            if not data and compression != b"none":  # a chunk's size is written when it is closed
                data = file.read(_MAX_RECORD)
            with suppress(*_DAMAGE):
                yield from _ros1_records(io.BytesIO(_EXPANDERS[compression](data)), nested=True)


def scan_ros1(path: Path) -> Iterator[Record]:
    topics: dict[bytes, Topic] = {}
    with path.open("rb") as file:
        if file.read(len(ROS1_MAGIC)) != ROS1_MAGIC:
            return
        for fields, data in _ros1_records(file):
            with suppress(*_DAMAGE):
                if fields[b"op"] == b"\x07":
                    about = _ros1_fields(data)
                    kind = about[b"type"].decode().replace("/", "/msg/", 1)
                    definition = about[b"message_definition"].decode()
                    topics[fields[b"conn"]] = Topic(fields[b"topic"].decode(), kind, definition)
                elif fields[b"op"] == b"\x02":
                    seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                    yield Record(seconds * 10**9 + nanoseconds, topics[fields[b"conn"]], data)


def has_journal(path: Path) -> bool:
    """Whether a recorder left messages in SQLite's write-ahead log, beside the file."""
    journal = path.with_name(f"{path.name}-wal")
    return journal.is_file() and journal.stat().st_size > 0


def scan_sqlite(path: Path) -> Iterator[Record]:
    address = f"{path.absolute().as_uri()}?{'mode=ro' if has_journal(path) else 'immutable=1'}"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        database.execute(
            "PRAGMA writable_schema = ON"
        )  # lets SQLite open a file that is shorter than it says
        topics = {key: Topic(*rest) for key, *rest in database.execute("SELECT id, name, type FROM topics")}
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            if key in topics and isinstance(time, int) and isinstance(data, bytes):
                yield Record(time, topics[key], data)
