"""The offline pass: joins the fragments of each person's track, and smooths it with what came later."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from avtrack.core.types import Tracks
from avtrack.tracking.components.assignment import assign
from avtrack.tracking.components.motion import WALKING

MAX_GAP = 5.0  # seconds: after a longer one the person may really have been away
JOINING_GAP = 2.0  # seconds
_JOINING_GATE = 11.3  # χ², three degrees of freedom, 99%
_MAX_PAUSE = 0.5  # seconds: through a longer gap in a track, the person was silent
_SPEECH_DELAY = 0.06  # seconds by which the filtered probability trails the speech


@dataclass
class _Path:
    """One id's rows: the index of each one's step, and its row there."""

    steps: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)


def smooth(steps: Iterable[Tracks]) -> Iterator[Tracks]:
    """The same steps, smoothed, holding them all in memory. Each run of a looping bag is smoothed alone."""
    run: list[Tracks] = []
    for tracks in steps:
        if run and tracks.time <= run[-1].time:
            yield from _smooth_run(run)
            run = []
        run.append(tracks)
    yield from _smooth_run(run)


def _smooth_run(run: list[Tracks]) -> Iterator[Tracks]:
    paths: dict[int, _Path] = {}
    for step, tracks in enumerate(run):
        for row, label in enumerate(tracks.ids):
            paths.setdefault(int(label), _Path()).steps.append(step)
            paths[int(label)].rows.append(row)
    rows: list[list[tuple]] = [[] for _ in run]
    for label, path in sorted(_join(run, paths).items()):
        for step, *values in _smooth_path(run, path):
            rows[step].append((label, *values))
    for tracks, listed in zip(run, rows, strict=True):
        if not listed:
            yield Tracks(tracks.time, sounds=tracks.sounds)
            continue
        *columns, support = zip(*listed, strict=True)
        ids, means, covariances, existence, speaking = map(np.array, columns)
        yield Tracks(
            time=tracks.time,
            ids=ids,
            positions=means[:, :3],
            velocities=means[:, 3:],
            covariances=covariances[:, :3, :3],
            existence=existence,
            speaking=speaking,
            support=support,
            state_covariances=covariances,
            sounds=tracks.sounds,
        )


def _state(tracks: Tracks, row: int) -> tuple[NDArray, NDArray]:
    mean = np.concatenate([tracks.positions[row], tracks.velocities[row]])
    if tracks.state_covariances is not None:
        return mean, tracks.state_covariances[row]
    covariance = 0.1 * np.eye(6)
    covariance[:3, :3] = tracks.covariances[row]
    return mean, covariance


def _predict(mean: NDArray, covariance: NDArray, interval: float) -> tuple[NDArray, NDArray]:
    transition, noise = WALKING.discretise(interval)
    return transition @ mean, transition @ covariance @ transition.T + noise


def _refilter(mean: NDArray, covariance: NDArray, tracks: Tracks, row: int) -> tuple[NDArray, NDArray]:
    """Take a position as a measurement. A particle filter's own spread does not fit the backward pass."""
    gain = np.linalg.solve(covariance[:3, :3] + tracks.covariances[row], covariance[:3]).T
    return mean + gain @ (tracks.positions[row] - mean[:3]), covariance - gain @ covariance[:3]


def _join(run: list[Tracks], paths: dict[int, _Path]) -> dict[int, _Path]:
    """Append each path to one that had ended for good just before, where its motion leads there."""
    labels = list(paths)
    ends = np.array([run[path.steps[-1]].time for path in paths.values()])
    starts = np.array([run[path.steps[0]].time for path in paths.values()])
    gaps = starts - ends[:, None]
    costs = np.full(gaps.shape, np.inf)
    for earlier, later in zip(*np.nonzero((gaps > 0) & (gaps < JOINING_GAP)), strict=True):
        before, after = paths[labels[earlier]], paths[labels[later]]
        expected, spread = _predict(*_state(run[before.steps[-1]], before.rows[-1]), gaps[earlier, later])
        mean, covariance = _state(run[after.steps[0]], after.rows[0])
        offset = (mean - expected)[:3]
        if np.linalg.norm(offset) < 1.0:
            costs[earlier, later] = offset @ np.linalg.solve((spread + covariance)[:3, :3], offset)
    for earlier, later in sorted(
        zip(*assign(costs, _JOINING_GATE), strict=True), key=lambda pair: -starts[pair[1]]
    ):
        tail = paths.pop(labels[later])
        paths[labels[earlier]].steps += tail.steps
        paths[labels[earlier]].rows += tail.rows
    return paths


def _smooth_path(run: list[Tracks], path: _Path) -> Iterator[tuple]:
    """Rauch-Tung-Striebel smoothing of each stretch, with short gaps filled."""
    times = np.array([run[step].time for step in path.steps])
    # A gap longer than all of the track on one side is no person who went unseen, but an echo that came back.
    before = np.arange(1, len(times))
    breaks = (np.diff(times) > MAX_GAP) | (np.diff(path.steps) - 1 > np.minimum(before, before[::-1]))
    for stretch in np.split(np.arange(len(times)), np.flatnonzero(breaks) + 1):
        rows = {path.steps[index]: path.rows[index] for index in stretch}
        # Coasting that no later measurement bore out is dropped.
        measured = [step for step, row in rows.items() if not run[step].support or run[step].support[row]]
        span = range(min(rows), max(measured, default=max(rows)) + 1)
        states: list[tuple[NDArray, NDArray]] = []
        for step in span:
            interval = run[step].time - run[step - 1].time
            if step not in rows:
                states.append(_predict(*states[-1], interval))
            elif run[step].state_covariances is None and states:
                states.append(_refilter(*_predict(*states[-1], interval), run[step], rows[step]))
            else:
                states.append(_state(run[step], rows[step]))
        for index in reversed(range(len(span) - 1)):
            interval = run[span[index + 1]].time - run[span[index]].time
            mean, covariance = states[index]
            expected, spread = _predict(mean, covariance, interval)
            gain = np.linalg.solve(spread, WALKING.discretise(interval)[0] @ covariance).T
            later, later_covariance = states[index + 1]
            states[index] = (
                mean + gain @ (later - expected),
                covariance + gain @ (later_covariance - spread) @ gain.T,
            )
        span_times = np.array([run[step].time for step in span])
        existence = np.interp(
            span_times, times[stretch], [run[step].existence[row] for step, row in rows.items()]
        )
        speaking = np.interp(
            span_times + _SPEECH_DELAY,
            times[stretch],
            [run[step].speaking[row] for step, row in rows.items()],
        )
        unheard = np.diff(times[stretch], append=0)[times[stretch].searchsorted(span_times, "right") - 1]
        speaking[(unheard > _MAX_PAUSE) & ~np.isin(span, list(rows))] = 0
        for step, state, exists, speaks in zip(span, states, existence, speaking, strict=True):
            support = run[step].support[rows[step]] if step in rows and run[step].support else ()
            yield step, *state, exists, speaks, support
