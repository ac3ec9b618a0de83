"""Q. Liu et al.'s ID association, in the filters that use it. The camera is at (0, 0, 1.3)."""

import numpy as np
import pytest

from avtrack.core.types import VISUAL, Measurements
from avtrack.pipeline.chain import track
from binaural_scene import RIG

both_filters = pytest.mark.parametrize("method", ["depth-phd", "iphd"])


def ids_at(method, form, people, seconds, *times):
    """The id of the farthest track at each time. people: from a time to the places (x, y) that are seen."""

    def seen(time):
        points = np.array([[*place, 1.3] for place in people(time)])
        return Measurements(
            time, VISUAL, points, np.tile(1e-4 * np.eye(3), (len(points), 1, 1)), np.ones(len(points))
        )

    stream = map(seen, np.arange(round(30 * seconds)) / 30)
    steps = list(track(stream, RIG.select("video"), {"tracker.method": method, "tracker.form": form}))
    return [step.ids[step.positions[:, 0].argmax()] for step in (steps[round(30 * time)] for time in times)]


def walking_behind(time):
    """For 1.5 s the far person keeps behind the near one, who walks 1.2 m. Then they step out."""
    front = -0.6 + 0.8 * np.clip(time - 1, 0, 1.5)
    aside = 0.5 * np.clip(1 - time, 0, 1) + 0.5 * np.clip(time - 2.5, 0, 1)
    return [(2, front)] + [(4, 2 * front + 0.45 * np.sign(time - 2) + aside * np.sign(time - 2))] * (
        not 1 < time < 2.5
    )


@both_filters
@pytest.mark.parametrize(("form", "kept"), [("published", True), ("adapted", False)])
def test_an_id_waits_behind_its_occluder_however_far_they_walk(method, form, kept):
    before, after = ids_at(method, form, walking_behind, 3.4, 0.9, 3.3)
    assert (before == after) == kept


@both_filters
@pytest.mark.parametrize(("form", "taken"), [("published", False), ("adapted", True)])
def test_a_stranger_outside_the_shadow_does_not_get_the_hidden_persons_id(method, form, taken):
    def people(time):
        return [(2, 0)] + [(3, 0.2)] * int(time < 1) + [(3, 1.5)] * int(time > 3.5)

    before, after = ids_at(method, form, people, 4.4, 0.9, 4.3)
    assert (before == after) == taken


@both_filters
def test_somebody_who_was_missed_in_plain_view_keeps_their_id_at_the_same_place(method):
    def people(time):
        return [(2, -1)] + [(3, 1)] * (not 1 < time < 2)

    before, after = ids_at(method, "published", people, 3, 0.9, 2.9)
    assert before == after
