"""Scores for the listening scenes. An array that does not observe range is judged by azimuth alone."""

from dataclasses import dataclass

import numpy as np
import simpleder
from scipy.optimize import linear_sum_assignment

from avtrack.simulation.world import World


@dataclass(frozen=True)
class Following:
    """ids: how many were given. held: for each person, the share of their speech under their own id."""

    ids: int
    held: np.ndarray
    lost: float


def following(scene, steps, degrees=10.0, metres=None, speaking=False):
    """Each person is given one id of their own, so that the most speech is under it.

    A track counts within `degrees` of azimuth, or else within `metres` on the floor plan. With `speaking` it
    must also say that it speaks.
    """
    world, array = World(scene, 0), scene.rig.arrays[0]
    origin, times = array.pose.apply(array.centre), np.array([step.time for step in steps])
    mouths, talking = (world.positions(times) - origin)[..., :2] @ [1, 1j], world.speaking(times)
    ids = sorted({label for step in steps for label in step.ids})
    counts = np.zeros((len(scene.people), len(ids)))
    for step, true, talks in zip(steps, mouths, talking, strict=True):
        found = (step.positions - origin)[:, :2] @ [1, 1j]
        if metres is None:
            near = np.abs(np.angle(found / true[:, None], deg=True)) < degrees
        else:
            near = np.abs(found - true[:, None]) < metres
        counts[:, np.searchsorted(ids, step.ids)] += near & talks[:, None] & (step.speaking >= 0.5 * speaking)
    people, labels = linear_sum_assignment(-counts)
    held = np.zeros(len(scene.people))
    held[people] = counts[people, labels]
    return Following(len(ids), held / talking.sum(axis=0), 1 - held.sum() / max(talking.sum(), 1))


def spans_of(label, times, active, pause=0.5):
    """(label, start, end) for each active stretch of evenly spaced times. Short pauses are bridged."""
    step, on = times[1] - times[0], times[active]
    if not len(on):
        return []
    parts = np.split(on, np.flatnonzero(np.diff(on) > pause) + 1)
    return [(str(label), float(part[0] - step / 2), float(part[-1] + step / 2)) for part in parts]


def true_turns(recording):
    """Where each dry voice is within 20 dB of its mean power, in frames of 20 ms."""
    turns = []
    for person in range(1, len(recording.scene.people) + 1):
        dry = recording.dry_voice(person)
        power = np.square(dry[: len(dry) // 320 * 320]).reshape(-1, 320).mean(axis=1)
        turns += spans_of(person, 0.02 * np.arange(len(power)) + 0.01, power > power[power > 0].mean() / 100)
    return turns


def tracked_turns(steps):
    times = np.array([step.time for step in steps])
    speakers = [set(step.ids[step.speaking >= 0.5]) for step in steps]
    return [
        span
        for label in sorted(set().union(*speakers))
        for span in spans_of(label, times, np.array([label in now for now in speakers]))
    ]


def diarisation_error(reference, hypothesis):
    """The diarisation error rate, with the usual collar of 0.25 s."""
    return simpleder.DER(reference, hypothesis, collar=0.25)
