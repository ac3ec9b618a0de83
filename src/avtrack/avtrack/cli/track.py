"""avtrack track: a recording in, tracks.csv and report.html out."""

import argparse
from collections.abc import Mapping

from avtrack.checking.layout import log_findings
from avtrack.cli import image_methods, live, options
from avtrack.core.errors import InputError
from avtrack.evaluation.figures import as_text
from avtrack.export.report import collected_warnings
from avtrack.export.results import write_results
from avtrack.export.video import write_videos
from avtrack.pipeline.chain import track
from avtrack.pipeline.workers import with_heads
from avtrack.recordings.recording import Recording
from avtrack.rig.model import Rig
from avtrack.tracking.image_tracker import image_method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_input(parser)
    live.add_live(parser)
    options.add_output(parser)
    options.add_tracking(parser)
    parser.add_argument("--camera", metavar="NAME[,NAME]", help="for an image-plane method")
    parser.add_argument(
        "--start-from-truth", action="store_true", help="start such a method's tracks as its paper does"
    )
    parser.add_argument("--video", action="store_true", help="also write each camera's video with the tracks")
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides = options.overrides_from(arguments)
    if arguments.live and arguments.video:
        raise InputError("--video needs a recording, and --live keeps none. Leave one of them out.")
    with collected_warnings() as warnings:
        recording, rig = live.input_from(arguments)
        log_findings(rig)
        if arguments.video and not rig.cameras:
            raise InputError(f"{arguments.input}: --video needs a camera, and none is in use. Leave it out.")
        _track(arguments, overrides, recording, rig, warnings)
    print(f"Wrote {arguments.output / 'tracks.csv'} and {arguments.output / 'report.html'}")
    if arguments.video:
        frames = recording.read([camera.name for camera in rig.cameras])
        for path in write_videos(arguments.output, options.with_progress(recording, frames, "Drawing"), rig):
            print(f"Wrote {path}")


def _track(
    arguments: argparse.Namespace,
    overrides: dict[str, object],
    recording: Recording,
    rig: Rig,
    warnings: Mapping[str, int],
) -> None:
    if image_method(overrides):
        image_methods.track(arguments, overrides, recording, rig)
    elif arguments.camera or arguments.start_from_truth:
        raise InputError(
            "--camera and --start-from-truth are for the image-plane methods, such as zpf. Name one "
            "with --method, or choose cameras with --sensors."
        )
    else:
        events = options.with_progress(
            recording, recording.read([sensor.name for sensor in rig.sensors]), "Tracking"
        )
        steps = track(with_heads(events, rig, overrides), rig, overrides, arguments.seed, arguments.smooth)
        scores = write_results(
            arguments.output, steps, rig, recording.name, recording.truth(), warnings=warnings
        )
        if scores is not None:
            print(as_text(scores))
