"""`make demo`: the real node graph, over DDS, on a simulated scene."""

import argparse
import os
import sys

from avtrack.core.errors import InputError
from avtrack_ros.graph.plan import Options, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import Processes


def main() -> int:
    """Play the scene through the graph, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", default="out/demo", metavar="DIR", help="where to write")
    parser.add_argument("--scene", default="demo", help="a scene's name or file")
    arguments = parser.parse_args()
    try:
        # A namespace of its own keeps it apart from any graph that is running here.
        options = Options(namespace=f"demo_{os.getpid()}", output=arguments.output)
        with Processes(plan_graph(Playback(scene=arguments.scene), options)) as graph:
            first = graph.wait()
            statuses = graph.stop()
    except InputError as error:
        print(f"avtrack: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    if first != "player" or any(statuses.values()):
        failed = [name for name, status in statuses.items() if status] or [str(first)]
        print(f"avtrack: {', '.join(failed)} ended early or failed. See the log above.", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
