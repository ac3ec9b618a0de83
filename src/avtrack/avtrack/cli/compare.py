"""avtrack compare: methods over inputs, cameras and seeds, as tables and plots."""

import argparse
import itertools
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from tqdm import tqdm

from avtrack.cli import options
from avtrack.core.errors import InputError, log, suggest
from avtrack.core.files import scratch_folder
from avtrack.evaluation.comparison import Comparison
from avtrack.export.comparison import summary, write_comparison
from avtrack.export.report import collected_warnings
from avtrack.pipeline.comparison import Conditions, Trial, forms_of
from avtrack.recordings.av163.layout import find_sequences
from avtrack.recordings.av163.sequence import Av163Recording
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Recording
from avtrack.rig.file import load_rig
from avtrack.tracking.method import TRACKERS, ImagePlanePlugin, TrackerPlugin, trackers_of
from avtrack.tracking.settings import FORMS, TrackerSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="one with truth, or a folder of AV16.3 sequences",
    )
    parser.add_argument("--methods", nargs="+", metavar="NAME", help="between spaces or commas (default all)")
    parser.add_argument(
        "--forms",
        nargs="+",
        choices=FORMS,
        metavar="FORM",
        help="adapted, published or both (default tracker.form)",
    )
    parser.add_argument("--seeds", type=_count, default=3, metavar="N", help="runs of each (default 3)")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", default=Path("comparison"), help="(default comparison)"
    )
    parser.add_argument("--rig", type=Path, metavar="FILE", help="the rig file, in place of each input's own")
    parser.add_argument("--sensors", metavar="audio|video|NAME,...", help="use only these sensors")
    options.add_front_ends(parser)
    parser.add_argument("--smooth", action="store_true", help="run the 3D trackers in their offline form")
    parser.add_argument(
        "--start-from-truth", action="store_true", help="for the methods whose papers start tracks by hand"
    )
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    """Run the command."""
    overrides = options.overrides_from(arguments)
    if "tracker.method" in overrides:
        raise InputError("--set tracker.method has no effect here. Name the methods with --methods.")
    methods = _methods(arguments.methods)
    forms = arguments.forms or [TrackerSettings.of(overrides).form]
    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    conditions = Conditions(overrides, arguments.seed, arguments.start_from_truth, arguments.smooth)
    comparison = Comparison(conditions=_described(arguments, conditions, seeds))
    inputs = list(_inputs(arguments.inputs, arguments.rig))
    # A place that cannot be written is better found now than after hours of runs.
    with scratch_folder(arguments.output / "runs.csv"):
        pass
    for name, opener in inputs:
        with collected_warnings() as warnings:
            try:
                recording = opener()
                rig = recording.rig.select(arguments.sensors) if arguments.sensors else recording.rig
                _try_methods(Trial(name, recording, rig, conditions), methods, forms, seeds, comparison)
            except InputError as fault:
                log.warning("%s: left out. %s", name, fault)
        comparison.notes += [text if text.startswith(name) else f"{name}: {text}" for text in warnings]
    if not comparison.runs:
        raise InputError(f"Nothing could be compared. {comparison.notes[-1]}")
    page = write_comparison(arguments.output, comparison)
    print(f"{summary(comparison)}\nWrote {page}, with runs.csv and the plots beside it")


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10_000:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 10000")
    return int(text)


def _methods(words: list[str] | None) -> list[str]:
    known = TRACKERS.names()
    names = " ".join(words or []).replace(",", " ").split()
    for name in names:
        if name not in (*known, "all"):
            raise InputError(f"--methods: there is no method '{name}'. {suggest(name, known)}")
    if not names or "all" in names:
        names = [TrackerSettings().method, *trackers_of(TrackerPlugin), *trackers_of(ImagePlanePlugin)]
    return list(dict.fromkeys(names))


def _described(arguments: argparse.Namespace, conditions: Conditions, seeds: range) -> list[str]:
    described = [f"seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"seed {seeds[0]}"]
    described += [f"sensors {arguments.sensors}"] * bool(arguments.sensors)
    described += ["3D trackers in their offline form"] * conditions.smooth
    return described + [f"{key}={value}" for key, value in conditions.overrides.items()]


def _inputs(paths: list[Path], rig: Path | None) -> Iterator[tuple[str, Callable[[], Recording]]]:
    """Each input's name, and what opens it. Inputs of one name are told apart by their paths."""
    given = None if rig is None else load_rig(rig / "rig.yaml" if rig.is_dir() else rig)
    found: list[tuple[str, Path, Callable[[], Recording]]] = []
    for path in dict.fromkeys(paths):
        try:
            path.stat()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
        sequences = find_sequences(path)
        if len(sequences) > 1:
            found += [
                (name, path / name, partial(Av163Recording, name, files, given))
                for name, files in sorted(sequences.items())
            ]
        else:
            found.append(
                (next(iter(sequences), path.resolve().name), path, partial(open_recording, path, rig))
            )
    names = [name for name, _, _ in found]
    return ((name if names.count(name) == 1 else str(path), opener) for name, path, opener in found)


def _try_methods(
    trial: Trial, methods: list[str], forms: list[str], seeds: range, comparison: Comparison
) -> None:
    if not trial.rig.arrays:
        log.warning("%s: no array is in use, so every method runs on video alone.", trial.name)
    cases: list[tuple[str, str, tuple[str, ...]]] = []
    for method in methods:
        try:
            cases += itertools.product([method], forms_of(method, forms), trial.camera_sets(method))
        except InputError as fault:
            log.warning("%s: %s is left out. %s", trial.name, method, fault)
    for method, form, cameras in tqdm(cases, desc=trial.name, unit="case", disable=None, leave=False):
        try:
            comparison.runs += [run for seed in seeds for run in trial.run(method, form, cameras, seed)]
        except InputError as fault:
            where = f" on {' and '.join(cameras)}" if cameras else ""
            log.warning("%s: %s%s is left out. %s", trial.name, method, where, fault)
    for stage, costs in trial.replay.costs.items():
        comparison.detection.setdefault(stage, []).extend(costs)
