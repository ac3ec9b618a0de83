from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.stats import chi2

from avtrack.core.types import VISUAL, Measurements
from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.matching import instants
from avtrack.pipeline.chain import track
from avtrack.rig.approximate import looking_at, pinhole
from avtrack.rig.model import Camera, MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.rig.state import RigState
from avtrack.simulation import Capture, DetectionErrors, SimulatedRecording, random_scene
from avtrack.simulation.scene import Person, Scene
from avtrack.tracking.tracker import Tracker

ROOM = Volume(np.array([-4.0, -4, 0]), np.array([4.0, 4, 3]))
PUCK = 0.035 * np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
SILENT, ALWAYS = np.zeros((0, 2)), np.array([[0, np.inf]])


def camera(name, position, target=(2, 0, 1.5)):
    pose = looking_at(np.array(position, float), np.array(target, float))
    return Camera(name=name, frame=name, pose=pose, lens=pinhole(640, 480, 1.3))


def array(microphones=PUCK, position=(-1, 0, 1.0)):
    return MicrophoneArray(name="puck", frame="puck", pose=Pose(np.array(position)), microphones=microphones)


ROBOT = Rig(arrays=(array(),), cameras=(camera("eye", (-1, 0, 1.3)),))
STEREO = Rig(cameras=(camera("left", (-2, 1.5, 2.2)), camera("right", (-2, -1.5, 2.2))))


def walker(*rows, **more):
    return Person(path=np.array(rows, float), **{"height": 1.6, "speech": SILENT, **more})


def run(scene, seed=0, smooth=False, overrides=None):
    recording = SimulatedRecording(scene, seed, detections=True)
    return list(track(recording.read(), recording.rig, overrides or {}, smooth=smooth)), recording.truth()


def scene(rig, people, duration, **more):
    return Scene(name="test", duration=duration, room=ROOM, rig=rig, people=tuple(people), **more)


def ids(steps):
    return {int(label) for step in steps for label in step.ids}


def scored(steps, truth):
    return score(TrackTable.from_steps(steps), truth)


def test_one_camera_and_a_puck_give_3d_tracks_and_say_who_speaks():
    people = [
        walker([0, 1.2, -0.8], [8, 1.6, -0.3], speech=np.array([[0.5, 4]])),
        walker([0, 1.5, 1.0], [8, 1.0, 0.7], speech=np.array([[4.5, 8]]), height=1.45),
    ]
    scores = scored(*run(scene(ROBOT, people, 8)))
    assert min(scores.recall, scores.precision) > 0.9
    assert scores.switches == 0
    assert scores.speaking > 0.85


def test_talker_who_was_never_seen_gets_one_track_across_180_degrees():
    steps, _ = run(scene(ROBOT, [walker([0, -3, -1.2], [6, -3, 1.2], speech=ALWAYS)], 6))
    assert ids(steps) == {1}
    x, y, _ = steps[-1].positions[0] - (-1, 0, 0)
    assert np.arctan2(y, x) == pytest.approx(np.arctan2(1.2, -2), abs=0.1)


def test_directions_alone_never_make_the_range_sure():
    steps, _ = run(scene(Rig(arrays=(array(),)), [walker([0, 2, 0], speech=ALWAYS)], 20))
    assert np.sqrt(steps[-1].covariances[0, 0, 0]) > 0.5


def test_line_of_microphones_hears_the_person_whom_the_camera_sees_on_its_mirror_side():
    line = Rig(arrays=(array(np.outer([-0.1, 0, 0.1], [0, 1, 0])),), cameras=ROBOT.cameras)
    recording = SimulatedRecording(scene(line, [walker([0, 2, 0.5], speech=ALWAYS, height=1.05)], 4), 0, True)
    flip = np.diag([-1.0, 1, 1])
    events = [
        replace(event, positions=event.positions @ flip, covariances=flip @ event.covariances @ flip)
        if isinstance(event, Measurements)
        else event
        for event in recording.read()
    ]
    steps = list(track(events, recording.rig, {}))
    assert ids(steps) == {1}
    assert np.mean([step.speaking[0] for step in steps[25:]]) > 0.8


def test_talker_behind_a_wall_keeps_their_id():
    wall = np.array([[[0.6, -0.5], [0.8, 0.5]]])
    person = walker([0, 2, -1.7], [7, 2, 1.7], speech=ALWAYS)
    steps, _ = run(scene(ROBOT, [person], 7, obstacles=wall))
    assert ids(steps) == {1}
    assert all(len(step) == 1 for step in steps[10:])
    assert {step.support for step in steps if 3 < step.time < 4} == {(("puck",),), ((),)}


def test_silent_person_hidden_behind_another_is_still_there():
    people = [walker([0, 1, 0], height=1.7), walker([0, 2.5, -1.7], [5, 2.5, 1.7])]
    steps, _ = run(scene(ROBOT, people, 5))
    assert any(step.support.count(()) == 1 for step in steps if 2.3 < step.time < 2.7)
    assert len(ids(steps)) == 2
    assert all(len(step) == 2 for step in steps[15:])


def test_person_who_returns_gets_their_id_and_a_stranger_does_not():
    people = [
        walker([0, 2, -1], [3, 2, 0], [9, 1, 1], [12, 1.5, 1], present=np.array([[0, 3], [9, 12]])),
        walker([5, 2, 0], [12, 2, -1], present=np.array([[5, 12]])),
    ]
    steps, truth = run(scene(STEREO, people, 12))
    assert not any(len(step) for step in steps if 4.5 < step.time < 5)
    assert ids(steps) == {1, 2}
    assert scored(steps, truth).switches == 0


