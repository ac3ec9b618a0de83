"""Real video with simulated audio. It is one test, so that the heads are found only once."""

import pytest

from avtrack.calibration.correction import correct
from avtrack.calibration.observations import Observations, observe
from avtrack.checking.layout import rig_findings
from avtrack.checking.streams import stream_findings
from avtrack.pipeline.chain import detect
from avtrack.recordings.inputs import open_recording
from misplaced_rigs import delayed, errors, faults, moved, with_sensor

MISTAKES = [((15, 0, 0), (0, 0.2, 0), -0.15), ((-8.66, 8.66, -8.66), (0.115, -0.115, -0.115), 0.15)]


@pytest.mark.slow
def test_the_hybrid_is_clean_and_its_misstated_array_is_recovered(data, models):
    recording = open_recording(data / "av163-hybrid/seq30-2p-1101")
    rig, true = recording.rig, recording.rig.arrays[0]
    heads = list(detect(recording.read(["cam1", "cam2", "cam3"]), rig, {}))
    audio = list(recording.read(["table"]))
    findings, clean = stream_findings(heads + audio, rig, {})
    assert [finding for finding in findings + rig_findings(rig) if finding.level != "ok"] == []

    for degrees, shift, delay in MISTAKES:
        stated = moved(true, degrees, shift, delay)
        heard = observe(delayed(audio, "table", delay), with_sensor(rig, stated), {}).heard
        fit = correct(stated, Observations(heard, clean.seen))
        assert (errors(fit.array, true) < (2, 0.06, 0.05)).all()

    video = rig.select("video")
    turned = with_sensor(video, moved(video.camera("cam2"), (0, 0, 4)))
    assert "'cam2'" in faults(stream_findings(heads, turned, {})[0])["reprojection"]
