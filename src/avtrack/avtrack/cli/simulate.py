"""avtrack simulate: a scene in, a recording folder out."""

import argparse
from dataclasses import replace
from pathlib import Path

from avtrack.cli import options
from avtrack.core.errors import InputError
from avtrack.export.scene_folder import write_scene_folder
from avtrack.simulation import Scene, SimulatedRecording, load_scene
from avtrack.simulation.listening import LISTENING_SCENES, listening_scene, readers_in
from avtrack.simulation.scene_file import built_in_scenes
from avtrack.simulation.voices import audio_files
from avtrack.simulation.world import generator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    names = ", ".join([*built_in_scenes(), *LISTENING_SCENES])
    parser.add_argument("scene", help=f"a scene file, or one of: {names}")
    options.add_output(parser)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the walks and voices (default 0)"
    )
    parser.add_argument(
        "--voices", type=Path, metavar="DIR", help="draw real voices from here: a file or a folder for each"
    )
    parser.add_argument(
        "--noises", type=Path, metavar="DIR", help="draw the sounds of the scenes noises and music from here"
    )


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    recording = SimulatedRecording(_scene(arguments), arguments.seed)
    write_scene_folder(
        arguments.output, recording, options.with_progress(recording, recording.read(), "Simulating")
    )
    hint = " Track it with --detector colour." if recording.rig.cameras else ""
    print(f"Wrote {arguments.output}.{hint}")


def _scene(arguments: argparse.Namespace) -> Scene:
    def shuffled(paths: list[Path]) -> list[Path]:
        return [paths[index] for index in generator(arguments.seed, "files").permutation(len(paths))]

    voices = shuffled(readers_in(arguments.voices)) if arguments.voices else []
    noises = shuffled(audio_files(arguments.noises)) if arguments.noises else []
    if noises and arguments.scene not in ("noises", "music"):
        raise InputError("--noises is for the scenes noises and music. A scene file names its own sounds.")
    if arguments.scene in LISTENING_SCENES and not Path(arguments.scene).is_file():
        return listening_scene(arguments.scene, arguments.seed, voices, noises)
    scene, left = load_scene(arguments.scene), iter(voices)
    return replace(scene, people=tuple(replace(p, voice=p.voice or next(left, None)) for p in scene.people))
