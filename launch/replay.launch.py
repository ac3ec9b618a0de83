"""Track the people of a recording."""

from avtrack_ros.graph.arguments import REPLAY
from avtrack_ros.graph.launching import describe
from avtrack_ros.plan import Playback


def generate_launch_description():
    return describe(__file__, REPLAY, lambda values: Playback(values["bag"], values["rig"]))
