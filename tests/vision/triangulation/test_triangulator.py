from dataclasses import replace

import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.core.types import VISUAL, HeadDetections
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.frames import Transform
from avtrack.rig.model import Rig, Volume
from avtrack.rig.state import RigState
from avtrack.vision.triangulation.triangulator import Triangulator, TriangulatorSettings
from vision_views import LENS, cameras_at, errors, looking, ring, seen, triangulator

MOUTHS = np.array([[0.5, 0.3, 1.7], [-0.8, -0.4, 1.5]])


def crowd(random, people):
    """Standing people at least 0.5 m apart."""
    spots = np.mgrid[-2:2.1:0.8, -2:2.1:0.8].reshape(2, -1).T
    spots = random.permutation(spots)[:people] + random.uniform(-0.15, 0.15, (people, 2))
    return np.column_stack([spots, random.uniform(1.4, 1.8, people)])


@pytest.mark.parametrize(
    "lens",
    [
        LENS,
        replace(LENS, distortion=np.array([-0.25, 0.05, 0.002, -0.003, 0])),
        replace(LENS, distortion=np.array([0.3, 0, 0, 0, 0, 0.5, 0.02, 0]), model="rational_polynomial"),
        replace(LENS, distortion=np.array([0.05, -0.01, 0, 0]), model="equidistant"),
    ],
)
@pytest.mark.parametrize("count", [2, 3, 11])
def test_exact_views_give_the_mouths(count, lens):
    cameras = ring(count, lens=lens)
    sources = triangulator(cameras).triangulate([seen(camera, MOUTHS) for camera in cameras])
    assert (sources.sensor, len(sources)) == (VISUAL, 2)
    assert errors(sources, MOUTHS).max() < 0.002
    assert (sources.scores > 0.98).all()


def test_views_hold_each_cameras_own_estimate_and_its_owner():
    cameras = ring(4)
    shown = [MOUTHS, MOUTHS[:0], MOUTHS[::-1], MOUTHS[1:]]
    stamps = [1.0, 1.004, 1.002, 1.003]
    sources = triangulator(cameras).triangulate(list(map(seen, cameras, shown, stamps)))
    assert sources.time == 1.004
    assert [(view.sensor, view.time) for view in sources.views] == [
        (camera.name, stamp) for camera, stamp in zip(cameras, stamps, strict=True)
    ]
    for camera, view, mouths in zip(cameras, sources.views, shown, strict=True):
        np.testing.assert_allclose(camera.pose.apply(view.positions), mouths, atol=0.02)
        np.testing.assert_allclose(sources.positions[view.owners], mouths, atol=0.002)


def test_cameras_that_see_nobody_are_still_evidence():
    cameras = ring(2)
    sources = triangulator(cameras).triangulate([seen(camera, []) for camera in cameras])
    assert len(sources) == 0
    assert [(view.sensor, len(view.owners)) for view in sources.views] == [("cam0", 0), ("cam1", 0)]


def test_one_view_gives_range_from_size_and_is_long_along_its_ray():
    (camera,) = ring(1)
    sources = triangulator((camera,), head_size=0.1).triangulate([seen(camera, MOUTHS[0], size=0.1)])
    assert errors(sources, MOUTHS[0]) < 0.02
    variances, axes = np.linalg.eigh(sources.covariances[0])
    ray = MOUTHS[0] - camera.pose.position
    assert abs(axes[:, 2] @ ray) / np.linalg.norm(ray) > 0.9999
    assert variances[2] > 100 * variances[1]


def test_depth_overrules_size_and_a_hole_falls_back_on_it():
    (camera,) = ring(1)
    depths = camera.pose.apply_inverse(MOUTHS)[:, 2] * (1, np.nan)
    heads = seen(camera, MOUTHS, depths=depths)
    heads.boxes[0, 2:] *= 0.7
    sources = triangulator((camera,)).triangulate([heads])
    assert (errors(sources, MOUTHS) < (0.001, 0.03)).all()
    longest = np.sqrt(np.linalg.eigvalsh(sources.covariances)[:, 2])
    assert longest[0] < 0.12 < 0.4 < longest[1]


def test_an_outlying_view_is_left_out():
    cameras = ring(4)
    group = [seen(camera, MOUTHS[0]) for camera in cameras]
    group[2].points[0] += (25, -20)
    sources = triangulator(cameras).triangulate(group)
    assert errors(sources, MOUTHS[0]) < 0.002
    assert [int(view.owners[0]) for view in sources.views] == [0, 0, 1, 0]


