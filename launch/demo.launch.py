"""Track the people of a simulated scene."""

from avtrack_ros.graph.launching import PLAYED, describe
from avtrack_ros.graph.playback import Playback


def generate_launch_description():
    arguments = {"scene": ("demo", "A scene's name or file."), **PLAYED}
    return describe(__file__, arguments, lambda values: Playback(scene=values["scene"]))
