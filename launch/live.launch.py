"""Track people with the sensors of a rig."""

from avtrack_ros.graph.launching import describe


def generate_launch_description():
    arguments = {
        "rig": (None, "The rig file."),
        "use_sim_time": ("false", "Follow /clock, as from `ros2 bag play --clock` or a simulator."),
        "drivers": ("true", "Open the devices. Set false when something else publishes their topics."),
        "here": ("", "What runs on this machine: sensors' names and `tracker`, with commas. Empty is all."),
    }
    return describe(__file__, arguments, lambda values: values["rig"])
