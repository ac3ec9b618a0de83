"""`avtrack track` on the hybrid, start-up and report included, beside MoveNet alone on the same frames.

Run: python benchmarks/whole_job.py
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
import onnxruntime
import psutil
from _shared import shared_data

from avtrack.core.types import Image
from avtrack.recordings.inputs import open_recording

EVERY = 5  # MoveNet costs the same on every frame, so a fifth of them are timed
ROUNDS = 5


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


def peaks(pid):
    """The peak resident memory in MB of a process and each of its children."""
    found = {}
    with suppress(OSError, IndexError, psutil.Error):
        for each in (pid, *(child.pid for child in psutil.Process(pid).children())):
            found[each] = int(Path(f"/proc/{each}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return found


def job(sequence):
    """Wall seconds, CPU seconds and MB, over all of the command's processes."""
    memory, before, start = {}, resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "avtrack", "track", sequence, "-o", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        while process.poll() is None:
            memory |= peaks(process.pid)
            time.sleep(0.1)
    if process.returncode:
        sys.exit("avtrack track failed.")
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return wall, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, sum(memory.values())


def main():
    sequence = shared_data() / "av163-hybrid" / "seq30-2p-1101"
    recording, rounds = open_recording(sequence), []
    for _ in range(ROUNDS):
        (wall, cpu, memory), peer = job(sequence), movenet_seconds(recording)
        rounds.append((cpu, peer, cpu / peer, (recording.end - recording.start) / wall, memory))
    print("| | CPU time | MoveNet on every frame | Ratio | Times real time | Peak memory |")
    print("|---" * 6 + "|")
    for name, pick in ((f"Median of {ROUNDS}", np.median), ("Lowest", np.min), ("Highest", np.max)):
        cpu, peer, ratio, speed, memory = pick(rounds, axis=0)
        print(f"| {name} | {cpu:.1f} s | {peer:.1f} s | {ratio:.2f} | {speed:.1f} | {memory:.0f} MB |")


if __name__ == "__main__":
    main()
