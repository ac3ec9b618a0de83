import os
import signal
import subprocess
import sys
from itertools import islice

import numpy as np
import psutil
import pytest

from avtrack.core.errors import InputError
from avtrack.core.types import HeadDetections, Image
from avtrack.pipeline.chain import detect
from avtrack.pipeline.workers import MAX_BYTES, with_heads
from avtrack.recordings.inputs import open_recording
from avtrack.rig.model import Camera, Rig

RIG = Rig(cameras=(Camera(name="cam", frame="cam", pose=None),))
COLOUR = {"detector.name": "colour"}


def blank_frames(count, side=64):
    return (Image(index / 25, "cam", np.zeros((side, side, 3), np.uint8)) for index in range(count))


def workers():
    return [child.pid for child in psutil.Process().children() if "serve()" in " ".join(child.cmdline())]


@pytest.mark.parametrize("count", [1, 2])
def test_workers_give_the_events_of_one_process_in_the_same_order(data, models, count):
    recording = open_recording(data / "av163-hybrid" / "seq30-2p-1101")
    events, rig = list(islice(recording.read(), 450)), recording.rig
    alone = list(detect(events, rig, {}))
    shared = list(detect(with_heads(events, rig, {}, count), rig, {}))
    assert [(type(e), e.sensor, e.time) for e in shared] == [(type(e), e.sensor, e.time) for e in alone]
    pairs = [pair for pair in zip(alone, shared, strict=True) if isinstance(pair[0], HeadDetections)]
    assert sum(len(heads) for heads, _ in pairs) > 50
    for expected, found in pairs:
        np.testing.assert_allclose(found.points, expected.points, atol=1e-3)


def test_reading_stays_a_bounded_way_ahead_and_stopping_ends_the_worker():
    frames = blank_frames(1000, side=1024)
    stream = with_heads(frames, RIG, COLOUR, 1)
    assert isinstance(next(stream), HeadDetections)
    assert (round(25 * next(frames).time) - 1) * 3 * 1024**2 <= MAX_BYTES
    assert len(workers()) == 1
    stream.close()
    assert workers() == []


def test_a_workers_bad_input_is_the_callers_error():
    overrides = {"detector.name": "face", "detector.face_model": "absent.onnx"}
    with pytest.raises(InputError, match=r"absent\.onnx: there is no such model"):
        list(with_heads(blank_frames(2000), RIG, overrides, 1))


def test_a_killed_worker_is_an_error_and_no_hang():
    stream = with_heads(blank_frames(2000), RIG, COLOUR, 1)
    next(stream)
    os.kill(*workers(), signal.SIGKILL)
    with pytest.raises(InputError, match="ended with status -9"):
        list(stream)


def test_a_worker_ends_quietly_when_its_parent_is_killed():
    program = """
import os, numpy as np
from avtrack.pipeline.workers import with_heads
from avtrack.rig.model import Camera, Rig
from avtrack.core.types import Image
rig = Rig(cameras=(Camera(name="cam", frame="cam", pose=None),))
frames = (Image(index / 25, "cam", np.zeros((480, 640, 3), np.uint8)) for index in range(500))
stream = with_heads(frames, rig, {"detector.name": "colour"}, 1)
next(stream)
os.kill(os.getpid(), 9)
"""
    # The worker shares the parent's output, so this returns only once both have ended.
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, timeout=120, check=False)
    assert (ended.returncode, ended.stderr) == (-9, b"")


@pytest.mark.slow
def test_workers_use_the_detector_that_the_method_s_form_asks_for(data, models):
    recording = open_recording(data / "clips" / "head-poses")
    events, rig = list(islice(recording.read(), 4)), recording.rig
    published = {"tracker.method": "iphd", "tracker.form": "published"}
    expected = list(detect(events, rig, {"detector.name": "pose"}))[-1]
    assert len(expected)
    np.testing.assert_allclose(
        list(with_heads(events, rig, published, 1))[-1].points, expected.points, atol=1e-3
    )
