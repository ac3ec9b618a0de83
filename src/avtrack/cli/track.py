"""avtrack track: a recording in, tracks.csv and report.html out."""

import argparse

from avtrack.cli import options
from avtrack.export.results import write_results
from avtrack.pipeline.chain import track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    options.add_output(parser)
    options.add_tracking(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    overrides = options.overrides_from(arguments)
    recording, rig = options.input_from(arguments)
    events = options.with_progress(
        recording, recording.read([sensor.name for sensor in rig.sensors]), "Tracking"
    )
    steps = track(events, rig, overrides, arguments.seed, arguments.smooth)
    write_results(arguments.output, steps, rig, recording.name, recording.truth())
    print(f"Wrote {arguments.output / 'tracks.csv'} and {arguments.output / 'report.html'}")
