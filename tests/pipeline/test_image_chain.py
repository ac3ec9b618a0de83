"""The image-plane methods on seq30: its real video with its real azimuths, and with the hybrid's audio."""

import heapq
from dataclasses import replace

import numpy as np
import pytest
import yaml

from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.image_plane import image_table, score_in_image
from avtrack.pipeline.chain import detect
from avtrack.pipeline.image_chain import follow_images
from avtrack.recordings.image_truth import truth_in_camera
from avtrack.recordings.inputs import open_recording
from avtrack.rig.state import RigState
from avtrack.tracking.image_tracker import ImageTracker
from recorded_cases import HYBRID

SEQUENCE = "seq30-2p-1101"
FIRST_FRAMES = {"cam1": 11.08, "cam2": 12.32, "cam3": 13.12}


def real_folder(data, folder):
    rig = yaml.safe_load((data / "av163-rig" / "rig.yaml").read_text())
    rig["arrays"] = [{"name": "ring", "position": [0, 0.4, 0]}]
    (folder / "ring.csv").symlink_to(data / "av163-labels" / SEQUENCE / "azimuths.csv")
    for camera in rig["cameras"]:
        name = camera["name"]
        camera |= {"time_offset": FIRST_FRAMES[name], "calibration": str(data / "av163-rig" / f"{name}.yaml")}
        (folder / f"{name}.avi").symlink_to(data / "av163" / SEQUENCE / f"{SEQUENCE}_{name}_divx_audio.avi")
    (folder / "rig.yaml").write_text(yaml.safe_dump(rig))
    return open_recording(folder)


def steps_of(observed, rig, method, cameras):
    tracker = ImageTracker(RigState(rig), {"tracker.method": method, "image.camera": cameras})
    return list(follow_images(observed, tracker))


@pytest.mark.slow
@pytest.mark.parametrize(("method", "camera"), [("zpf", "cam1"), ("afzpf", "cam2"), ("npf", "cam3")])
def test_with_the_detectors_help_both_real_people_are_followed(data, cases, tmp_path, method, camera):
    """This guards the whole chain. Whether a flow helps is tested in tests/tracking/particle_flow."""
    recording = real_folder(data, tmp_path)
    heads = [event for event in cases.detected(HYBRID)[1] if event.sensor == camera]
    observed = heapq.merge(recording.read([camera, "ring"]), heads, key=lambda event: event.time)
    truth = truth_in_camera(open_recording(data / "av163" / SEQUENCE), camera)
    scores = score_in_image(image_table(steps_of(observed, recording.rig, method, camera)), truth)
    assert scores.labelled_ospa <= {"cam1": 15.8, "cam2": 13.4, "cam3": 16.0}[camera]
    assert scores.mota >= 0.8


@pytest.mark.slow
def test_the_two_camera_filters_have_one_track_for_each_person_whom_both_cameras_hold(data, cases):
    recording = open_recording(data / HYBRID)
    rig, truth = recording.rig.select("table,cam1,cam2"), recording.truth()
    held = np.all([c.lens.margin(c.pose.apply_inverse(truth.positions)) >= 0 for c in rig.cameras], axis=0)
    heads = [event for event in cases.detected(HYBRID)[1] if event.sensor != "table"]
    sounds = detect(recording.read(["table"]), rig, {"tracker.method": "av-pf-3d"})
    observed = list(heapq.merge(recording.read(["cam1", "cam2"]), heads, sounds, key=lambda e: e.time))
    for method in ("v-pf-2cam", "av-pf-3d", "av-pf-rand"):
        table = TrackTable.from_steps(steps_of(observed, rig, method, ""))
        scores = score(table, replace(truth, scored=truth.scored & held))
        assert min(scores.recall, scores.precision) >= 0.9
        assert scores.error <= 0.1
        # Both people leave the view after 20 s, and these filters do not know them again when they return.
        assert score(table, replace(truth, scored=truth.scored & held & (truth.times < 20))).switches == 0
