"""Who a head is taken for, with the tracks placed by the test."""

import itertools

import numpy as np
import pytest

from avtrack.core.types import HeadDetections
from avtrack.tracking.components.image_plane.colour import BINNINGS
from avtrack.tracking.components.image_plane.filter import Estimate
from avtrack.tracking.components.image_plane.frame import FrameSet, View
from avtrack.tracking.components.image_plane.lifecycle import TrackLifecycle
from avtrack.tracking.components.image_plane.settings import ImageSettings

RED, BLUE, COLLAR = (255, 0, 0), (0, 255, 0), (0, 0, 60)
PIXELS = np.full((288, 360, 3), 100, np.uint8)


class Stage:
    def __init__(self):
        self.lifecycle = TrackLifecycle(ImageSettings(), next(iter(BINNINGS.values())), 1, itertools.count(1))
        self.time = 0.0

    def show(self, colours, tracks=None, frames=5):
        """colours: by the column of each head. tracks: columns by id. Returns the last frame's."""
        boxes = np.array([[u, 140.0, 30, 30] for u in colours]).reshape(-1, 4)
        ones, histograms = np.ones(len(boxes)), np.array([*colours.values()], np.uint8).reshape(-1, 3)
        for _ in range(frames):
            self.time += 0.04
            heads = HeadDetections(
                self.time, "cam", (360, 288), boxes[:, :2], ones, boxes, ones, appearances=histograms
            )
            estimates = {
                person: Estimate(
                    np.array([(tracks or {}).get(person.id, person.mouths["cam"][0]), 140, 0, 0]), 30
                )
                for person in self.lifecycle.targets
            }
            reported = self.lifecycle.update(
                FrameSet(self.time, 0.04, {"cam": View("cam", PIXELS, heads)}), estimates
            )
        return {person.id: estimate.point[0] for person, estimate in reported.items()}


@pytest.mark.parametrize(("leaver", "expected"), [(RED, {1: 200, 2: 150}), (BLUE, {1: 150, 2: 200})])
def test_where_two_tracks_share_a_head_colour_says_who_walks_off(leaver, expected):
    stage = Stage()
    assert stage.show({100: RED, 200: BLUE}) == {1: 100, 2: 200}
    stage.show({150: (0, 0, 0)}, {1: 150, 2: 150})
    assert stage.show({150: (0, 0, 0), 200: leaver}) == expected


def test_a_collar_at_the_edge_does_not_make_a_stranger():
    stage = Stage()
    stage.show({340: RED})
    assert stage.show({}, frames=10) == {}
    assert stage.show({340: COLLAR}) == {1: 340}


def test_somebody_who_is_here_comes_before_somebody_who_has_left():
    stage = Stage()
    stage.show({340: RED, 250: RED})
    assert stage.show({250: RED}, frames=10) == {2: 250}
    assert stage.show({300: RED}) == {2: 300}
