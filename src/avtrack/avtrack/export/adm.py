"""The Audio Definition Model (ITU-R BS.2076): the axml and chna chunks of objects.wav."""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from xml.sax.saxutils import quoteattr

from avtrack.export.bw64 import SAMPLE_BITS

_UNIT = 1.0  # metres at distance 1. A renderer widens what is nearer, so the unit is short.
_TICKS = 100_000  # in a second: ADM times have five decimals
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_OBJECTS = 'typeLabel="0003" typeDefinition="Objects"'
_PCM = 'formatLabel="0001" formatDefinition="PCM"'


@dataclass(frozen=True)
class AdmObject:
    """One channel of the file.

    Attributes:
        name: The name that a renderer shows.
        path: Rows of time in seconds, azimuth and elevation in degrees, and distance in metres, by time.
    """

    name: str
    path: Iterable[Sequence[float]]


def chna(count: int) -> Iterator[bytes]:
    """The `chna` chunk in pieces. It ties each of `count` channels to its ADM track and formats."""
    yield struct.pack("<HH", count, count)
    for index in range(count):
        names = (_track_uid(index), f"AT_{_format(index)}_01", f"AP_{_format(index)}")
        yield struct.pack("<H12s14s11sx", index + 1, *(name.encode() for name in names))


def axml(title: str, objects: Sequence[AdmObject], frames: int, rate: int) -> Iterator[bytes]:
    """The `axml` chunk in pieces: one programme, with one content for each object.

    Every object lasts the whole file, which has `frames` samples at `rate` Hz.
    """
    return (f"{line}\n".encode() for line in _lines(title, objects, frames, rate))


def _lines(title: str, objects: Sequence[AdmObject], frames: int, rate: int) -> Iterator[str]:
    # Rounded up, as a renderer silences the samples that no block covers.
    end = -(-frames * _TICKS // rate)
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<ebuCoreMain xmlns="urn:ebu:metadata-schema:ebuCore_2016"><coreMetadata><format>'
    yield '<audioFormatExtended version="ITU-R_BS.2076-2">'
    yield (
        f'<audioProgramme audioProgrammeID="APR_1001" audioProgrammeName={_quoted(title)} '
        f'start="{_time(0)}" end="{_time(end)}">'
    )
    for index in range(len(objects)):
        yield _reference("Content", f"ACO_{_number(index)}")
    yield "</audioProgramme>"
    for index, entry in enumerate(objects):
        yield from _object(index, entry, end, rate)
    yield "</audioFormatExtended></format></coreMetadata></ebuCoreMain>"


def _object(index: int, entry: AdmObject, end: int, rate: int) -> Iterator[str]:
    number, code, uid = _number(index), _format(index), _track_uid(index)

    def opening(kind: str, identifier: str, more: str = "") -> str:
        return f'<audio{kind} audio{kind}ID="{identifier}" audio{kind}Name={_quoted(entry.name)} {more}>'

    pack, channel = _reference("PackFormat", f"AP_{code}"), _reference("ChannelFormat", f"AC_{code}")
    track = _reference("TrackFormat", f"AT_{code}_01")
    yield opening("Content", f"ACO_{number}") + _reference("Object", f"AO_{number}") + "</audioContent>"
    yield opening("Object", f"AO_{number}", f'start="{_time(0)}" duration="{_time(end)}"')
    yield f"{pack}<audioTrackUIDRef>{uid}</audioTrackUIDRef></audioObject>"
    yield opening("PackFormat", f"AP_{code}", _OBJECTS)
    yield f"{channel}<absoluteDistance>{_UNIT}</absoluteDistance></audioPackFormat>"
    yield opening("ChannelFormat", f"AC_{code}", _OBJECTS)
    for count, (start, stop, place) in enumerate(_blocks(entry.path, end), 1):
        yield (
            f'<audioBlockFormat audioBlockFormatID="AB_{code}_{count:08X}" rtime="{_time(start)}" '
            f'duration="{_time(stop - start)}"><position coordinate="azimuth">{place[0]:.2f}</position>'
            f'<position coordinate="elevation">{place[1]:.2f}</position>'
            f'<position coordinate="distance">{place[2] / _UNIT:.3f}</position></audioBlockFormat>'
        )
    yield "</audioChannelFormat>"
    yield opening("StreamFormat", f"AS_{code}", _PCM) + f"{channel}{track}</audioStreamFormat>"
    yield opening("TrackFormat", f"AT_{code}_01", _PCM)
    yield _reference("StreamFormat", f"AS_{code}") + "</audioTrackFormat>"
    yield f'<audioTrackUID UID="{uid}" sampleRate="{rate}" bitDepth="{SAMPLE_BITS}">'
    yield f"{track}{pack}</audioTrackUID>"


def _blocks(path: Iterable[Sequence[float]], end: int) -> Iterator[tuple[int, int, Sequence[float]]]:
    """Spans without gaps from 0 to the end. A renderer glides to a block's place, and is there as it ends."""
    done, place = 0, [0.0, 0.0, _UNIT]
    for time, *place in path:
        stop = min(round(time * _TICKS), end)
        if stop > done:
            yield done, stop, place
            done = stop
    if done < end:
        yield done, end, place


def _number(index: int) -> str:
    """Numbers up to 0x1000 belong to the common definitions."""
    return f"{0x1001 + index:04X}"


def _format(index: int) -> str:
    return f"0003{_number(index)}"


def _track_uid(index: int) -> str:
    return f"ATU_{index + 1:08X}"


def _reference(kind: str, identifier: str) -> str:
    return f"<audio{kind}IDRef>{identifier}</audio{kind}IDRef>"


def _quoted(text: str) -> str:
    return quoteattr(_NOT_XML.sub("\ufffd", text))


def _time(ticks: int) -> str:
    seconds, fraction = divmod(ticks, _TICKS)
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}.{fraction:05d}"