def test_a_doubtful_view_pulls_less_than_a_sure_one():
    cameras = ring(3)
    pulls = []
    for score in (0.3, 0.95):
        group = [seen(camera, MOUTHS[0], deviations=np.array([3.0])) for camera in cameras]
        group[0].points[0, 1] += 5
        group[0].scores[0] = score
        pulls.append(errors(triangulator(cameras).triangulate(group), MOUTHS[0])[0])
    assert pulls[0] < 0.6 * pulls[1]


def test_head_size_settles_people_in_the_cameras_plane():
    """Here all four rays cross, so ray distance alone would take the ghosts as readily."""
    cameras = cameras_at([(-1, -4, 1.6), (1, -4, 1.6)])
    mouths = np.array([[-0.3, 0, 1.6], [0.3, 0, 1.6]])
    sources = triangulator(cameras).triangulate([seen(cameras[0], mouths), seen(cameras[1], mouths[::-1])])
    assert len(sources) == 2
    assert errors(sources, mouths).max() < 0.01


def test_appearance_settles_what_geometry_gets_wrong():
    cameras = cameras_at([(-3, -3, 1.6), (3, -3, 1.6)])
    mouths = np.array([[-0.15, 0, 1.6], [0.15, 0, 1.6]])
    clothes = np.array([[255, 0], [0, 255]], np.uint8)
    group = [seen(camera, mouths, appearances=clothes) for camera in cameras]
    group[0].points[0, 1] += 2
    group[1].points[1, 1] += 2
    plain = triangulator(cameras).triangulate([replace(heads, appearances=None) for heads in group])
    dressed = triangulator(cameras).triangulate(group)
    assert errors(dressed, mouths).max() < 0.03 < 0.15 < errors(plain, mouths).min()
    assert dressed.appearances[dressed.views[0].owners].tolist() == clothes.tolist()


def test_a_match_inside_the_volume_wins_over_one_outside():
    cameras = cameras_at([(-3, -3, 1.6), (3, -3, 1.6)])
    inside, outside = np.array([0, 0, 1.6]), np.array([0.5, 0.5, 1.6])
    group = [seen(cameras[0], outside), seen(cameras[1], [inside, outside])]
    volume = Volume(np.array([-1, -1, 0]), np.array([0.05, 0.05, 2]))
    for given, partner in ((None, 1), (volume, 0)):
        first, second = triangulator(cameras, given).triangulate(group).views
        assert first.owners[0] == second.owners[partner]


def test_a_child_is_still_matched():
    cameras = ring(5)
    sources = triangulator(cameras).triangulate([seen(camera, MOUTHS[0], size=0.16) for camera in cameras])
    assert len(sources) == 1
    assert errors(sources, MOUTHS[0]) < 0.01


@pytest.mark.parametrize("count", [1, 2, 5])
def test_covariances_match_the_errors(count):
    random = np.random.default_rng(0)
    cameras = ring(5)[:count]
    box = triangulator(cameras)
    squares = []
    for _ in range(150):
        mouth, velocity = crowd(random, 1)[0], random.normal(0, 0.7, 3)
        size = 0.22 * np.exp(random.normal(0, 0.08))
        stamps = [0.0, *random.uniform(-0.03, 0, count - 1)]
        group = [
            seen(camera, mouth + velocity * stamp, stamp, random, size)
            for camera, stamp in zip(cameras, stamps, strict=True)
        ]
        for heads in group:
            heads.points[:] += random.normal(0, 0.004 * LENS.focal, 2)  # the default calibration error
        sources = box.triangulate(group)
        error = sources.positions[0] - mouth
        squares.append(error @ np.linalg.solve(sources.covariances[0], error))
    assert 2.2 < np.mean(squares) < 3.8  # chi-square with 3 degrees of freedom


def test_a_compact_rig_resolves_range_with_short_baselines():
    random = np.random.default_rng(1)
    cameras = cameras_at([(x, -5, 1.6 + 0.15 * (-1) ** n) for n, x in enumerate(np.linspace(-0.4, 0.4, 11))])
    for _ in range(10):
        mouths = crowd(random, 3) * (1, 0.5, 1)
        sources = triangulator(cameras).triangulate([seen(camera, mouths, 0, random) for camera in cameras])
        assert len(sources) == 3
        assert errors(sources, mouths).max() < 0.3


