"""Track people with the sensors of a rig."""

from avtrack_ros.graph.arguments import LIVE
from avtrack_ros.graph.launching import describe


def generate_launch_description():
    return describe(__file__, LIVE, lambda values: values["rig"])
