"""Real video. The hybrid has simulated audio."""

from dataclasses import replace

import pytest

from avtrack.calibration.cameras.fit import fit_cameras
from avtrack.calibration.correction import UndeterminedError
from avtrack.calibration.whole_rig import calibrate_all
from avtrack.core.types import HeadDetections
from avtrack.recordings.truth import read_truth
from avtrack.rig.pose import UnknownPose
from camera_cases import errors, misstated, stamped_by, tracked, unposed
from recorded_cases import HYBRID


@pytest.mark.slow
@pytest.mark.parametrize("posed", [True, False], ids=["misstated", "no poses"])
def test_the_hybrid_is_tracked_after_its_cameras_are_calibrated(cases, posed):
    rig, events = cases.detected(HYBRID)
    truth = read_truth(cases.data / "av163-hybrid/truth.csv")
    heads = [event for event in events if isinstance(event, HeadDetections)]
    sounds = [event for event in events if not isinstance(event, HeadDetections)]
    stated = replace(rig, cameras=tuple(misstated(rig.cameras, 0)))
    if not posed:
        array = replace(rig.arrays[0], pose=UnknownPose())
        stated = replace(stated, cameras=tuple(unposed(stated.cameras)), arrays=(array,), volume=None)
    found = calibrate_all(stamped_by(stated.cameras, rig.cameras, heads) + sounds, stated, stated, {}).rig
    error = errors(found.cameras, rig.cameras, truth.positions[truth.scored])
    assert error.scale < 0.05
    assert error.tilt < 2
    events = stamped_by(found.sensors, rig.sensors, events)
    scores = tracked(found, events, truth, error.aligned)
    assert min(scores.recall, scores.precision) >= 0.95
    assert scores.switches <= 1


@pytest.mark.slow
def test_under_two_seconds_of_one_person_is_refused(cases):
    rig, heads = cases.detected("four-cameras")
    with pytest.raises(UndeterminedError, match="move too little"):
        fit_cameras(rig.cameras, heads)
