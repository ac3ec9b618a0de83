import numpy as np
import pytest

from avtrack.core.types import Tracks
from avtrack.tracking.components.smoothing import smooth


def test_smoothing_joins_fragments_and_fills_the_gap_but_keeps_strangers_apart():
    def step(time, label, y=0.0):
        if not label:
            return Tracks(time)
        motion = np.array([[time, y, 1.6]]), np.array([[1.0, 0, 0]])
        return Tracks(time, np.array([label]), *motion, 1e-3 * np.eye(3)[None], np.ones(1), np.zeros(1))

    labels = [1] * 25 + [0] * 12 + [2] * 25 + [0] * 5 + [3] * 10
    steps = list(
        smooth(step(0.04 * index, label, y=3.0 * (label == 3)) for index, label in enumerate(labels))
    )
    assert [entry.ids.tolist() for entry in steps] == [[1]] * 62 + [[]] * 5 + [[3]] * 10
    assert steps[31].positions[0] == pytest.approx([0.04 * 31, 0, 1.6], abs=0.05)


def test_smoothing_does_not_string_two_flickers_into_a_person():
    echo = np.array([7]), np.ones((1, 3)), np.zeros((1, 3)), 1e-3 * np.eye(3)[None], np.ones(1), np.ones(1)
    heard = [True] * 4 + [False] * 50 + [True] * 4
    steps = smooth(Tracks(0.04 * index, *(echo if on else ())) for index, on in enumerate(heard))
    assert [bool(len(step)) for step in steps] == heard
