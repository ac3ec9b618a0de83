"""avtrack compare: methods over inputs, cameras and seeds, as tables and plots."""

import argparse
import itertools
import os
from collections.abc import Callable, Container, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from tqdm import tqdm

from avtrack import __version__
from avtrack.cli import options
from avtrack.cli.compare_jobs import Input, Job, outcomes
from avtrack.core.errors import InputError, log, suggest
from avtrack.core.files import scratch_folder
from avtrack.evaluation.comparison import Comparison, Outcome
from avtrack.export.comparison import summary, write_comparison
from avtrack.export.comparison.journal import Journal
from avtrack.export.report import collected_warnings
from avtrack.pipeline.comparison import Conditions, Trial, forms_of
from avtrack.recordings.av163.layout import find_sequences
from avtrack.recordings.av163.sequence import Av163Recording
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.recording import Recording
from avtrack.rig.file import load_rig
from avtrack.tracking.method import TRACKERS, ImagePlanePlugin, TrackerPlugin, trackers_of
from avtrack.tracking.settings import FORMS, PUBLISHED, TrackerSettings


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
    parser.add_argument(
        "--jobs",
        type=_processes,
        default=1,
        metavar="N|all",
        help="runs at a time; all is one a core (default 1)",
    )
    parser.add_argument(
        "--resume", action="store_true", help="keep the runs that an interrupted call finished"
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
    journal = Journal(arguments.output, arguments.resume)
    for name, path, opener in inputs:
        source = Input(name, opener, arguments.sensors, conditions)
        basis = [
            __version__,
            name,
            path.resolve(),
            arguments.rig and arguments.rig.resolve(),
            arguments.sensors,
        ]
        with collected_warnings() as warnings:
            try:
                trial = source.trial()
                jobs = _jobs(trial, methods, forms, seeds)
            except InputError as fault:
                log.warning("%s: left out. %s", name, fault)
            else:
                keys = {job: repr([*basis, conditions, *job]) for job in jobs}
                _gather(name, _finish(source, trial, keys, journal, arguments.jobs), warnings, comparison)
        comparison.notes += [text if text.startswith(name) else f"{name}: {text}" for text in warnings]
    if not comparison.runs:
        raise InputError(f"Nothing could be compared. {comparison.notes[-1]}")
    page = write_comparison(arguments.output, comparison)
    journal.remove()
    print(f"{summary(comparison)}\nWrote {page}, with runs.csv and the plots beside it")


def _count(text: str) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= 10_000:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number from 1 to 10000")
    return int(text)


def _processes(text: str) -> int:
    if text != "all":
        return _count(text)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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


def _inputs(paths: list[Path], rig: Path | None) -> Iterator[tuple[str, Path, Callable[[], Recording]]]:
    """Each input's name and path, and what opens it. Inputs of one name are told apart by their paths."""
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
    return ((name if names.count(name) == 1 else str(path), path, opener) for name, path, opener in found)


def _jobs(trial: Trial, methods: list[str], forms: list[str], seeds: range) -> list[Job]:
    if not trial.rig.arrays:
        log.warning("%s: no array is in use, so every method runs on video alone.", trial.name)
    jobs: list[Job] = []
    for method in methods:
        try:
            cases = itertools.product(forms_of(method, forms), trial.camera_sets(method), seeds)
            jobs += [Job(method, *case) for case in cases]
        except InputError as fault:
            log.warning("%s: %s is left out. %s", trial.name, method, fault)
    return jobs


def _finish(
    source: Input, trial: Trial, keys: dict[Job, str], journal: Journal, processes: int
) -> dict[Job, Outcome]:
    """Each job's outcome, in the order of `keys`. Only those that the journal lacks are run."""
    done = {job: journal.outcomes[key] for job, key in keys.items() if key in journal.outcomes}
    if done:
        print(f"{source.name}: {len(done)} of {len(keys)} runs are taken from the interrupted comparison.")
    made = outcomes(source, trial, [job for job in keys if job not in done], processes)
    bar = tqdm(made, source.name, len(keys), leave=False, unit="run", disable=None, initial=len(done))
    with closing(made):
        for job, outcome in bar:
            done[job] = outcome
            if not outcome.fault:
                journal.add(keys[job], outcome)
    return {job: done[job] for job in keys}


def _gather(name: str, done: dict[Job, Outcome], logged: Container[str], comparison: Comparison) -> None:
    for job, outcome in done.items():
        comparison.runs += outcome.runs
        for stage, costs in outcome.detection.items():
            comparison.detection.setdefault(stage, []).extend(costs)
        what = job.method + " (published)" * (job.form == PUBLISHED)
        what += f" on {' and '.join(job.cameras)}" if job.cameras else ""
        for text in outcome.warnings + [f"{name}: {what} is left out. {outcome.fault}"] * bool(outcome.fault):
            if text not in logged:
                log.warning("%s", text)
