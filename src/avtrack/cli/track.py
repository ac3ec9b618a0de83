"""avtrack track: a recording in, tracks.csv and report.html out."""

import argparse

from avtrack.cli import image_methods, options
from avtrack.errors import InputError
from avtrack.export.results import write_results
from avtrack.pipeline.chain import track
from avtrack.tracking.image.tracker import image_method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_output(parser)
    options.add_tracking(parser)
    parser.add_argument("--camera", metavar="NAME[,NAME]", help="for a method that looks at pixels")
    parser.add_argument(
        "--start-from-truth", action="store_true", help="start such a method's tracks as its paper does"
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    overrides = options.overrides_from(arguments)
    recording, rig = options.input_from(arguments)
    if image_method(overrides):
        image_methods.track(arguments, overrides, recording, rig)
    elif arguments.camera or arguments.start_from_truth:
        raise InputError(
            "--camera and --start-from-truth are for the methods that look at pixels, such as zpf. Name one "
            "with --method, or choose cameras with --sensors."
        )
    else:
        events = options.with_progress(
            recording, recording.read([sensor.name for sensor in rig.sensors]), "Tracking"
        )
        steps = track(events, rig, overrides, arguments.seed, arguments.smooth)
        write_results(arguments.output, steps, rig, recording.name, recording.truth())
    print(f"Wrote {arguments.output / 'tracks.csv'} and {arguments.output / 'report.html'}")
