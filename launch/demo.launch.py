"""Track the people of a simulated scene."""

from avtrack_ros.graph.arguments import DEMO
from avtrack_ros.graph.launching import describe
from avtrack_ros.plan import Playback


def generate_launch_description():
    return describe(__file__, DEMO, lambda values: Playback(scene=values["scene"]))
