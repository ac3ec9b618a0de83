"""A first rig.yaml, with a comment on each value that was found or guessed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from avtrack.core.errors import InputError, suggest
from avtrack.core.text import identifier, number
from avtrack.rig.approximate import GUESSED_HEIGHT, guessed_lens
from avtrack.rig.file import rig_from
from avtrack.rig.foreign import READERS, read_rig_document
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.presets import PRESETS

GUESS = "GUESS:"
GUESSED_RADIUS = 0.1  # metres
_HEADING = (
    "Written by `avtrack init`. Metres, seconds and radians, with z up.",
    "Check each value that is marked as a guess. `avtrack check` tests the rig against a recording.",
)


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else "?" for letter in text)


@dataclass
class SensorDraft:
    """entries: as in rig.yaml. comments: by key."""

    entries: dict[str, Any] = field(default_factory=dict)
    comments: dict[str, str] = field(default_factory=dict)

    def set(self, key: str, value: Any, comment: str = "") -> None:
        """Give a key its value and comment."""
        self.entries[key], self.comments[key] = value, comment

    def guess_lens(self, size: tuple[int, int]) -> None:
        """Give a camera a usual field of view."""
        angle = round(guessed_lens(*size).field_of_view, 3)
        self.set("field_of_view", angle, f"{GUESS} across the width. A 'calibration' file is better.")
        self.set("size", list(size))

    def lines(self) -> list[str]:
        """The sensor as an item of a YAML list."""
        lines: list[str] = []
        for key, value in self.entries.items():
            text = yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=1 << 30)
            comment = f"   {_comment(self.comments[key])}" if self.comments.get(key) else ""
            lines.append(f"{'   ' if lines else '  -'} {key}: {text.strip()[1:-1]}{comment}")
        return lines


@dataclass(frozen=True)
class Layout:
    """What the user has said of the microphones: an array's entries, or a ring or line of any count."""

    entries: dict[str, Any]
    source: str

    @classmethod
    def parse(cls, text: str) -> "Layout":
        """From a preset's name, ring:RADIUS, line:SPACING, or a rig file with one array."""
        shape, colon, length = text.partition(":")
        if colon and shape in ("ring", "line"):
            key = "radius" if shape == "ring" else "spacing"
            return cls({shape: {key: number(length, f"--microphones {shape}")}}, "--microphones")
        if text in PRESETS:
            return cls({"preset": text}, "--microphones")
        if Path(text).suffix.lower() not in READERS:
            valid = [*PRESETS, "ring:RADIUS", "line:SPACING"]
            raise InputError(f"--microphones {text}: is no layout. {suggest(text, valid)}")
        arrays = read_rig_document(Path(text)).get("arrays")
        if not arrays:
            raise InputError(f"{text}: has no microphones. Give ODAS's .cfg or Acoular's .xml.")
        return cls(arrays[0], Path(text).name)

    def fixed_array(self) -> MicrophoneArray | None:
        """The array, unless its number of microphones is still open."""
        return None if self.entries.keys() & {"ring", "line"} else self._array(self.entries)

    def _array(self, entries: dict[str, Any]) -> MicrophoneArray:
        return rig_from({"arrays": [{"name": "array", **entries}]}, self.source, None).arrays[0]

    def for_channels(self, channels: int) -> dict[str, Any] | None:
        """The array's entries, if a stream of this many channels can be its."""
        entries = {
            key: {"count": channels, **value} if key in ("ring", "line") else value
            for key, value in self.entries.items()
            if key not in ("name", "device")
        }
        return entries if self._array(entries).fits(channels) else None


@dataclass
class RigDraft:
    """remarks: what was found and left out, and why. layout: of the microphones, where it is known."""

    layout: Layout | None = None
    frame: str = "map"
    arrays: list[SensorDraft] = field(default_factory=list)
    cameras: list[SensorDraft] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def _named(self, name: str, kind: str, comment: str) -> SensorDraft:
        taken = {sensor.entries["name"].lower() for sensor in (*self.arrays, *self.cameras)}
        base = identifier(name, kind)
        names = (base, *(f"{base}_{count}" for count in range(2, len(taken) + 2)))
        sensor = SensorDraft()
        sensor.set("name", next(name for name in names if name.lower() not in taken), comment)
        return sensor

    def add_camera(self, name: str, comment: str) -> SensorDraft:
        """Add a camera, under a name that is free and that ROS takes."""
        self.cameras.append(self._named(name, "camera", comment))
        return self.cameras[-1]

    def add_array(self, name: str, source: dict[str, Any], channels: int, rate: int) -> SensorDraft | None:
        """Add an array, unless the stream cannot be one. source: its `file`, `topic` or `device`."""
        entries = self.layout.for_channels(channels) if self.layout and channels > 1 else None
        if channels < 2 or (self.layout and entries is None):
            cause = "which do not fit the microphones given" if channels > 1 else "and an array needs more"
            self.remarks.append(f"Left out {next(iter(source.values()))}: {channels} channel(s), {cause}.")
            return None
        array = self._named(name, "array", f"{channels} channels at {rate} Hz")
        array.entries |= source
        if self.layout and entries:
            array.entries |= entries
            array.comments[next(iter(entries))] = f"from {self.layout.source}"
        else:
            presets = [key for key, preset in PRESETS.items() if preset.stream_channels == channels]
            choice = f", or a 'preset' ({', '.join(presets)})" if presets else ""
            advice = f"{GUESS} audio does not tell the layout. Give the true ring, 'microphones'{choice}."
            array.set("ring", {"count": channels, "radius": GUESSED_RADIUS}, advice)
        self.arrays.append(array)
        return array

    def unplaced(self, sensors: list[SensorDraft]) -> list[str]:
        """The names of those sensors that have neither a pose nor a TF frame."""
        return [s.entries["name"] for s in sensors if not s.entries.keys() & {"position", "frame"}]

    def guess_lone_pose(self) -> None:
        """Stand the only camera on a tripod, since there is no other to calibrate it against."""
        if len(self.cameras) == 1 and self.unplaced(self.cameras):
            self.cameras[0].set("position", [0, 0, GUESSED_HEIGHT], f"{GUESS} measure its height.")
            self.cameras[0].set("look_at", [3, 0, GUESSED_HEIGHT], f"{GUESS} a point in the image's middle.")

    def text(self) -> str:
        """The YAML file."""
        loose = ", ".join(self.unplaced([*self.arrays, *self.cameras]))
        poses = (
            [f"No pose is known for {loose}. `avtrack calibrate` finds it."] if loose and self.cameras else []
        )
        doubt = f"{GUESS} each of these streams is an array. Delete any that are headsets or other takes."
        several = [doubt] if len(self.arrays) > 1 else []
        lines = [_comment(line) for line in (*_HEADING, *poses, *several, *self.remarks)]
        lines += ["version: 1", yaml.safe_dump({"frame": self.frame}, allow_unicode=True).strip()]
        for key, sensors in (("arrays", self.arrays), ("cameras", self.cameras)):
            lines += [f"{key}:", *(line for sensor in sensors for line in sensor.lines())] if sensors else []
        return "\n".join(lines) + "\n"
