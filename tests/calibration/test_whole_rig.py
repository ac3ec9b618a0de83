from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from avtrack.calibration.correction import UndeterminedError
from avtrack.calibration.whole_rig import calibrate_all, calibrate_arrays
from avtrack.rig.file import parse_rig, rig_text
from avtrack.rig.frames import Transform
from avtrack.rig.pose import Pose, UnknownPose
from avtrack.simulation import Person, SimulatedRecording
from avtrack.simulation.scene_file import load_scene
from camera_cases import unposed
from misplaced_rigs import delayed, recorded, round_the_table

ROBOT = Path(__file__).parents[2] / "config/scenes/robot.yaml"


def test_a_rig_with_no_poses_and_starts_far_apart_is_found_whole():
    recording = recorded((round_the_table(), [0, 20]))
    true = recording.rig.select("table,cam1,cam2")
    array = replace(true.arrays[0], pose=UnknownPose())
    stated = replace(true, arrays=(array,), cameras=tuple(unposed(true.cameras)))
    events = delayed(delayed(recording.read(["table", "cam1", "cam2"]), "cam2", -40), "table", 25)
    result = calibrate_all(events, stated, stated, {}, delays={"cam2": 40.1, "table": -25.1})
    rig = parse_rig(rig_text(result.rig), "rig")
    assert [sensor.time_offset for sensor in rig.sensors] == pytest.approx([-25, 0, 40], abs=0.04)
    found, real = (own.cameras[0].pose.inverse() @ own.arrays[0].pose for own in (rig, true))
    assert np.linalg.norm(found.position - real.position) < 0.1 * np.linalg.norm(real.position)
    assert np.degrees(Rotation.from_matrix(found.rotation.T @ real.rotation).magnitude()) < 3
    assert rig.volume is None
    assert any("'volume'" in line for line in result.report)
    with pytest.raises(UndeterminedError, match="'cam1' has no pose"):
        calibrate_arrays(events, stated, stated, {})


def test_the_mount_of_an_array_on_a_moving_robot_is_corrected():
    path = np.array([[0, 1, -1], [4, 0, 1], [7, 2, 1.5], [11, 0.5, -1.5], [15, 2, 0], [20, -0.5, 0.5]])
    talker = Person(1.6, path, speech=np.array([[0.0, 20]]))
    recording = SimulatedRecording(replace(load_scene(ROBOT), people=(talker,)), 0, detections=True)
    mistake, rig = Pose.from_rpy(np.zeros(3), np.array([0, 0, 0.3])), recording.rig
    events = [
        replace(event, pose=event.pose @ mistake)
        if isinstance(event, Transform) and event.child == rig.arrays[0].frame
        else event
        for event in recording.read()
    ]
    result = calibrate_arrays(events, rig, rig, {})
    array = parse_rig(rig_text(result.rig), "rig").arrays[0]
    assert array.pose is None
    assert "Correction to its mount" in "".join(result.report)
    assert abs(array.time_offset) < 0.04
    assert np.linalg.norm(array.centre) < 0.15
    spokes = mistake.apply(array.microphones - array.centre)
    assert spokes == pytest.approx(rig.arrays[0].microphones, abs=0.032 * np.radians(3))
    with pytest.raises(UndeterminedError, match="TF moves camera 'head'"):
        calibrate_all(events, rig, rig, {})
