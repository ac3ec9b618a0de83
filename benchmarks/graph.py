"""The node graph on the hybrid at normal speed: does it keep up, and how long does a frame take to a track?

The player is not paced, so a node that is too slow drops frames. Latency runs from the arrival of a step's
newest camera frame at a listener to the arrival of its tracks there. The listener takes CPU too.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import CameraInfo
from vision_msgs.msg import Detection3DArray

from avtrack.evaluation import TrackTable, score
from avtrack.recordings.truth import read_truth
from avtrack_ros.conversions.detections import tracks_from
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes
from avtrack_ros.runtime.subscription import raw_stamp

SHARED = Path(os.environ.get("AVTRACK_TEST_DATA") or Path(__file__).parents[2] / "shared")
HYBRID = SHARED / "data" / "av163-hybrid"


class Listener:
    def __init__(self, namespace, cameras):
        self.node = rclpy.create_node("listener", namespace=namespace)
        self.frames, self.steps, self.dropped = {}, [], {}
        # The player sends each camera_info just before its frame, and it is far cheaper to receive.
        for camera in cameras:
            self.node.create_subscription(
                CameraInfo, f"{camera.name}/camera_info", self.on_info, 100, raw=True
            )
        self.node.create_subscription(Detection3DArray, "tracks", self.on_tracks, 100)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self.on_diagnostics, 100)

    def on_info(self, data):
        self.frames[round(raw_stamp(data), 4)] = time.monotonic()

    def on_tracks(self, message):
        self.steps.append((time.monotonic(), message))

    def on_diagnostics(self, message):
        for status in message.status:
            if status.name.startswith(self.node.get_namespace()):
                self.dropped[status.name] = next(int(v.value) for v in status.values if v.key == "dropped")


def cpu_seconds(graph):
    def used(process):
        fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    return {name: used(process) for name, process in graph.running.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rate", type=float, default=1.0, help="times real time")
    rate = parser.parse_args().rate
    if not HYBRID.is_dir():
        print("Skipped: needs the test recordings at ../shared, or at AVTRACK_TEST_DATA.")
        return 0
    os.environ.setdefault("AVTRACK_MODELS", str(SHARED / "models"))
    options = Options(namespace=f"benchmark_{os.getpid()}", settings={"pace": False, "rate": rate})
    plan = plan_graph(Playback(str(HYBRID / "seq30-2p-1101")), options)
    os.environ.update(plan.environment)
    rclpy.init()
    listener = Listener(f"/{options.namespace}", plan.rig.cameras)
    executor = rclpy.get_global_executor()
    executor.add_node(listener.node)
    listener.node.create_timer(0.5, lambda: None)
    with tempfile.TemporaryFile("w+") as log, Processes(plan, output=log) as graph:
        before, after, sampled = None, None, 0.0
        while all(process.poll() is None for process in graph.running.values()):
            if listener.frames and time.monotonic() - sampled > 0.5:
                after, sampled = cpu_seconds(graph), time.monotonic()
                before = before or after
            executor.spin_once()
        if any(graph.stop().values()) or not listener.steps:
            log.seek(0)
            sys.exit(log.read())

    steps = [(arrival, tracks_from(message)) for arrival, message in listener.steps]
    frames = listener.frames
    delays = [
        arrival - frames[round(step.time, 4)] for arrival, step in steps if round(step.time, 4) in frames
    ]
    span = max(frames) - min(frames)
    scores = score(TrackTable.from_steps(step for _, step in steps), read_truth(HYBRID / "truth.csv"))
    rows = {
        "Playback, times real time": f"{span / (frames[max(frames)] - frames[min(frames)]):.2f}",
        "Frame times that got a step": f"{len(delays)} of {len(frames)}",
        "Messages dropped": sum(listener.dropped.values()),
        "Latency: median, 95%, worst": ", ".join(
            f"{1e3 * q:.0f} ms" for q in np.quantile(delays, [0.5, 0.95, 1])
        ),
        "Steps within 100 ms": f"{np.mean(np.array(delays) < 0.1):.1%}",
        "Recall, precision": f"{scores.recall:.3f}, {scores.precision:.3f}",
        **{f"CPU s for each second: {name}": f"{(after[name] - before[name]) / span:.3f}" for name in after},
        "CPU s for each second: all": f"{(sum(after.values()) - sum(before.values())) / span:.2f}",
    }
    print(f"| The graph on the hybrid, {os.cpu_count()} cores | |\n|---|---|")
    print("\n".join(f"| {name} | {value} |" for name, value in rows.items()))
    return 0


if __name__ == "__main__":
    sys.exit(main())
