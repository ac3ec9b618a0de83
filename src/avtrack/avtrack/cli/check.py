"""avtrack check: what is wrong with a rig, a recording or the live devices. Status 1 if anything is."""

import argparse
from pathlib import Path

from avtrack.checking import drawing
from avtrack.checking.layout import rig_findings
from avtrack.checking.streams import stream_findings
from avtrack.cli import live, options, terminal
from avtrack.core.errors import InputError, log
from avtrack.core.files import replacing
from avtrack.core.types import Tracks
from avtrack.rig.file import load_rig


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    live.add_input(parser, optional=True)
    parser.add_argument("--devices", action="store_true", help="list this machine's sound cards and cameras")
    parser.add_argument("-o", "--output", type=Path, metavar="DIR", help="also draw the rig in DIR/rig.svg")


def run(arguments: argparse.Namespace) -> int:
    """Run the command."""
    if arguments.devices:
        _list_devices()
        return 0
    arguments.input = arguments.input or arguments.rig
    if arguments.input is None:
        raise InputError("There is nothing to check. Give a rig file or a recording, or --devices.")
    overrides = options.overrides_from(arguments)
    seen: list[Tracks] = []
    if not arguments.live and (path := live.rig_file(arguments.input)):
        rig = live.selected(load_rig(arguments.rig or path), arguments)
        findings, scope = rig_findings(rig), " in the rig file. A recording or --live shows more"
    else:
        recording, rig = live.input_from(arguments)
        events = options.with_progress(recording, recording.read([s.name for s in rig.sensors]), "Checking")
        found, observations = stream_findings(events, rig, overrides, arguments.seed)
        findings, scope, seen = rig_findings(rig) + found, "", observations.seen
        if observations.frame_fault:  # it explains why a camera seems to look at the ceiling
            findings = [finding for finding in findings if finding.kind != "optical"]
    if plan := drawing.as_text(rig):
        print(plan, end="\n\n")
    for level in ("ok", "note", "fault"):
        for finding in findings:
            if finding.level == level:
                terminal.show(f"{level.upper() if level == 'fault' else level:6}{finding.message}")
    if arguments.output:
        with replacing(arguments.output / "rig.svg") as scratch:
            scratch.write_text(drawing.as_svg(rig, seen), encoding="utf-8")
        print(f"Wrote {arguments.output / 'rig.svg'}")
    faults = sum(finding.level == "fault" for finding in findings)
    print(f"{faults or 'No'} fault{'' if faults == 1 else 's'} found{scope}.")
    return int(faults > 0)


def _list_devices() -> None:
    from avtrack.devices.camera import webcams
    from avtrack.devices.microphone import sound_cards

    try:
        cards = [f"{card.name}: up to {card.channels} channels, {card.rate} Hz" for card in sound_cards()]
    except InputError as error:
        log.warning("%s", error)
        cards = []
    cameras = [f"{camera.path}: {camera.name}" for camera in webcams()]
    for title, lines in (("Sound cards that are free to record", cards), ("Cameras", cameras)):
        print(f"{title}:", *(lines or ["none"]), sep="\n  ")
