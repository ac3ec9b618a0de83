"""Scores for the listening scenes. An array that does not observe range is judged by azimuth alone."""

from dataclasses import dataclass

import numpy as np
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
