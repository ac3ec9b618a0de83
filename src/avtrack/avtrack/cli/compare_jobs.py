"""The runs of `avtrack compare`, in this process or in several."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from typing import NamedTuple

from avtrack.core.errors import InputError, log
from avtrack.evaluation.comparison import Outcome
from avtrack.export.report import collected_warnings
from avtrack.pipeline.comparison import Conditions, Trial
from avtrack.recordings.recording import Recording


class Job(NamedTuple):
    """The arguments of `Trial.run`."""

    method: str
    form: str
    cameras: tuple[str, ...]
    seed: int


@dataclass(frozen=True)
class Input:
    """What another process needs in order to make a trial. sensors: the value of --sensors."""

    name: str
    opener: Callable[[], Recording]
    sensors: str | None
    conditions: Conditions

    def trial(self) -> Trial:
        """Open the recording."""
        recording = self.opener()
        rig = recording.rig.select(self.sensors) if self.sensors else recording.rig
        return Trial(self.name, recording, rig, self.conditions)


def outcomes(
    source: Input, trial: Trial, jobs: Sequence[Job], processes: int
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as it ends. Every process detects the input's heads and sounds itself."""
    processes = min(processes, len(jobs))
    if processes < 2:
        yield from ((job, _run(trial, job)) for job in jobs)
        return
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _start_worker, (source,))
    try:
        futures = {pool.submit(_run_in_worker, job): job for job in jobs}
        yield from ((futures[future], future.result()) for future in as_completed(futures))
    except BrokenProcessPool:
        raise InputError(
            f"{source.name}: a run's process ended early, perhaps for lack of memory. "
            "Repeat the command with fewer --jobs and with --resume."
        ) from None
    finally:
        pool.shutdown(cancel_futures=True)


def _run(trial: Trial, job: Job) -> Outcome:
    runs, fault = [], ""
    with collected_warnings() as warnings:
        try:
            runs = trial.run(*job)
        except InputError as error:
            fault = str(error)
    detection, trial.replay.costs = trial.replay.costs, {}
    return Outcome(runs, list(warnings), detection, fault)


_worker_trial: list[Trial] = []


def _start_worker(source: Input) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it at once, with no traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()
    log.addHandler(logging.NullHandler())  # the parent logs the warnings
    _worker_trial.append(source.trial())


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _run_in_worker(job: Job) -> Outcome:
    return _run(_worker_trial[0], job)
