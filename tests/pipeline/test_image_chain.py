"""The papers' figures on seq30: its real video with its real azimuths, and with the hybrid's audio."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from avtrack.evaluation import TrackTable
from avtrack.evaluation.image_plane import image_table, score_in_image
from avtrack.evaluation.matching import instants
from avtrack.pipeline.image_chain import follow_images, observe
from avtrack.recordings.image_truth import truth_in_camera
from avtrack.recordings.inputs import open_recording
from avtrack.rig.state import RigState
from avtrack.tracking.image_tracker import ImageTracker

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


@pytest.mark.parametrize(
    ("method", "camera", "published"),
    [("zpf", "cam1", 15.82), ("npf", "cam2", 13.41), ("zpf", "cam3", 16.01)],
)
def test_a_flow_reaches_the_paper_s_ospa(data, models, tmp_path, method, camera, published):
    recording = real_folder(data, tmp_path)
    observed = list(observe(recording.read([camera, "ring"]), recording.rig, {}))
    truth = truth_in_camera(open_recording(data / "av163" / SEQUENCE), camera)
    steps = steps_of(observed, recording.rig, method, camera)
    assert score_in_image(image_table(steps), truth).labelled_ospa <= published
    # Its first half is enough to show how many more particles count than without a flow.
    plain = steps_of(observed[: len(observed) // 2], recording.rig, "av-smc-phd", camera)
    sizes = [np.nanmean([step.effective_sample_size for step in run[: len(plain)]]) for run in (steps, plain)]
    assert sizes[0] > 1.5 * sizes[1]


def test_the_two_camera_filters_are_within_20_cm_while_both_cameras_hold_the_person(data, models):
    recording = open_recording(data / "av163-hybrid" / SEQUENCE)
    rig, truth = recording.rig.select("table,cam1,cam2"), recording.truth()
    held = np.all([c.lens.margin(c.pose.apply_inverse(truth.positions)) >= 0 for c in rig.cameras], axis=0)
    observed = list(observe(recording.read(["table", "cam1", "cam2"]), rig, {"tracker.method": "av-pf-3d"}))
    for method in ("v-pf-2cam", "av-pf-3d", "av-pf-rand"):
        table = TrackTable.from_steps(steps_of(observed, rig, method, ""))
        moments = instants(table, replace(truth, scored=truth.scored & held))
        assert np.median(np.concatenate([m.distances.min(axis=1, initial=np.inf) for m in moments])) <= 0.2
