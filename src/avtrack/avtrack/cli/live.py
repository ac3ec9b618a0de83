"""A command's input: a recording, or a rig file's own devices."""

import argparse
import sys
from pathlib import Path

from avtrack.cli import options
from avtrack.core.errors import InputError
from avtrack.recordings.recording import Recording
from avtrack.rig.file import load_rig
from avtrack.rig.foreign import READERS
from avtrack.rig.model import Rig


def add_input(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    """Declare an input that may be a recording, a rig file or live devices."""
    parser.add_argument("input", type=Path, nargs="?" if optional else None, help="a recording or a rig file")
    parser.add_argument(
        "--rig",
        type=Path,
        metavar="FILE",
        help="a rig file, ours or another tool's, in place of the input's own",
    )
    parser.add_argument("--sensors", metavar="audio|video|NAME,...", help="use only these sensors")
    add_live(parser)
    parser.add_argument("--detector", metavar="NAME", help="the head detector")
    options.add_settings(parser)


def add_live(parser: argparse.ArgumentParser) -> None:
    """Declare --live."""
    parser.add_argument("--live", type=_seconds, metavar="SECONDS", help="record from the rig's devices")


def _seconds(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 1 <= float(text) <= 3600:
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds from 1 to 3600")
    return float(text)


def rig_file(path: Path) -> Path | None:
    """The rig file that an input names, if it names no recording: the file, or a folder of only YAML."""
    described = (".yaml", ".yml")
    if (
        path.suffix.lower() in (*described, *READERS)
        and path.name.lower() != "metadata.yaml"
        and not path.is_dir()
    ):
        return path
    if (path / "rig.yaml").is_file():
        others = [entry for entry in path.iterdir() if not entry.name.startswith(".")]
        if all(entry.suffix.lower() in (*described, ".md", ".svg") for entry in others):
            return path / "rig.yaml"
    return None


def selected(rig: Rig, arguments: argparse.Namespace) -> Rig:
    """The rig cut down to --sensors."""
    return rig.select(arguments.sensors) if arguments.sensors else rig


def input_from(arguments: argparse.Namespace) -> tuple[Recording, Rig]:
    """The recording or the live devices, and the rig cut down to --sensors."""
    if not arguments.live:
        return options.input_from(arguments)
    from avtrack.devices.live import LiveRecording

    path = arguments.rig or rig_file(arguments.input) or arguments.input / "rig.yaml"
    if not path.is_file():
        raise InputError(f"{arguments.input}: is not a rig file, which --live needs. Give one.")
    recording = LiveRecording(load_rig(path), path, arguments.live)
    rig = selected(recording.rig, arguments)
    print(f"Recording for {arguments.live:g} s. Walk about in view, near and far, and talk.", file=sys.stderr)
    return recording, rig
