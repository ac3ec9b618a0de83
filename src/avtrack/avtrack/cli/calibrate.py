"""avtrack calibrate: the sensors' poses and time offsets, fitted to the people who walk about and talk."""

import argparse

from avtrack.calibration.cameras.report import as_svg
from avtrack.calibration.correction import UndeterminedError
from avtrack.calibration.synchronization import delays_by_sound
from avtrack.calibration.whole_rig import calibrate_all, calibrate_arrays
from avtrack.checking.layout import log_findings
from avtrack.cli import live, options, terminal
from avtrack.core.errors import InputError
from avtrack.core.files import replacing
from avtrack.pipeline.workers import with_heads
from avtrack.rig.file import load_rig, rig_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    live.add_input(parser)
    options.add_output(parser, "RIG")
    parser.add_argument(
        "--cameras",
        action="store_true",
        help="first fit the cameras' own poses and clocks, and draw them in an SVG file beside RIG",
    )


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides, output = options.overrides_from(arguments), arguments.output
    if output.is_dir() or output.suffix.lower() == ".svg":
        kind = "a folder" if output.is_dir() else "a picture's name"
        raise InputError(f"{output}: is {kind}. Name the rig file to write, such as rig.yaml.")
    if not arguments.live and live.rig_file(arguments.input):
        raise InputError(f"{arguments.input}: is a rig, with no recording. Give one, or add --live 60.")
    recording, rig = live.input_from(arguments)
    if not rig.cameras:
        raise InputError(f"{arguments.input}: has no camera in use. Calibration needs video.")
    if not rig.arrays and not arguments.cameras:
        raise InputError(
            f"{arguments.input}: has no microphone array in use. To calibrate the cameras, add --cameras."
        )
    if not arguments.cameras:  # otherwise what they say of poses and lenses is about to be mended
        log_findings(rig)

    # A rig file may list sensors that this recording lacks, and they must not be lost.
    whole = load_rig(arguments.rig) if arguments.rig and arguments.rig.is_file() else recording.rig
    events = options.with_progress(recording, recording.read([s.name for s in rig.sensors]), "Calibrating")
    events = with_heads(events, rig, overrides)
    try:
        if arguments.cameras:
            delays = delays_by_sound(recording, rig)
            result = calibrate_all(events, rig, whole, overrides, arguments.seed, delays)
        else:
            result = calibrate_arrays(events, rig, whole, overrides, arguments.seed)
    except UndeterminedError as error:
        raise InputError(f"{arguments.input}: {error}") from None

    comments = "".join(f"# {line}\n" for line in "\n".join(result.report).splitlines())
    texts = {output: comments + rig_text(result.rig)}
    if result.cameras is not None:
        texts[output.with_suffix(".svg")] = as_svg(result.cameras)
    for path, text in texts.items():
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    terminal.show("\n".join(result.report))
    print(f"Wrote {' and '.join(map(str, texts))}")
