"""avtrack convert: a recording as a self-contained rosbag2."""

import argparse
import sys
from pathlib import Path

from avtrack.cli.options import add_input, add_output, input_from, with_progress
from avtrack.core.errors import InputError
from avtrack.recordings.bags.writer import VIDEO_FORMATS, bag_rig, raw_video_size, write_bag
from avtrack.recordings.truth import read_truth

LARGE_BAG = 100e6  # bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input(parser)
    add_output(parser, "BAG")
    parser.add_argument(
        "--video",
        choices=VIDEO_FORMATS,
        default="raw",
        help="how to store the frames (default raw, which is exact)",
    )
    parser.add_argument("--truth", type=Path, metavar="FILE", help="a truth.csv, in place of the input's own")


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    recording, rig = input_from(arguments)
    if not rig.sensors:
        raise InputError(f"{arguments.input}: has no audio or video. Add the sensors' files.")
    events = recording.read([sensor.name for sensor in rig.sensors])
    truth = read_truth(arguments.truth) if arguments.truth else recording.truth()
    stored = bag_rig(recording, rig)
    if arguments.video == "raw" and (size := raw_video_size(recording, rig)) > LARGE_BAG:
        amount = f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
        print(
            f"The raw frames will take about {amount}. --video jpeg or h264 takes far less.", file=sys.stderr
        )
    write_bag(
        arguments.output, stored, with_progress(recording, events, "Converting"), truth, arguments.video
    )
    contents = [sensor.name for sensor in rig.sensors] + ([] if truth is None else ["truth"])
    print(f"Wrote {arguments.output}: {recording.end - recording.start:.1f} s of {', '.join(contents)}.")
