"""Reading bag files front to back, without the index that a recorder writes last and rosbags insists on.

MCAP files are parsed by the `mcap` package. ROS 1 bags are parsed here, because ROS 2 has no library that
reads one without its index.
"""

import bz2
import io
import sqlite3
import struct
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple, cast

import lz4.frame
from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ROS1_MAGIC = b"#ROSBAG V2.0\n"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MAX_RECORD = 1 << 30
_DAMAGE = (struct.error, KeyError, ValueError, RuntimeError, OSError, EOFError, McapError, zstd.ZstdError)
_EXPANDERS: dict[bytes, Callable[[bytes], bytes]] = {
    b"": bytes,
    b"none": bytes,
    b"zstd": lambda data: zstd.ZstdDecompressor().decompress(data, _MAX_RECORD),
    b"lz4": lambda data: lz4.frame.LZ4FrameDecompressor().decompress(data, _MAX_RECORD),
    b"bz2": lambda data: bz2.BZ2Decompressor().decompress(data, _MAX_RECORD),
}


class Topic(NamedTuple):
    """A topic's name and message type. `definition` is the type's text in a ROS 1 bag, and else None."""

    name: str
    type: str
    definition: str | None = None


class BagMessage(NamedTuple):
    """A serialized message, with the time at which it was recorded, in nanoseconds."""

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


class _McapStream:
    """A file for mcap's reader that notes a cut, and lets the reader hand over the record that was cut."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._missing = 0
        self.cut_short = False

    def read(self, size: int) -> bytes:
        if size == self._missing:  # the reader skips the rest of a record before it yields it
            self._missing = 0
            return b"skipped"
        data = self._file.read(min(size, _MAX_RECORD))
        if 0 < len(data) < size:
            self._missing, self.cut_short = size - len(data), True
        # No record starts with a zero byte: this is space that the recorder never wrote to.
        return b"" if size == 1 and data == b"\x00" else data


def _mcap_records(file: BinaryIO, nested: bool = False) -> Iterator[records.McapRecord]:
    """Each whole record, with chunks opened.

    Chunks are decompressed here, because mcap's reader loses all of a chunk that is cut short, and all
    of the file after a bad one.
    """
    stream = _McapStream(file)
    with suppress(*_DAMAGE):
        for record in StreamReader(cast(BinaryIO, stream), skip_magic=nested, emit_chunks=True).records:
            if isinstance(record, records.DataEnd):
                return
            if isinstance(record, records.Chunk) and not nested:
                with suppress(*_DAMAGE):
                    content = _EXPANDERS[record.compression.encode()](record.data)
                    yield from _mcap_records(io.BytesIO(content), nested=True)
            elif not stream.cut_short:
                yield record


def scan_mcap(path: Path) -> Iterator[BagMessage]:
    """Every whole message in an MCAP file, in the order of the file. A bad chunk costs only itself."""
    types: dict[int, str] = {}
    topics: dict[int, Topic] = {}
    with path.open("rb") as file:
        for record in _mcap_records(file):
            if isinstance(record, records.Schema):
                types[record.id] = record.name
            elif isinstance(record, records.Channel) and record.schema_id in types:
                topics[record.id] = Topic(record.topic, types[record.schema_id])
            elif isinstance(record, records.Message) and record.channel_id in topics:
                yield BagMessage(record.log_time, topics[record.channel_id], record.data)


def _sized(file: BinaryIO, whole: bool = True) -> bytes:
    """The bytes that follow their own length. Unless `whole` is asked for, they may be cut short."""
    (size,) = struct.unpack("<I", file.read(4))
    data = file.read(min(size, _MAX_RECORD))
    if whole and len(data) < size:
        raise EOFError
    return data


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


def scan_ros1(path: Path) -> Iterator[BagMessage]:
    """Every whole message in a ROS 1 bag, in the order of the file."""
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
                    yield BagMessage(seconds * 10**9 + nanoseconds, topics[fields[b"conn"]], data)


def has_journal(path: Path) -> bool:
    """Whether a recorder left messages in SQLite's write-ahead log, beside the file."""
    journal = path.with_name(f"{path.name}-wal")
    return journal.is_file() and journal.stat().st_size > 0


def scan_sqlite(path: Path) -> Iterator[BagMessage]:
    """Every readable message in a rosbag2 SQLite file and its journal, in the order of writing."""
    address = f"{path.absolute().as_uri()}?{'mode=ro' if has_journal(path) else 'immutable=1'}"
    with suppress(sqlite3.Error), closing(sqlite3.connect(address, uri=True)) as database:
        database.execute(
            "PRAGMA writable_schema = ON"
        )  # lets SQLite open a file that is shorter than it says
        topics = {key: Topic(*rest) for key, *rest in database.execute("SELECT id, name, type FROM topics")}
        for key, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
            if key in topics and isinstance(time, int) and isinstance(data, bytes):
                yield BagMessage(time, topics[key], data)
