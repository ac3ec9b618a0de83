"""An hour through the real node graph, over DDS: does each node's memory stay flat?

Run: python benchmarks/graph_soak.py [MINUTES]

Half a minute of a small simulated scene is rendered once. It is then played over and over with stamps that
run on, as fast as the nodes take it. Each visit gets a new id and a voice, and a listener takes what RViz
would. The speech node runs its models on the scene's synthetic voices.
It fails if a node has grown by over 2% between the end of the first fifth and the end.
"""

import itertools
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import rclpy
from _shared import shared_data
from rclpy.parameter import Parameter
from tf2_msgs.msg import TFMessage
from vision_msgs.msg import Detection3DArray
from visualization_msgs.msg import MarkerArray

from avtrack.core.types import Audio
from avtrack.simulation.scene import SAMPLE_RATE
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes
from avtrack_ros.nodes.player import PlayerNode

MAX_GROWTH = 1.02
PERIOD = 32  # seconds
STEP = 0.2  # seconds between frames, chunks of audio and the localizer's blocks
SCENE = f"""
duration: {PERIOD}
room: {{min: [-3, -2.5, 0], max: [3, 2.5, 2.8]}}
rig:
  arrays:
    - name: table
      position: [0, 0, 0.8]
      microphones: [[0.05, 0, 0], [0, 0.05, 0], [-0.05, 0, 0], [0, -0.05, 0]]
  cameras:
    - {{name: left, position: [-2, -2.3, 2], <<: &camera {{look_at: [0, 0.2, 1.4], size: [240, 136],
       field_of_view: 1.2, frame_rate: {1 / STEP}}}}}
    - {{name: right, position: [2, -2.3, 2], <<: *camera}}
people:
  - {{present: [[0, 14]], path: [[0, -1, 0.5], [14, 1, 0.8]], speech: [[2, 6]]}}
  - {{present: [[8, 22]], path: [[8, 0.8, -0.6], [22, -0.8, -0.4]], speech: [[12, 17]]}}
"""


class Repeated:
    """A recording over and over, until so many seconds have passed."""

    def __init__(self, recording, seconds):
        self.name, self._seconds = recording.name, seconds
        samples = np.concatenate([audio.samples for audio in recording.read(["table"])])
        size = round(STEP * SAMPLE_RATE)
        chunks = [
            Audio(round(at / SAMPLE_RATE, 6), "table", samples[at : at + size], SAMPLE_RATE)
            for at in range(0, len(samples), size)
        ]
        self._events = sorted([*chunks, *recording.read(["left", "right"])], key=lambda event: event.time)

    def read(self):
        starts = itertools.count(0, PERIOD)
        events = (replace(event, time=start + event.time) for start in starts for event in self._events)
        return itertools.takewhile(lambda event: event.time < self._seconds, events)


def own_megabytes(process):
    """Resident memory without files and shared memory, which DDS's fixed segments fill as they are used."""
    memory = psutil.Process(process.pid).memory_info()
    return (memory.rss - memory.shared) / 2**20


def soak(folder, seconds):
    """Each node's memory after each fifth, the ids seen, the last step's stamp, and the nodes' CPU time."""
    (folder / "scene.yaml").write_text(SCENE)
    settings = {"rate": 1000, "lmb.memory": 1, "localizer.hop": STEP, "localizer.points": 500}
    settings["speech.enabled"] = True
    settings["tracker.lag"] = 1.5  # at this speed, sound runs further ahead of the cameras
    options = Options(f"soak_{os.getpid()}", settings=settings, output=str(folder), extras="beamformer")
    plan = plan_graph(Playback(scene=str(folder / "scene.yaml")), options)
    # As in a live run, the recorder has no truth, for which it would keep every step.
    nodes = {node.name: node for node in plan.nodes}
    nodes["recorder"].parameters.update(scene="", rig=nodes["tracker"].parameters["rig"])
    os.environ.update(plan.environment)
    rclpy.init()
    played = nodes.pop("player")
    overrides = [Parameter(key, value=value) for key, value in played.parameters.items()]
    player = PlayerNode(namespace=played.namespace, parameter_overrides=overrides)
    player.recording, player.truth = Repeated(player.recording, seconds), None
    ids, steps, samples = set(), [0], []

    def on_tracks(message):
        ids.update(track.id for track in message.detections)
        steps[0] = message.header.stamp.sec

    player.listen("tracks", [Detection3DArray], on_tracks)
    for topic, kind in (("tracks/markers", MarkerArray), ("/tf", TFMessage)):
        player.listen(topic, [kind], lambda _: None, raw=True)
    executor = player.own_executor()
    others = replace(plan, nodes=list(nodes.values()))
    with (folder / "nodes.log").open("w") as log, Processes(others, {"ROS_HOME": str(folder)}, log) as graph:

        def failed():
            if player.now() >= (len(samples) + 1) * seconds / 5 - 1:
                samples.append({name: own_megabytes(process) for name, process in graph.running.items()})
                print(f"{player.now() / 60:.0f} minutes: {sum(samples[-1].values()):.1f} MB", file=sys.stderr)
            return any(process.poll() is not None for process in graph.running.values())

        player.run(executor, failed)
        cpu = sum(
            sum(psutil.Process(p.pid).cpu_times()[:2]) for p in graph.running.values() if p.poll() is None
        )
        if failed() or any(graph.stop().values()):
            sys.exit((folder / "nodes.log").read_text())
    return samples, ids, steps[0], cpu


def main():
    shared_data()  # for the speech models
    seconds = 60 * float(sys.argv[1] if len(sys.argv) > 1 else 60)
    with tempfile.TemporaryDirectory() as folder:
        samples, ids, last, cpu = soak(Path(folder), seconds)
    print(f"{seconds / 60:g} minutes, {len(ids)} ids, {cpu:.0f} CPU s in the nodes.\n")
    print("| MB after minute | " + " | ".join(f"{k * seconds / 300:g}" for k in range(1, 6)) + " |")
    print("|---" * 6 + "|")
    for name in samples[0]:
        print(f"| `{name}` | " + " | ".join(f"{sample[name]:.1f}" for sample in samples) + " |")
    if grown := [name for name, size in samples[-1].items() if size > MAX_GROWTH * samples[0][name]]:
        sys.exit(f"The soak failed: {', '.join(grown)} grew.")
    if last < seconds - 2 or len(ids) < seconds // PERIOD:
        sys.exit("The soak failed: the graph did not track to the end.")


if __name__ == "__main__":
    main()