def test_clutter_in_an_empty_room_makes_no_track():
    rig = replace(STEREO, arrays=(array(),))
    steps, _ = run(scene(rig, [], 20, errors=DetectionErrors(head_clutter=1.0, source_clutter=0.5)))
    assert len(steps) >= 500
    assert not ids(steps)


def test_person_is_followed_through_a_flood_of_false_detections():
    errors = DetectionErrors(head_clutter=30)
    steps, truth = run(scene(STEREO, [walker([0, 2, -1], [3, 2, 1])], 3, errors=errors))
    scores = scored(steps[25:], truth)
    assert scores.matches >= 45
    assert scores.precision > 0.8


def test_still_person_stays_put_while_the_robot_drives_and_turns():
    base = np.array(
        [[0, 0, 0, 0], [2, 0.8, 0, 0], [2.01, 0.8, 0, 0.01], [8.28, 1.0, 0.4, 6.28], [10, 0.5, 0, 6.28]]
    )
    captures = {"eye": Capture(frame_rate=15, depth=True, on_base=True), "puck": Capture(on_base=True)}
    steps, _ = run(
        scene(ROBOT, [walker([0, 3, 0.3], speech=np.array([[0, 2]]))], 10, base=base, captures=captures)
    )
    assert ids(steps) == {1}
    assert len(steps[-1]) == 1
    errors = np.concatenate([np.linalg.norm(step.positions - (3, 0.3, 1.6), axis=1) for step in steps])
    assert errors.max() < 0.15


def test_unsynchronised_cameras_that_drop_out_lose_nobody():
    captures = {"left": Capture(frame_rate=15, dropouts=np.array([[2, 4]])), "right": Capture(frame_rate=25)}
    scores = scored(*run(scene(STEREO, [walker([0, 1, -1], [6, 2, 1])], 6, captures=captures)))
    assert min(scores.recall, scores.precision) > 0.95
    assert scores.switches == 0


def test_positions_from_another_triangulator_are_tracked():
    tracker = Tracker(RigState(STEREO), {})
    for time in np.arange(0, 2, 0.04):
        places = np.array([[time, 0, 1.5], [0, 2 - time / 2, 1.7]])
        (step,) = tracker.push(Measurements(time, VISUAL, places, np.zeros((2, 3, 3)), np.ones(2)))
    assert step.positions == pytest.approx(places, abs=0.01)
    assert step.velocities == pytest.approx(np.array([[1, 0, 0], [0, -0.5, 0]]), abs=0.1)


@pytest.mark.parametrize("cameras", [1, 3])
def test_covariances_are_honest(cameras):
    """A simulated rig is calibrated exactly, and the triangulator is told so."""
    squared = []
    for seed in range(4):
        crowd = random_scene(seed, 3, duration=6, cameras=cameras)
        steps, truth = run(crowd, seed, overrides={"triangulator.calibration_error": 1e-4})
        table, covariances = (
            TrackTable.from_steps(steps),
            np.concatenate([step.covariances for step in steps]),
        )
        for instant in instants(table, truth):
            people, tracks = linear_sum_assignment(instant.distances)
            for person, row in zip(instant.people[people], instant.tracks[tracks], strict=True):
                error = table.positions[row] - truth.positions[person]
                squared.append(error @ np.linalg.solve(covariances[row], error))
    inside = np.array(squared) < chi2.ppf(0.99, 3)
    assert 0.5 < np.median(squared) / chi2.median(3) < 1.5
    assert inside.mean() > 0.95


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-np.pi, np.pi), st.tuples(*[st.floats(-100, 100)] * 3))
def test_moving_and_turning_the_whole_rig_moves_the_tracks_with_it(yaw, shift):
    people = [walker([0, 1, -1], [2, 2, 0], speech=ALWAYS), walker([0, 2, 1], [2, 1, 0.7])]
    here = scene(replace(STEREO, arrays=(array(),)), people, 2)
    placement = Pose.from_rpy(np.array(shift), np.array([0, 0, yaw]))
    before, after = run(here)[0], run(replace(here, placement=placement))[0]
    assert len(before[-1]) == 2
    for one, other in zip(before, after, strict=True):
        assert other.ids.tolist() == one.ids.tolist()
        assert other.positions == pytest.approx(placement.apply(one.positions), abs=0.005)


def test_smoothing_lowers_the_error():
    crowd = random_scene(5, 2, duration=6, cameras=2)
    causal, smoothed = scored(*run(crowd)), scored(*run(crowd, smooth=True))
    assert smoothed.error < 0.8 * causal.error
    assert smoothed.recall >= causal.recall


def first_report(steps):
    return min(step.time for step in steps if len(step))


def test_a_higher_confirmation_threshold_reports_a_person_later():
    walk = scene(STEREO, [walker([0, 2, 0])], 1.5)
    early, late = (run(walk, overrides={"lmb.confirmation_log_odds": odds})[0] for odds in (0.5, 5.5))
    assert first_report(early) < first_report(late)


def test_an_unseen_voice_must_last_as_long_as_the_setting_says():
    talk = scene(Rig(arrays=(array(),)), [walker([0, 1, 0], speech=ALWAYS)], 4)
    usual, patient = (run(talk, overrides=given)[0] for given in ({}, {"lmb.min_voice_duration": 2}))
    assert first_report(usual) < 1.5
    assert first_report(patient) >= 2


def test_voices_within_the_audio_resolution_share_a_track():
    talkers = [walker([0, 1, y], speech=np.array([[at, at + 2.0]])) for y, at in ((-1, 0), (1, 2))]
    talk = scene(Rig(arrays=(array(),)), talkers, 4)
    assert len(ids(run(talk)[0])) == 2
    assert len(ids(run(talk, overrides={"lmb.audio_resolution": 1.5})[0])) == 1
