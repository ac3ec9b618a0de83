"""avtrack calibrate: each array's pose and time offset, fitted to what the cameras saw."""

import argparse
from dataclasses import replace

from avtrack.calibration.correction import UndeterminedError, correct, require_pose
from avtrack.calibration.observations import observe
from avtrack.checking.layout import log_findings
from avtrack.cli import live, options
from avtrack.core.errors import InputError
from avtrack.core.files import replacing
from avtrack.rig.file import load_rig, rig_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    live.add_input(parser)
    options.add_output(parser, "RIG")


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides = options.overrides_from(arguments)
    if arguments.output.is_dir():
        raise InputError(f"{arguments.output}: is a folder. Name the rig file to write, such as rig.yaml.")
    if not arguments.live and live.rig_file(arguments.input):
        raise InputError(f"{arguments.input}: is a rig, with no recording. Give one, or add --live 60.")
    recording, rig = live.input_from(arguments)
    if not rig.arrays or not rig.cameras:
        missing = "camera" if rig.arrays else "microphone array"
        raise InputError(
            f"{arguments.input}: has no {missing} in use. Calibration needs both sound and video."
        )
    log_findings(rig)
    corrections = {}
    try:
        for array in rig.arrays:
            require_pose(array)
        events = options.with_progress(
            recording, recording.read([s.name for s in rig.sensors]), "Calibrating"
        )
        observations = observe(events, rig, overrides, arguments.seed)
        for array in rig.arrays:
            corrections[array.name] = correct(array, observations)
    except UndeterminedError as error:
        others = " Or leave it out with --sensors." if len(rig.arrays) > 1 else ""
        raise InputError(
            f"{arguments.input}: cannot calibrate array '{array.name}': {error}{others}"
        ) from None

    # A rig file may list sensors that this recording lacks, and they must not be lost.
    whole = load_rig(arguments.rig) if arguments.rig and arguments.rig.is_file() else recording.rig
    arrays = tuple(corrections[a.name].array if a.name in corrections else a for a in whole.arrays)
    report = "\n".join(line for correction in corrections.values() for line in correction.describe())
    comments = "".join(f"# {line}\n" for line in report.splitlines())
    with replacing(arguments.output) as scratch:
        scratch.write_text(comments + rig_text(replace(whole, arrays=arrays)), encoding="utf-8")
    print(f"{report}\nWrote {arguments.output}")
