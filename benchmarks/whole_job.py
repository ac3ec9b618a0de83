"""`avtrack track` on the hybrid, start-up and report included, beside MoveNet alone on the same frames.

Run: python benchmarks/whole_job.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import onnxruntime
from _shared import shared_data

from avtrack.recordings.inputs import open_recording
from avtrack.stamped import Image

EVERY = 5  # MoveNet costs the same on every frame, so a fifth of them are timed


def movenet_seconds(recording):
    """The CPU time of inference alone, at 256 px, for every frame."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(
        Path(os.environ["AVTRACK_MODELS"]) / "movenet-multipose-lightning.onnx", options
    )
    frames = (
        event for event in recording.read([c.name for c in recording.rig.cameras]) if isinstance(event, Image)
    )
    seconds = []
    for index, frame in enumerate(frames):
        if index % EVERY == 0:
            pixels = cv2.resize(frame.pixels, (256, 224))[None, :, :, ::-1].astype(np.int32)
            start = time.process_time()
            session.run(None, {session.get_inputs()[0].name: pixels})
            seconds.append(time.process_time() - start)
    return np.mean(seconds[1:]) * (index + 1)


def main():
    sequence = shared_data() / "av163-hybrid" / "seq30-2p-1101"
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        command = [sys.executable, "-m", "avtrack", "track", sequence, "-o", folder]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        wall = time.perf_counter() - start
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    recording = open_recording(sequence)
    cpu, peer = usage.ru_utime + usage.ru_stime, movenet_seconds(recording)
    print(
        "| CPU time | MoveNet on every frame | Ratio | Times real time | Peak memory |\n|---|---|---|---|---|"
    )
    speed = (recording.end - recording.start) / wall
    print(
        f"| {cpu:.1f} s | {peer:.1f} s | {cpu / peer:.2f} | {speed:.1f} | {usage.ru_maxrss / 1024:.0f} MB |"
    )


if __name__ == "__main__":
    main()
