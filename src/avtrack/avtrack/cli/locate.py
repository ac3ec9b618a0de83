"""avtrack locate: audio alone, with no tracker."""

import argparse

from avtrack.cli import options
from avtrack.core.errors import InputError
from avtrack.export.sources import write_sources
from avtrack.pipeline.chain import measure
from avtrack.rig.state import RigState


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_input(parser)
    options.add_output(parser)
    options.add_localizer(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides = options.overrides_from(arguments)
    recording, rig = options.input_from(arguments)
    if not rig.arrays:
        cause = f"--sensors {arguments.sensors} leaves no" if recording.rig.arrays else "has no"
        raise InputError(
            f"{arguments.input}: {cause} microphone array. Give an input and sensors with audio."
        )
    rig_state = RigState(rig.select("audio"))
    events = options.with_progress(
        recording, recording.read([array.name for array in rig.arrays]), "Locating"
    )
    path = arguments.output / "sources.csv"
    count = write_sources(path, measure(events, rig_state, overrides, arguments.seed), rig_state)
    print(f"{count} sources: {path}")
