"""Runs one node as a process: `python -m avtrack_ros NODE --ros-args ...`, or `ros2 run avtrack_ros NODE`."""

import importlib
import os
import signal
import sys

from avtrack.core.errors import InputError, suggest
from avtrack_ros import NODES


def main(name: str) -> int:
    """Status 0 after Ctrl-C or at the end of the input, and 2 for a fault that a restart would not mend."""
    # Each node is one process among many, so thread pools would only compete. numpy reads this as it loads.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")

    # Under `ros2 launch`, Ctrl-C comes twice: from the terminal and from launch. A KeyboardInterrupt would
    # break into the clean-up, so a signal is only noted, and the node stops between two callbacks.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))

    try:
        if name not in NODES:
            raise InputError(f"There is no node '{name}'. {suggest(name, NODES)}")
        from avtrack_ros.runtime.node import run

        module = importlib.import_module(f"avtrack_ros.nodes.{name}")
        run(getattr(module, name.title().replace("_", "") + "Node"), stopping=lambda: bool(signals))
    except InputError as error:
        print(f"avtrack: {error}", file=sys.stderr)
        return 2
    finally:
        # Python restores the default handlers as it exits, and those would kill it.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)
    return 0


if __name__ == "__main__":
    sys.exit(main("".join(sys.argv[1:2])))
