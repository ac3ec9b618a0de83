"""avtrack simulate: a scene or an AV16.3 sequence in, a recording folder out."""

import argparse
from dataclasses import replace
from pathlib import Path

from avtrack.cli import options
from avtrack.core.errors import InputError, log
from avtrack.export.scene_folder import require_unused, write_scene_folder
from avtrack.recordings.av163.layout import find_sequences
from avtrack.recordings.av163.sequence import Av163Recording
from avtrack.recordings.inputs import open_recording
from avtrack.simulation import Scene, SimulatedRecording, load_scene
from avtrack.simulation.listening import LISTENING_SCENES, listening_scene, readers_in
from avtrack.simulation.scene_file import built_in_scenes
from avtrack.simulation.voices import audio_files
from avtrack.simulation.world import generator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    names = ", ".join([*built_in_scenes(), *LISTENING_SCENES])
    parser.add_argument(
        "scene", help=f"a scene file, an AV16.3 sequence to give simulated audio, or one of: {names}"
    )
    options.add_output(parser)
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the walks and voices (default 0)"
    )
    parser.add_argument(
        "--voices", type=Path, metavar="DIR", help="draw real voices from here: a file or a folder for each"
    )
    parser.add_argument(
        "--noises",
        type=Path,
        metavar="DIR",
        help="draw the sounds of the scenes noises and music from here, or for an AV16.3 sequence take the "
        "room's noise from this one",
    )


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    if Path(arguments.scene).is_dir() and find_sequences(Path(arguments.scene)):
        _hybrid(arguments)
        return
    recording = SimulatedRecording(_scene(arguments), arguments.seed)
    write_scene_folder(
        arguments.output, recording, options.with_progress(recording, recording.read(), "Simulating")
    )
    hint = " Track it with --detector colour." if recording.rig.cameras else ""
    print(f"Wrote {arguments.output}.{hint}")


def _hybrid(arguments: argparse.Namespace) -> None:
    # These bring in pyroomacoustics, which takes a second to import.
    from avtrack.export.hybrid_folder import write_hybrid_folder
    from avtrack.simulation.hybrid import simulate_hybrid

    require_unused(arguments.output)
    sequence = _sequence(Path(arguments.scene))
    sequence.files_without_audio()  # a missing calibration is reported before the slow part
    voices = _shuffled(readers_in(arguments.voices), arguments.seed) if arguments.voices else []
    noise = _sequence(arguments.noises) if arguments.noises else None
    hybrid = simulate_hybrid(sequence, voices, arguments.seed, noise)
    write_hybrid_folder(arguments.output, sequence, hybrid)
    if synthetic := max(len(hybrid.dry) - len(voices), 0):
        log.warning(
            "%d of %d voices are synthetic. Give --voices a reader for each.", synthetic, len(hybrid.dry)
        )
    print(f"Wrote {arguments.output / sequence.name}. Its truth is {arguments.output / 'truth.csv'}.")


def _sequence(folder: Path) -> Av163Recording:
    recording = open_recording(folder) if folder.is_dir() and find_sequences(folder) else None
    if not isinstance(recording, Av163Recording):
        raise InputError(f"{folder}: is not an AV16.3 sequence. Give the folder of one.")
    return recording


def _shuffled(paths: list[Path], seed: int) -> list[Path]:
    return [paths[index] for index in generator(seed, "files").permutation(len(paths))]


def _scene(arguments: argparse.Namespace) -> Scene:
    voices = _shuffled(readers_in(arguments.voices), arguments.seed) if arguments.voices else []
    noises = _shuffled(audio_files(arguments.noises), arguments.seed) if arguments.noises else []
    if noises and arguments.scene not in ("noises", "music"):
        raise InputError("--noises is for the scenes noises and music. Leave it out for any other.")
    if arguments.scene in LISTENING_SCENES and not Path(arguments.scene).is_file():
        return listening_scene(arguments.scene, arguments.seed, voices, noises)
    scene, left = load_scene(arguments.scene), iter(voices)
    return replace(scene, people=tuple(replace(p, voice=p.voice or next(left, None)) for p in scene.people))
