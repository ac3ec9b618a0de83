"""avtrack convert: a recording as a self-contained rosbag2."""

import argparse
from pathlib import Path

from avtrack.cli.options import add_input, add_output, input_from, with_progress
from avtrack.core.errors import InputError
from avtrack.recordings.bags.writer import bag_rig, write_bag
from avtrack.recordings.truth import read_truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input(parser)
    add_output(parser, "BAG")
    parser.add_argument("--truth", type=Path, metavar="FILE", help="a truth.csv, in place of the input's own")


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    recording, rig = input_from(arguments)
    if not rig.sensors:
        raise InputError(f"{arguments.input}: has no audio or video. Add the sensors' files.")
    events = recording.read([sensor.name for sensor in rig.sensors])
    truth = read_truth(arguments.truth) if arguments.truth else recording.truth()
    write_bag(
        arguments.output, bag_rig(recording, rig), with_progress(recording, events, "Converting"), truth
    )
    contents = [sensor.name for sensor in rig.sensors] + ([] if truth is None else ["truth"])
    print(f"Wrote {arguments.output}: {recording.end - recording.start:.1f} s of {', '.join(contents)}.")