@pytest.mark.parametrize("cluttered", [0, 1, 11])
def test_twenty_people_in_eleven_views_with_500_false_heads_a_frame(cluttered):
    random = np.random.default_rng(2)
    cameras, mouths = ring(11, 6), crowd(random, 20)
    group = []
    for index, camera in enumerate(cameras):
        false = random.uniform((-2, -2, 0), (2, 2, 3), (500 * (index < cluttered), 3))
        scores = np.concatenate([random.uniform(0.7, 1, 20), random.uniform(0.2, 0.7, len(false))])
        group.append(seen(camera, np.vstack([mouths, false]), 0, random, scores=scores))
    sources = triangulator(cameras).triangulate(group)
    assert errors(sources, mouths).max() < 0.06
    assert all(len(set(view.owners)) == len(view) for view in sources.views)
    if not cluttered:
        assert len(sources) == 20


def test_a_moving_camera_is_placed_at_its_own_stamp_and_left_out_without_a_transform(caplog):
    fixed, moving = ring(3)[:2]
    rig_state = RigState(Rig(cameras=(fixed, replace(moving, pose=None))))
    box = Triangulator(rig_state, TriangulatorSettings())
    start, end = moving.pose, looking((-2, 4, 2.2), (1, 0, 1.6))
    group = [seen(fixed, MOUTHS, 0.05), seen(replace(moving, pose=start.toward(end, 0.3)), MOUTHS, 0.03)]
    for _ in range(2):
        assert [view.sensor for view in box.triangulate(group).views] == ["cam0"]
    assert len(caplog.records) == 1
    assert "'cam1'" in caplog.text
    assert "'map'" in caplog.text
    rig_state.update(Transform(0.0, "map", "cam1", start))
    rig_state.update(Transform(0.1, "map", "cam1", end))
    assert errors(box.triangulate(group), MOUTHS).max() < 0.003


def test_images_at_another_resolution_give_the_same_mouths():
    cameras = ring(3)
    half = CameraModel(320, 240, np.array([[200.0, 0, 159.5], [0, 200, 119.5], [0, 0, 1]]))
    sources = triangulator(cameras).triangulate([seen(replace(c, lens=half), MOUTHS) for c in cameras])
    assert errors(sources, MOUTHS).max() < 0.002


def test_an_uncalibrated_camera_or_another_shape_is_an_input_error():
    (camera,) = ring(1)
    with pytest.raises(InputError, match="'cam0' is not calibrated"):
        triangulator((replace(camera, lens=None),)).push(seen(camera, MOUTHS))
    with pytest.raises(InputError, match="another shape"):
        triangulator((camera,)).push(HeadDetections(0.0, "cam0", (640, 360)))


@pytest.mark.parametrize(("column", "value"), [("points", np.nan), ("boxes", 0), ("deviations", np.inf)])
def test_a_broken_head_is_left_out_with_a_warning(column, value, caplog):
    cameras = ring(3)
    group = [seen(camera, MOUTHS) for camera in cameras]
    getattr(group[1], column)[0] = value
    sources = triangulator(cameras).triangulate(group)
    assert errors(sources, MOUTHS).max() < 0.002
    assert [len(view) for view in sources.views] == [2, 1, 2]
    assert "'cam1'" in caplog.text


def test_two_cameras_at_one_place_give_one_source_with_range_from_size():
    cameras = cameras_at([(0, -4, 1.6)] * 2)
    sources = triangulator(cameras).triangulate([seen(camera, MOUTHS[0]) for camera in cameras])
    assert len(sources) == 1
    assert errors(sources, MOUTHS[0]) < 0.03
    assert np.linalg.eigvalsh(sources.covariances[0])[2] > 0.3**2


def test_pushed_frames_are_grouped_and_flushed():
    cameras = ring(3)
    box = triangulator(cameras)
    frames = [seen(camera, MOUTHS, step * 0.04) for step in range(5) for camera in cameras][:-1]
    steps = [sources for heads in frames for sources in box.push(heads)] + box.flush()
    assert [len(sources.views) for sources in steps] == [3, 3, 3, 3, 2]
    assert max(errors(sources, MOUTHS).max() for sources in steps) < 0.002


def test_three_rays_that_cross_only_in_pairs_are_not_one_source():
    cameras = cameras_at([(4 * np.cos(angle), 4 * np.sin(angle), 1.6) for angle in (0, 2.1, 4.2)])
    group = [seen(camera, (0, 0, 1.6)) for camera in cameras]
    for heads in group:
        heads.points[0, 0] += 15
    assert len(triangulator(cameras).triangulate(group)) == 2
