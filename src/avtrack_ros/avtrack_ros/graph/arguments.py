"""The launch files' arguments, and the options of the plan that they stand for. It needs no `launch`."""

import os

from avtrack.core.errors import InputError, suggest
from avtrack.core.settings import Setting
from avtrack_ros.graph.plan import Options

Arguments = dict[str, tuple[str | None, str]]
"""Each launch argument's default, or None if it must be given, and its description."""

SHARED: Arguments = {
    "namespace": ("", "The namespace of every node and topic."),
    "params_file": ("", "A ROS parameter file."),
    "log_level": ("info", "The nodes' log level."),
    "method": ("", "The tracking method, in place of the default."),
    "detector": ("", "The head detector, in place of the default."),
    "localizer": ("", "The sound localizer, in place of the default."),
    "camera": ("", "The camera of an image-plane method, or its two as NAME,NAME."),
    "rviz": (
        "true" if os.environ.get("DISPLAY") else "false",
        "Open RViz. The default is true if there is a display.",
    ),
    "output": ("", "A folder for tracks.csv and report.html, written when the graph stops."),
    "extras": ("", "Further nodes, with commas between: beamformer, adm_osc, hri_bridge."),
    "discovery": (
        "localhost",
        "localhost, or subnet to let other machines see the graph, with its audio and video.",
    ),
}
PLAYED: Arguments = {
    "use_sim_time": ("true", "Follow the player's /clock."),
    "rate": ("1.0", "The speed of playback, in times real time."),
    "loop": ("false", "Play for ever."),
}
DEMO: Arguments = {"scene": ("demo", "A scene's name or file."), **PLAYED}
REPLAY: Arguments = {
    "bag": (None, "A bag, an AV16.3 sequence folder or a recording folder."),
    "rig": ("", "A rig file, in place of the recording's own."),
    **PLAYED,
}
LIVE: Arguments = {
    "rig": (None, "The rig file."),
    "use_sim_time": ("false", "Follow /clock, as from `ros2 bag play --clock` or a simulator."),
    "drivers": ("true", "Open the devices. Set false when something else publishes their topics."),
    "here": ("", "What runs on this machine: sensors' names and `tracker`, with commas. Empty is all."),
}


def flag(values: dict[str, str], name: str) -> bool:
    """The value of a true-or-false argument. One that the launch file does not have is true."""
    return bool(Setting(True, "").parse(name, values.get(name, True)))


def log_level(values: dict[str, str]) -> str:
    """The argument `log_level`, as LEVEL or LOGGER:=LEVEL. With a wrong one, each node would die for ever."""
    level, levels = values["log_level"].rpartition(":=")[2], ("debug", "info", "warn", "error", "fatal")
    if level.lower() not in (*levels, "unset"):
        raise InputError(f"log_level cannot be '{level}'. {suggest(level, levels)}")
    return values["log_level"]


def options_from(values: dict[str, str]) -> Options:
    """The plan's options, from each argument's text."""
    keys = {
        "method": "tracker.method",
        "detector": "detector.name",
        "localizer": "localizer.method",
        "camera": "image.camera",
        "rate": "rate",
        "loop": "loop",
    }
    return Options(
        namespace=values["namespace"],
        use_sim_time=flag(values, "use_sim_time"),
        params_file=values["params_file"],
        settings={key: values[name] for name, key in keys.items() if values.get(name)},
        output=values["output"],
        discovery=values["discovery"],
        extras=values["extras"],
        here=values.get("here", ""),
        drivers=flag(values, "drivers"),
    )
