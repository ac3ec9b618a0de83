from dataclasses import replace

import cv2
import numpy as np
import pytest

from avtrack.simulation import SimulatedRecording
from scene_builders import CAMERA, simulated, standing

EYE = f"rig: {{cameras: [{{{CAMERA}, depth: true}}]}}\n"


def head_pixels(image):
    """(n, 2) u and v of what is saturated red-orange."""
    hsv = cv2.cvtColor(image.pixels, cv2.COLOR_BGR2HSV)
    return np.argwhere((hsv[..., 0] <= 8) & (hsv[..., 1] > 100))[:, ::-1]


def test_a_head_is_a_disc_of_22_centimetres_about_the_tracked_point(tmp_path):
    image = next(simulated(tmp_path, EYE + standing((1.6, 0, 1.5))).read())
    disc = head_pixels(image)
    assert disc.mean(axis=0) == pytest.approx([159.5, 119.5], abs=0.1)
    assert 2 * np.sqrt(len(disc) / np.pi) == pytest.approx(160 * 0.22 / 1.6, abs=0.5)
    assert image.depth[120, [160, 260]] == pytest.approx([1.6, 3 / (100.5 / 160)], abs=0.01)


def test_frames_go_through_the_lens_distortion(tmp_path):
    scene = simulated(tmp_path, EYE + standing((3, 2, 2.2))).scene
    (camera,) = scene.rig.cameras
    lens = replace(camera.lens, distortion=np.array([-0.2, 0.04, 0.002, -0.001, 0]))
    scene = replace(scene, rig=replace(scene.rig, cameras=(replace(camera, lens=lens),)))
    wanted, _ = cv2.projectPoints(
        np.array([[-2, -0.7, 3]]), np.zeros(3), np.zeros(3), lens.matrix, lens.distortion
    )
    assert head_pixels(next(SimulatedRecording(scene).read())).mean(axis=0) == pytest.approx(
        wanted.ravel(), abs=0.4
    )


@pytest.mark.parametrize(
    "screen", ["obstacles: [{min: [2, -1], max: [2.1, 1]}]", "  - {height: 1.9, path: [[0, 2, 0]]}"]
)
def test_a_wall_or_a_nearer_person_hides_a_head(tmp_path, screen):
    def shown(text):
        disc = head_pixels(next(simulated(tmp_path, EYE + standing((4, 0, 1.5)) + text).read()))
        return (abs(disc - [160, 120]) < 8).all(axis=1).any()

    assert shown("")
    assert not shown(screen)


def test_each_torso_has_its_own_colour_in_a_dull_room(tmp_path):
    image = next(simulated(tmp_path, EYE + standing((2, 1, 1.5), (2, 0, 1.5), (2, -1, 1.5))).read())
    hsv = cv2.cvtColor(image.pixels, cv2.COLOR_BGR2HSV).astype(int)
    assert np.diff(np.sort(hsv[150, [80, 160, 240], 0])).min() > 15
    assert hsv[:100, :, 1].max() < 20
