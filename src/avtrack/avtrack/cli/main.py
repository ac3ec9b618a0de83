"""The `avtrack` program: finds the command, runs it, and turns bad input into a message and status 2."""

import argparse
import importlib
import io
import logging
import os
import sys
from collections.abc import Sequence

from avtrack import __version__
from avtrack.core.errors import InputError, log

# Each is a module of this package with add_arguments(parser) and run(arguments).
# Only the one that is asked for is imported, which keeps start-up quick.
COMMANDS = {
    "demo": "Simulate a scene, track it and score it.",
    "init": "Write a first rig.yaml for a folder, a bag or this machine's devices.",
    "track": "Track the people in a recording.",
    "locate": "Locate sound sources, with no tracker.",
    "convert": "Write a recording as a self-contained rosbag2.",
    "evaluate": "Score tracks against truth.",
    "compare": "Compare methods over inputs, cameras and seeds.",
    "simulate": "Write a simulated recording with truth.",
    "check": "Find what is wrong with a rig or a recording.",
    "calibrate": "Fit the sensors' poses and clocks to the people in a recording.",
    "objects": "Write each person's voice as an audio object, and who spoke when.",
}


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="avtrack", description="Who is where, and who is speaking, in 3D.")
    parser.add_argument("--version", action="version", version=f"avtrack {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in words[:1]:
            module = importlib.import_module(f"avtrack.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for variable in ("OPENBLAS_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")  # on arrays this small, further threads only spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("avtrack: warning: %(message)s"))
    log.addHandler(warnings)
    try:
        arguments = _parser(words).parse_args(words)
        status = arguments.run(arguments) or 0
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"avtrack: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("avtrack: interrupted. Earlier results are unchanged.", file=sys.stderr)
        return 130
    finally:
        log.removeHandler(warnings)
