"""The scores of many runs, and their means and spreads."""

import math
import statistics
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)


@dataclass(frozen=True)
class Run:
    """The scores of one method on one input with one seed, in 3D or in one camera's pixels.

    Attributes:
        input: The input's name.
        method: The tracking method's name.
        cameras: The cameras that the method was given. It is empty for one that takes every sensor.
        view: The camera in whose pixels the run is scored. It is empty for the rig's frame.
        seed: The seed of the method's random choices.
        figures: The scores by name. Distances are in pixels if there is a view, and otherwise in metres.
        projected: Whether the pixels were projected from 3D tracks.
        from_truth: Whether the tracks were started from the truth.
        published: Whether the method ran in its published form, and has another.
    """

    input: str
    method: str
    cameras: tuple[str, ...]
    view: str
    seed: int
    figures: Mapping[str, float]
    projected: bool = False
    from_truth: bool = False
    published: bool = False

    @property
    def label(self) -> str:
        """The method's name in tables and plots, marked with how it was run."""
        marks = ["published"] * self.published + ["projected"] * self.projected
        marks += ["started from truth"] * self.from_truth
        return f"{self.method} ({', '.join(marks)})" if marks else self.method

    @property
    def case(self) -> tuple[str, tuple[str, ...], str]:
        """What the runs of a method that differ only in their seed have in common."""
        return self.input, self.cameras, self.view


@dataclass(frozen=True)
class Outcome:
    """What one method gave on one input, with one form, choice of cameras and seed.

    Attributes:
        runs: Its scores in each view.
        warnings: What was logged meanwhile.
        detection: As in `Comparison`, for the sensors that were first detected for it.
        fault: Why it could not run, if it could not.
    """

    runs: list[Run] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    detection: dict[str, list[float]] = field(default_factory=dict)
    fault: str = ""


@dataclass
class Comparison:
    """Everything that `avtrack compare` measured.

    Attributes:
        runs: The runs of all methods, inputs and seeds.
        notes: What was left out, and why.
        conditions: The options that the runs had.
        detection: For each detector and localizer, its CPU seconds for a second of each sensor's stream.
    """

    runs: list[Run] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    conditions: list[str] = field(default_factory=list)
    detection: dict[str, list[float]] = field(default_factory=dict)


def grouped(runs: Iterable[Run], key: Callable[[Run], Key]) -> dict[Key, list[Run]]:
    """The runs grouped by a key, with the groups in order of first appearance."""
    groups: dict[Key, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def defined_mean(values: Iterable[float]) -> float:
    """The mean of the finite values, or NaN if there are none."""
    defined = [value for value in values if math.isfinite(value)]
    return statistics.fmean(defined) if defined else math.nan


def mean(runs: Iterable[Run], figure: str) -> float:
    """The mean of the named figure over the runs that have it, or NaN if none does."""
    return defined_mean(run.figures.get(figure, math.nan) for run in runs)


def spread(runs: Sequence[Run], figure: str) -> float:
    """The sample standard deviation, over seeds, of the mean of each seed's runs. NaN for one seed."""
    means = [mean(own, figure) for own in grouped(runs, lambda run: run.seed).values()]
    defined = [value for value in means if math.isfinite(value)]
    return statistics.stdev(defined) if len(defined) > 1 else math.nan
