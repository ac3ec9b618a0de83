import numpy as np
import pytest

from avtrack.rig.approximate import looking_at, pinhole
from avtrack.tracking.lmb.visibility import in_view, unoccluded


def test_only_heads_inside_the_field_of_view_are_in_view():
    pose = looking_at(np.zeros(3), np.array([1.0, 0, 0]))
    heads = np.array([[[3, 0, 0], [3, 2.5, 0], [3, 3.5, 0], [3, 0, 2.7], [3, 0, -2.7], [-3, 0, 0]]], float)
    seen = in_view([pinhole(640, 480, np.pi / 2)], [pose], heads, np.full((1, 6), 0.02))
    assert seen[0] == pytest.approx([1, 1, 0, 0, 0, 0], abs=0.01)


def test_a_nearer_person_hides_one_behind_unless_the_camera_looks_over_them():
    heads = np.array([[2, 0, 1.6], [4, 0, 1.6], [4, 2, 1.6]])
    cameras = np.array([[0, 0, 1.6], [0, 0, 3.0]])
    clear = unoccluded(heads - cameras[:, None], np.full((2, 3), 0.01), np.ones(3))
    assert clear == pytest.approx(np.array([[1, 0, 1], [1, 1, 1]]), abs=0.02)
