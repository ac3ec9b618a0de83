"""Track the people of a recording."""

from avtrack_ros.graph.launching import PLAYED, describe
from avtrack_ros.graph.playback import Playback


def generate_launch_description():
    arguments = {
        "bag": (None, "A bag, an AV16.3 sequence folder or a recording folder."),
        "rig": ("", "A rig file, in place of the recording's own."),
        **PLAYED,
    }
    return describe(__file__, arguments, lambda values: Playback(values["bag"], values["rig"]))
