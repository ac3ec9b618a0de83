"""A plan's nodes as processes: how each is started, and a runner for machines without `ros2 launch`."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import yaml

from avtrack_ros.graph.plan import CENTRE, NodePlan, Plan

GRACE = 60.0  # seconds to stop in: the recorder writes its report then


def bound_to_parent() -> list[str]:
    """A command prefix under which a process gets SIGTERM when the one that started it ends.

    `ros2 launch` leaves its processes running after SIGTERM, as any starter does after SIGKILL.
    """
    return ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []


def parameter_file(plan: Plan, node: NodePlan, folder: Path) -> Path:
    """Write a node's parameters into a folder that lasts as long as this run of the graph."""
    # A replay counts its own ids, from 1, so that it repeats.
    own = {"id_file": str(folder / "ids")} if plan.played and node.name == CENTRE else {}
    lines = (f"    {key}: {_scalar(value)}\n" for key, value in (own | node.parameters).items())
    file = folder / f"{node.name}.yaml"
    file.write_text("/**:\n  ros__parameters:\n" + "".join(lines), encoding="utf-8")
    return file


class Processes:
    """prefix: a command that each node runs under. output: where the nodes' logs go, in place of ours."""

    def __init__(
        self,
        plan: Plan,
        environment: Mapping[str, str] | None = None,
        output: IO[Any] | None = None,
        prefix: Sequence[str] = (),
    ) -> None:
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self._plan, self._nodes = plan, {node.name: node for node in plan.nodes}
        self._environment = {**os.environ, **plan.environment, **(environment or {})}
        self._output, self._prefix = output, prefix
        self._folder = tempfile.TemporaryDirectory(prefix="avtrack-")

    def __enter__(self) -> "Processes":
        for name in self._nodes:
            self.start(name)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._folder.cleanup()

    def start(self, name: str) -> None:
        """Start the node of this name, or start it again."""
        node = self._nodes[name]
        file = parameter_file(self._plan, node, Path(self._folder.name))
        command = [*bound_to_parent(), *self._prefix, sys.executable, "-m", "avtrack_ros", node.executable]
        command += ["--ros-args", "--params-file", str(file)]
        for old, new in {"__node": name, "__ns": node.namespace or "/", **node.remappings}.items():
            command += ["-r", f"{old}:={new}"]
        self.running[name] = subprocess.Popen(
            command, env=self._environment, stdin=subprocess.DEVNULL, stdout=self._output, stderr=self._output
        )

    def wait(self, timeout: float = float("inf")) -> str | None:
        """The name of the first node to end, or None after the timeout."""
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            for name, process in self.running.items():
                if process.poll() is not None:
                    return name
            time.sleep(0.1)
        return None

    def stop(self) -> dict[str, int]:
        """End every node as Ctrl-C does, and give their exit statuses."""
        for process in self.running.values():
            process.send_signal(signal.SIGINT)
        deadline = time.monotonic() + GRACE
        for process in self.running.values():
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
        return {name: process.wait() for name, process in self.running.items()}


def _scalar(value: object) -> str:
    """Quotes all text: ROS reads a bare n, Y or inf as a flag or a number though PyYAML does not."""
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=2**31, allow_unicode=True).split("\n")[0]
