"""Runs a plan's nodes as processes, for the demo and the tests on machines that have no `ros2 launch`."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import yaml

from avtrack_ros.graph.plan import Plan

GRACE = 60.0  # seconds to stop in: the recorder writes its report then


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
        self._nodes = {node.name: node for node in plan.nodes}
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
        node, file = self._nodes[name], Path(self._folder.name, f"{name}.yaml")
        # ROS reads only quoted scalars as text for certain.
        lines = (f"    {key}: {_scalar(value)}\n" for key, value in node.parameters.items())
        file.write_text("/**:\n  ros__parameters:\n" + "".join(lines), encoding="utf-8")
        command = [*self._prefix, sys.executable, "-m", "avtrack_ros", node.executable]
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
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=2**31, allow_unicode=True).split("\n")[0]
