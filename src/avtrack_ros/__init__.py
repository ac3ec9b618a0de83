"""The ROS 2 nodes: each wraps one box of the avtrack library."""

NODES = ("camera", "detector", "localizer", "mic_array", "player", "recorder", "tracker", "triangulator")
