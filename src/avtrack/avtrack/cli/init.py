"""avtrack init: a first rig.yaml, from a folder, a bag or the machine's devices."""

import argparse
import shlex
from pathlib import Path

from avtrack.core.errors import InputError
from avtrack.core.files import replacing
from avtrack.core.text import parse_yaml
from avtrack.recordings.av163.layout import find_sequences
from avtrack.recordings.folder_draft import draft_from_folder
from avtrack.recordings.inputs import bag_files, open_recording
from avtrack.rig.draft import GUESS, Layout, RigDraft
from avtrack.rig.file import rig_from, rig_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "input", type=Path, nargs="?", default=Path(), help="a folder or a bag (default: this folder)"
    )
    parser.add_argument(
        "--devices", action="store_true", help="look at this machine's sound cards and cameras"
    )
    parser.add_argument(
        "--microphones",
        metavar="LAYOUT",
        help="a preset, ring:RADIUS or line:SPACING in metres, or a file of ODAS or Acoular",
    )
    parser.add_argument(
        "--rig",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="another tool's file to draw on, in place of those in the folder; can be repeated",
    )
    parser.add_argument(
        "-o", "--output", type=Path, metavar="RIG", help="where to write (default: its rig.yaml)"
    )


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    source: Path = arguments.input
    if not arguments.devices and not source.is_dir() and not bag_files(source):
        cause = (
            "is neither a folder nor a bag. Give its folder"
            if source.exists()
            else "does not exist. Check the path"
        )
        raise InputError(f"{source}: {cause}.")
    own = (source.parent if source.is_file() else source) / "rig.yaml"
    target = arguments.output or own
    target = target / "rig.yaml" if target.is_dir() else target
    for path in (target, *([] if arguments.output else [own.with_suffix(".yml")])):
        if path.exists() or path.is_symlink():
            raise InputError(f"{path}: exists already, and is left as it is. Name another file with -o.")
    if arguments.rig and (arguments.devices or bag_files(source)):
        raise InputError("--rig is for a folder of files. Give an array's file as --microphones.")

    try:
        draft = _draft(arguments, target)
    except OSError as error:
        raise InputError(
            f"{error.filename or source}: cannot be read ({error.strerror}). Check its permissions."
        ) from None
    text = _text(draft, arguments)
    rig_from(parse_yaml(text, str(source)), f"The rig for {source}", target.resolve().parent)
    with replacing(target) as scratch:
        scratch.write_text(text, encoding="utf-8")
    guesses = f" Check the {text.count(GUESS)} value(s) marked {GUESS[:-1]}." if GUESS in text else ""
    print(f"{text}\nWrote {target}.{guesses} Next:")
    opened = [target, "--live", "60"] if arguments.devices else [source]
    rig = [] if arguments.devices or (target == own and source.is_dir()) else ["--rig", target]
    if draft and draft.cameras and draft.unplaced([*draft.arrays, *draft.cameras]):
        calibrated = target.with_name(
            "calibrated.yaml" if target.name == "rig.yaml" else f"{target.stem}-calibrated.yaml"
        )
        cameras = ["--cameras"] if draft.unplaced(draft.cameras) else []
        _suggest("calibrate", *opened, *rig, *cameras, "-o", calibrated)
        opened, rig = (
            ([calibrated, *opened[1:]], []) if arguments.devices else (opened, ["--rig", calibrated])
        )
    _suggest("track", *opened, *rig, "-o", "out")


def _suggest(*words: object) -> None:
    print(f"  avtrack {shlex.join(map(str, words))}")


def _draft(arguments: argparse.Namespace, target: Path) -> RigDraft | None:
    """None for an input that carries its own rig."""
    source = arguments.input
    layout = Layout.parse(arguments.microphones) if arguments.microphones else None
    if arguments.devices:
        from avtrack.devices.camera import webcams
        from avtrack.devices.draft import draft_from_devices
        from avtrack.devices.microphone import sound_cards

        try:
            cards, remarks = sound_cards(), []
        except InputError as error:
            cards, remarks = [], [str(error)]
        draft = draft_from_devices(cards, webcams(), layout)
        draft.remarks += remarks
        return draft
    if files := bag_files(source):
        from avtrack.recordings.bags.draft import draft_from_bag  # rosbags is slow to import

        return draft_from_bag(source, files, layout)
    return None if find_sequences(source) else draft_from_folder(source, layout, arguments.rig, target)


def _text(draft: RigDraft | None, arguments: argparse.Namespace) -> str:
    if draft is None:
        return f"# The rig that the recording carries.\n{rig_text(open_recording(arguments.input).rig)}"
    where = "This machine" if arguments.devices else f"{arguments.input}:"
    if not draft.arrays and (arguments.microphones or not draft.cameras):
        missing = (
            "audio that fits --microphones" if arguments.microphones else "camera and no multichannel audio"
        )
        remedy = "Plug the devices in." if arguments.devices else "Check that it is the right recording."
        raise InputError(" ".join([f"{where} has no {missing}.", *draft.remarks[:8], remedy]))
    draft.guess_lone_pose()
    return draft.text()
