"""avtrack simulate: a scene in, a recording folder out."""

import argparse

from avtrack.cli import options
from avtrack.export.scene_folder import write_scene_folder
from avtrack.simulation import SimulatedRecording, load_scene
from avtrack.simulation.scene_file import built_in_scenes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("scene", help=f"a scene file, or one of: {', '.join(built_in_scenes())}")
    options.add_output(parser)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the walks and voices (default 0)"
    )


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    recording = SimulatedRecording(load_scene(arguments.scene), arguments.seed)
    write_scene_folder(
        arguments.output, recording, options.with_progress(recording, recording.read(), "Simulating")
    )
    print(f"Wrote {arguments.output}. Track it with --detector colour.")
