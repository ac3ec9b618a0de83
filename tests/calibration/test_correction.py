"""On simulated detections, and on real azimuths."""

from dataclasses import replace

import numpy as np
import pytest

from avtrack.calibration.correction import UndeterminedError, correct
from avtrack.calibration.observations import Observations, observe
from avtrack.recordings.azimuths import AzimuthFile
from avtrack.recordings.truth import read_truth
from avtrack.rig.file import load_rig
from avtrack.rig.model import MicrophoneArray
from avtrack.rig.pose import Pose
from avtrack.simulation import simulate_heads
from misplaced_rigs import RIG, delayed, errors, moved, recorded, round_the_table

TALKING = [0, 20]


def observed(*people, **terms):
    recording = recorded(*people, **terms)
    return recording.rig.arrays[0], observe(recording.read(), recording.rig, {})


def corrected(true, observations, degrees=(0, 0, 0), shift=(0, 0, 0), delay=0.0):
    heard = {true.name: delayed(observations.heard[true.name], true.name, delay)}
    return correct(moved(true, degrees, shift, delay), Observations(heard, observations.seen))


@pytest.fixture(scope="module")
def walk():
    return observed((round_the_table(), TALKING), ([[0, -2.2, 0], [20, -2.2, 0]], []))


@pytest.mark.parametrize(
    ("degrees", "shift", "delay"),
    [
        ((10, -5, 10), (0.1, -0.1, 0.15), 0.15),
        ((0, 0, 140), (-0.3, 0, 0), -0.8),
        ((180, 0, 0), (0, 0.2, 0), 0.4),
    ],
    ids=["a little off", "any heading", "upside down"],
)
def test_a_pose_and_clock_are_recovered_while_a_silent_person_stands_by(walk, degrees, shift, delay):
    fit = corrected(*walk, degrees, shift, delay)
    assert (errors(fit.array, walk[0]) < (2, 0.06, 0.05)).all()
    assert fit.after < fit.before / 2


def test_a_small_array_gets_all_but_its_height_and_says_so():
    true, observations = observed(
        (round_the_table(), TALKING), rig=RIG.replace("radius: 0.3", "radius: 0.04")
    )
    fit = corrected(true, observations, (10, 0, -11), (0.15, -0.13, 0), -0.15)
    assert (errors(fit.array, true) < (3, 0.06, 0.05)).all()
    assert fit.array.pose.position[2] == pytest.approx(0.8)
    assert fit.describe()[-1].endswith("does not settle it: height.")


def test_a_lone_cameras_wrong_ranges_do_not_move_the_array_beside_it():
    rig = (
        RIG[: RIG.index("  - {name: cam1")] + "  - {name: c, position: [-0.3, 0, 1.2], look_at: [2, 0, 1.4], "
    )
    path = [
        [2 * i, x, y] for i, (x, y) in enumerate([(1, 0), (2.4, 1.4), (2.4, -1.4), (1, -0.6), (1.2, 0.8)] * 2)
    ]
    recording = recorded((path, TALKING), rig=rig + "field_of_view: 1.6}")
    true = recording.rig.arrays[0]
    observations = observe(recording.read(), recording.rig, {"triangulator.head_size": 0.26})
    fit = correct(moved(true, (0, 0, 30), (0.2, 0, 0)), observations)
    assert (errors(fit.array, true) < (6, 0.15, 0.06)).all()


def test_an_array_whose_origin_is_far_from_its_microphones_is_placed_by_its_centre(walk):
    true, observations = walk
    origin = np.array([2.0, 0, 0])
    far = replace(true, microphones=true.microphones + origin, pose=true.pose @ Pose(-origin))
    heard = [replace(block, positions=block.positions + origin) for block in observations.heard["table"]]
    fit = corrected(far, Observations({"table": heard}, observations.seen), (0, 0, 5))
    assert (errors(fit.array, far) < (2, 0.06, 0.05)).all()


@pytest.mark.parametrize(
    ("people", "reason"),
    [
        ([(round_the_table(), [])], "nobody talks"),
        ([([[0, 1, 1], [20, 1, 1]], TALKING)], "stands still"),
        ([([[0, 1, 1], [20, 1, 1]], TALKING), (round_the_table() * (1, 0.6, 0.6), [])], "stands? still"),
        (
            [([[t, x, 1] for t, x in zip(range(0, 21, 4), [-1.5, 1.5] * 3, strict=True)], TALKING)],
            "straight line",
        ),
        (
            [([[t, 1.5 * np.cos(t / 2), 1.5 * np.sin(t / 2)] for t in np.arange(0, 20.1, 0.5)], TALKING)],
            "too uncertain",
        ),
        (
            [([[0, x, y], [20, x, y]], [t, t + 6]) for t, x, y in [(0, 1, 1), (7, -1, 1), (14, 0, -1.3)]],
            "stand still while they talk",
        ),
    ],
    ids=["silence", "still", "only the silent one walks", "line", "one steady circle", "three seats"],
)
def test_a_recording_that_cannot_settle_the_answer_is_refused_with_the_reason(people, reason):
    with pytest.raises(UndeterminedError, match=reason):
        corrected(*observed(*people), (0, 0, 15), (0.2, 0, 0), 0.15)


def test_sound_that_does_not_belong_to_the_people_in_view_is_refused(walk):
    true, observations = walk
    zigzag = [[t, 1.5 * np.cos(2.4 * t), 1.5 * np.sin(1.7 * t)] for t in range(0, 21, 2)]
    other = recorded((zigzag, TALKING))
    with pytest.raises(UndeterminedError, match="no pose puts its sounds"):
        correct(true, Observations({"table": list(other.read(["table"]))}, observations.seen))
    with pytest.raises(UndeterminedError, match="nobody is in view while"):
        corrected(true, observations, delay=100)
    with pytest.raises(UndeterminedError, match="cameras saw nobody"):
        correct(true, Observations(observations.heard))
    with pytest.raises(UndeterminedError, match="TF places it, and never gave"):
        correct(replace(true, pose=None), observations)


@pytest.mark.slow
def test_real_azimuths_place_an_array_among_three_people(data):
    true = MicrophoneArray(
        name="a", frame="a", pose=Pose(np.array([0, 0.4, 0])), microphones=np.zeros((0, 3))
    )
    rig = replace(load_rig(data / "av163-rig/rig.yaml"), arrays=(true,))
    labels = data / "av163-labels/seq45-3p-1111"
    events = [
        *simulate_heads(rig, read_truth(labels / "truth.csv"), 0),
        *AzimuthFile(true, labels / "azimuths.csv"),
    ]
    fit = corrected(true, observe(events, rig, {}), (0, 0, -15), (0.14, 0.14, 0), 0.15)
    assert (errors(fit.array, true) < (2, 0.06, 0.05)).all()
