"""avtrack objects: a recording in; each person's voice, who spoke when, and an ADM file out."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from avtrack.cli import options
from avtrack.core.errors import InputError
from avtrack.core.files import scratch_folder
from avtrack.core.types import Tracks
from avtrack.export.objects import write_objects
from avtrack.export.report import Voice, collected_warnings
from avtrack.export.results import write_results
from avtrack.pipeline.chain import track
from avtrack.pipeline.objects import ObjectExtractor
from avtrack.pipeline.workers import with_heads
from avtrack.recordings.close_microphones import open_close_microphones
from avtrack.tracking.image_tracker import image_method


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    options.add_input(parser)
    options.add_output(parser)
    parser.add_argument(
        "--close-mic",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a close microphone that starts with the array's audio; give one for each, in any order",
    )
    parser.add_argument(
        "--listener",
        metavar="X,Y,Z[,YAW]",
        help="where the objects are heard from, in metres and degrees (default: at the array); "
        "write --listener=-1,0,1.2 if X is negative",
    )
    options.add_tracking(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides, folder = options.overrides_from(arguments), arguments.output
    if image_method(overrides):
        raise InputError("Objects need a method that tracks sources in 3D, such as lmb. Leave out --method.")
    voices: dict[int, Voice] = {}
    with collected_warnings() as warnings:
        microphones = open_close_microphones(arguments.close_mic)
        recording, rig = options.input_from(arguments)
        events = options.with_progress(recording, recording.read([s.name for s in rig.sensors]), "Tracking")
        with scratch_folder(folder / "objects.csv") as scratch:
            extractor = ObjectExtractor(rig, overrides, microphones, scratch)

            def steps() -> Iterator[Tracks]:
                """The report is written once these end, and it needs the voices."""
                heads = with_heads(events, rig, overrides)
                tracks = track(heads, rig, overrides, arguments.seed, arguments.smooth, group_turns=True)
                yield from extractor.recording(tracks)
                audio = options.with_progress(recording, recording.read([extractor.array.name]), "Voices")
                programme = extractor.programme(audio, recording.name)
                write_objects(folder, programme)
                for entry in programme.objects:
                    voices[entry.track] = Voice(folder / entry.file, programme.start)
                    print(f"Wrote {folder / entry.file} from {entry.close_microphone or 'its beam'}")

            truth = recording.truth()
            write_results(folder, steps(), rig, recording.name, truth, warnings=warnings, voices=voices)
    mix = "objects.wav, " if voices else ""
    print(f"Wrote {mix}objects.csv, speech.rttm, tracks.csv and report.html in {folder}")
