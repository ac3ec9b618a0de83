"""The node graph on the hybrid: its CPU time beside the same job offline, and its tracks on a busy computer.

Run: python benchmarks/graph.py [--runs cost live busy]

cost: the player is paced, so the nodes drop and shed nothing, and do the same work as `avtrack track`.
live: the player keeps to normal speed, so a node that is too slow sheds work or drops frames.
busy: the same, beside one process that never sleeps.

Latency runs from the arrival of a step's newest camera frame at a listener to the arrival of its tracks
there. The listener and the player take CPU too. `live` and `busy` need a machine that does nothing else.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import contextmanager

import numpy as np
import psutil
import rclpy
from _shared import shared_data
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import CameraInfo
from vision_msgs.msg import Detection3DArray

from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import track
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack_ros.conversions.detections import tracks_from
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes, bound_to_parent
from avtrack_ros.runtime.subscription import raw_stamp

RUNS = ("cost", "live", "busy")
OFFLINE_ROUNDS = 2  # the cheaper one counts


class Listener:
    def __init__(self, namespace, rig):
        self.node = rclpy.create_node("listener", namespace=namespace)
        self.frames, self.steps, self.reports, self.shedding = {}, [], {}, Counter()
        # The player sends each camera_info just before its frame, and it is far cheaper to receive.
        for camera in rig.cameras:
            self.node.create_subscription(
                CameraInfo, f"{camera.name}/camera_info", self.on_info, 100, raw=True
            )
        self.node.create_subscription(Detection3DArray, "tracks", self.on_tracks, 100, raw=True)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self.on_diagnostics, 100)
        self.node.create_timer(0.5, lambda: None)

    def on_info(self, data):
        self.frames[round(raw_stamp(data), 4)] = time.monotonic()

    def on_tracks(self, data):
        self.steps.append((time.monotonic(), data))

    def on_diagnostics(self, message):
        for status in message.status:
            if status.name.startswith(f"{self.node.get_namespace()}/"):
                values = self.reports[status.name] = {pair.key: pair.value for pair in status.values}
                if "shedding step" in values and float(values["rate (Hz)"]):
                    self.shedding[int(values["shedding step"])] += 1

    def total(self, key, *kinds):
        return sum(int(values[key]) for name, values in self.reports.items() if name.endswith(kinds))


def cpu_seconds(pid):
    return sum(psutil.Process(pid).cpu_times()[:4])


def play(sequence, run):
    """The listener, each node's CPU seconds while the recording plays, and the cores used by others."""
    options = Options(namespace=f"{run}_{os.getpid()}", settings={"pace": run == "cost"})
    plan = plan_graph(Playback(str(sequence)), options)
    os.environ.update(plan.environment)
    rclpy.init()
    listener, executor = Listener(f"/{options.namespace}", plan.rig), SingleThreadedExecutor()
    executor.add_node(listener.node)

    def sample():
        used = {name: cpu_seconds(process.pid) for name, process in graph.running.items()}
        machine = psutil.cpu_times()
        others = machine.user + machine.nice + machine.system - sum(used.values()) - time.process_time()
        return used, others, time.monotonic()

    with tempfile.TemporaryFile("w+") as log, Processes(plan, output=log) as graph:
        first, last, seen = None, None, 0
        while all(process.poll() is None for process in graph.running.values()):
            if (listener.frames or listener.steps) and not first:
                first = last = sample()
            elif len(listener.steps) > seen and time.monotonic() - last[2] > 0.5:
                last, seen = sample(), len(listener.steps)
            executor.spin_once()
        if any(graph.stop().values()) or not listener.steps:
            log.seek(0)
            sys.exit(log.read())
    rclpy.shutdown()
    used = {name: seconds - first[0][name] for name, seconds in last[0].items()}
    return listener, used, (last[1] - first[1]) / (last[2] - first[2])


def command_seconds(sequence):
    """The CPU time of `avtrack track`, with its start-up, its decoding of the files and its report.

    It is held to one core, where it starts no workers and so takes least.
    """
    before = sum(os.times()[2:4])
    with tempfile.TemporaryDirectory() as folder:
        command = [
            "taskset",
            "--cpu-list",
            str(min(os.sched_getaffinity(0))),
            sys.executable,
            "-m",
            "avtrack",
        ]
        command += ["track", sequence, "-o", folder]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return sum(os.times()[2:4]) - before


def stages_seconds(sequence):
    """The CPU time of the library's stages alone, on frames and audio that are already in memory."""
    recording = open_recording(sequence)
    events, start = list(recording.read()), time.thread_time()
    for _ in track(events, recording.rig, {}):
        pass
    return time.thread_time() - start


@contextmanager
def busy_process():
    process = subprocess.Popen([*bound_to_parent(), sys.executable, "-c", "while True: pass"])
    try:
        yield
    finally:
        process.kill()
        process.wait()


def measure(hybrid, run):
    sequence = hybrid / "seq30-2p-1101"
    if run == "busy":
        with busy_process():
            listener, used, others = play(sequence, run)
    else:
        listener, used, others = play(sequence, run)
    frames, steps = listener.frames, [(arrival, tracks_from(data)) for arrival, data in listener.steps]
    delays = np.array([at - frames[stamp] for at, step in steps if (stamp := round(step.time, 4)) in frames])
    span = max(frames) - min(frames)
    scores = score(TrackTable.from_steps(step for _, step in steps), read_truth(hybrid / "truth.csv"))
    nodes = sum(used.values()) - used["player"]
    rows = {
        "Cores used by other processes": f"{others:.2f}",
        "Playback, times real time": f"{span / (frames[max(frames)] - frames[min(frames)]):.2f}",
        "Frame times that got a step": f"{len(delays)} of {len(frames)}",
        "Frames dropped": listener.total("dropped", "_detector"),
        "Audio messages dropped": listener.total("dropped", "_localizer", "_speech"),
        "Detector seconds at each shedding step": ", ".join(
            f"{step}: {count}" for step, count in sorted(listener.shedding.items())
        ),
        "Recall, precision, switches": f"{scores.recall:.3f}, {scores.precision:.3f}, {scores.switches}",
        "Latency: median, 95%, worst": ", ".join(
            f"{1e3 * q:.0f} ms" for q in np.quantile(delays, [0.5, 0.95, 1])
        ),
        "Steps within 100 ms": f"{np.mean(delays < 0.1):.1%}",
        **{f"CPU s: {name}": f"{seconds:.1f}" for name, seconds in used.items()},
        "CPU s: all but the player": f"{nodes:.1f}, or {nodes / span:.2f} cores",
    }
    if run == "cost":
        for name, offline in (
            ("`avtrack track` on one core", command_seconds),
            ("its stages alone", stages_seconds),
        ):
            seconds = min(offline(sequence) for _ in range(OFFLINE_ROUNDS))
            rows[f"CPU s: {name}"] = f"{seconds:.1f}; the graph takes {nodes / seconds:.2f} times that"
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", nargs="+", choices=RUNS, default=RUNS)
    runs, hybrid = parser.parse_args().runs, shared_data() / "av163-hybrid"
    for run in runs:
        rows = measure(hybrid, run)
        print(f"| The graph on the hybrid, {os.cpu_count()} cores: {run} | |\n|---|---|")
        print("\n".join(f"| {name} | {value} |" for name, value in rows.items()), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
