"""The files of a bag as one stream of records: whole or damaged, split, compressed, in any format."""

import heapq
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import chain, pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from avtrack.core.errors import InputError, Warner, log
from avtrack.core.text import read_yaml
from avtrack.recordings.bags import salvage
from avtrack.recordings.bags.salvage import BagMessage, Topic
from avtrack.recordings.bags.types import ros1_types, ros2_types

_SCANNERS = {".mcap": salvage.scan_mcap, ".db3": salvage.scan_sqlite, ".bag": salvage.scan_ros1}


def _rooted(topic: Topic) -> Topic:
    return topic if topic.name.startswith("/") else topic._replace(name=f"/{topic.name}")


class _File:
    """rosbags raises many kinds of error on a damaged file, and all have one answer: scan it instead."""

    def __init__(self, path: Path, shown: Path) -> None:
        self._path, self._shown, self._warn = path, shown, Warner()
        self._suffix = Path(path.name.lower().removesuffix(".active")).suffix
        self.counts: Counter[Topic] = Counter()
        self.start, self.end = 2**63, 0
        # rosbags puts an SQLite file's path into a URI unescaped, and reads no journal.
        self._indexed = self._suffix != ".db3" or not set(str(path)) & set("?#%")
        if self._suffix == ".db3" and salvage.has_journal(path):
            self._damaged()
        if self._indexed:
            try:
                with self._reader() as reader:
                    for connection in reader.connections:
                        self.counts[self._topic(connection)] += connection.msgcount
                    self.start, self.end = reader.start_time, reader.end_time
                return
            except Exception:
                self._indexed = False
                self.counts.clear()
                failed = True
        else:
            failed = False
        for record in self._scan():
            self.counts[record.topic] += 1
            self.start, self.end = min(self.start, record.time), max(self.end, record.time)
        if failed and self.counts:
            self._damaged()

    def _damaged(self) -> None:
        self._indexed = False
        self._warn("damaged", f"{self._shown}: is cut short or damaged. All that can be read of it is used.")

    def _reader(self) -> Any:
        return rosbag1.Reader(self._path) if self._suffix == ".bag" else rosbag2.Reader(self._path)

    def _topic(self, connection: Any) -> Topic:
        definition = connection.msgdef.data if self._suffix == ".bag" else None
        return _rooted(Topic(connection.topic, connection.msgtype, definition))

    def _scan(self) -> Iterator[BagMessage]:
        for record in _SCANNERS[self._suffix](self._path):
            yield record._replace(topic=_rooted(record.topic))

    def records(self, names: Collection[str]) -> Iterator[BagMessage]:
        if not any(topic.name in names and count for topic, count in self.counts.items()):
            return
        reached = -1
        if self._indexed:
            try:
                with self._reader() as reader:
                    topics = {connection.id: self._topic(connection) for connection in reader.connections}
                    wanted = [entry for entry in reader.connections if topics[entry.id].name in names]
                    for connection, reached, data in reader.messages(wanted):
                        yield BagMessage(reached, topics[connection.id], data)
                return
            except Exception:
                self._damaged()
        yield from (record for record in self._scan() if record.topic.name in names and record.time > reached)


class Storage:
    """topics: those that have messages, by name. counts: their messages. start, end: in record time."""

    def __init__(self, path: Path, files: list[Path]) -> None:
        self.path = path
        self._files = []
        for file in files:
            opened = _File(self._expanded(file), file)
            if opened.counts.total():
                self._files.append(opened)
            elif len(files) > 1:
                log.warning("%s: holds no readable message, and is left out.", file)
        if not self._files:
            raise InputError(f"{path}: is not a bag, or holds no readable message. Record or copy it again.")
        if path.is_dir() and not files[0].name.endswith((".bag", ".active")):
            self._check_metadata(files)
        self._files.sort(key=attrgetter("start"))
        self.start, self.end = self._files[0].start / 1e9, max(file.end for file in self._files) / 1e9
        self.topics: dict[str, Topic] = {}
        self.counts: Counter[str] = Counter()
        for topic, count in chain.from_iterable((+file.counts).items() for file in self._files):
            self.topics.setdefault(topic.name, topic)
            self.counts[topic.name] += count

    def _expanded(self, file: Path) -> Path:
        if file.suffix.lower() != ".zstd":
            return file
        scratch = tempfile.mkdtemp(prefix="avtrack-")
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        try:
            salvage.expand_file(file, Path(scratch, file.stem))
        except OSError as error:
            raise InputError(
                f"{file}: cannot be decompressed into {scratch} ({error.strerror}). Set TMPDIR to a place "
                "with more room."
            ) from None
        return Path(scratch, file.stem)

    def _check_metadata(self, files: list[Path]) -> None:
        """The files describe themselves, so metadata.yaml only tells whether all are there."""
        try:
            listed = read_yaml(self.path / "metadata.yaml")["rosbag2_bagfile_information"]
            names = {Path(name).name for name in listed["relative_file_paths"]}
        except (InputError, KeyError, TypeError):
            log.warning(
                "%s: has no usable metadata.yaml, so it may be cut short. Its files are read.", self.path
            )
            return
        present = {file.name.removesuffix(".zstd") for file in files}
        missing = sorted(name for name in names if name.removesuffix(".zstd") not in present)
        if missing:
            log.warning("%s: lacks %s, which metadata.yaml lists.", self.path, ", ".join(missing))

    def records(self, names: Collection[str]) -> Iterator[BagMessage]:
        """These topics' records, in the order in which they were recorded."""
        streams = [file.records(names) for file in self._files]
        if all(earlier.end <= later.start + 1 for earlier, later in pairwise(self._files)):
            return chain.from_iterable(streams)
        return iter(heapq.merge(*streams, key=attrgetter("time")))

    def message(self, record: BagMessage) -> Any:
        """A record, deserialized."""
        name, kind, definition = record.topic
        try:
            if definition is not None:
                return ros1_types(kind, definition).deserialize_ros1(record.data, kind)
            return ros2_types().deserialize_cdr(salvage.expand_message(record.data), kind)
        except Exception:  # generated code, which fails in any way on bad bytes
            raise InputError(
                f"{self.path}: a message on {name} is not a valid {kind}. Check its publisher's version."
            ) from None
