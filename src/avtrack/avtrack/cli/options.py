"""The options that commands share."""

import argparse
from collections.abc import Iterable, Iterator
from pathlib import Path

from tqdm import tqdm

from avtrack.core.errors import InputError
from avtrack.pipeline.settings_index import check_settings
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Event, Recording
from avtrack.rig.model import Rig

# Options that are short for a setting.
_SHORTHANDS = {
    "method": "tracker.method",
    "detector": "detector.name",
    "localizer": "localizer.method",
    "camera": "image.camera",
    "listener": "listener.pose",
}


def add_input(parser: argparse.ArgumentParser) -> None:
    """Declare the input, --rig and --sensors."""
    parser.add_argument(
        "input", type=Path, help="a bag, an AV16.3 sequence, a recording folder, an audio file or a video"
    )
    parser.add_argument(
        "--rig",
        type=Path,
        metavar="FILE",
        help="a rig file, ours or another tool's, in place of the input's own",
    )
    parser.add_argument("--sensors", metavar="audio|video|NAME,...", help="use only these sensors")


def add_output(parser: argparse.ArgumentParser, metavar: str = "DIR", default: Path | None = None) -> None:
    """Declare -o, which is required unless it has a default."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar=metavar,
        default=default,
        required=not default,
        help="where to write",
    )


def add_settings(parser: argparse.ArgumentParser) -> None:
    """Declare --set and --seed."""
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting")
    parser.add_argument(
        "--seed", type=_seed, default=0, metavar="N", help="of all random choices (default 0)"
    )


def add_localizer(parser: argparse.ArgumentParser) -> None:
    """Declare --localizer."""
    parser.add_argument("--localizer", metavar="NAME", help="the sound localizer")


def add_front_ends(parser: argparse.ArgumentParser) -> None:
    """Declare --detector and --localizer."""
    parser.add_argument("--detector", metavar="NAME", help="the head detector")
    add_localizer(parser)


def add_methods(parser: argparse.ArgumentParser) -> None:
    """Declare the options that choose a plug-in for each stage."""
    parser.add_argument("--method", metavar="NAME", help="the tracker")
    add_front_ends(parser)


def add_tracking(parser: argparse.ArgumentParser) -> None:
    """Declare the choice of plug-ins, and --smooth."""
    add_methods(parser)
    parser.add_argument("--smooth", action="store_true", help="smooth paths and join fragments, offline")


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 0 or more")
    return int(text)


def overrides_from(arguments: argparse.Namespace) -> dict[str, object]:
    """The checked settings of --set and of the options that are short for one."""
    overrides: dict[str, object] = {}
    for assignment in arguments.set:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: has no value. Write it as KEY=VALUE.")
        overrides[key.strip()] = value
    for option, key in _SHORTHANDS.items():
        if getattr(arguments, option, None) is not None:
            overrides[key] = getattr(arguments, option)
    check_settings(overrides)
    return overrides


def input_from(arguments: argparse.Namespace) -> tuple[Recording, Rig]:
    """The recording, and its rig cut down to --sensors."""
    recording = open_recording(arguments.input, arguments.rig)
    return recording, recording.rig.select(arguments.sensors) if arguments.sensors else recording.rig


def with_progress(recording: Recording, events: Iterable[Event], doing: str) -> Iterator[Event]:
    """Pass the events on, with a bar on a terminal."""
    total = max(recording.end - recording.start, 1e-3)
    layout = "{l_bar}{bar}| {n:.0f}/{total:.0f} s [{elapsed}<{remaining}]"
    with tqdm(desc=doing, total=total, bar_format=layout, disable=None, leave=False) as bar:
        for event in events:
            bar.update(max(0.0, min(event.time - recording.start, total) - bar.n))
            yield event
