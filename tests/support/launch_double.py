"""Loads a launch file where `launch` is absent, and says what it would start.

The classes take only arguments that those of Humble and Jazzy both take, and run nothing.
"""

import runpy
import sys
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any
from unittest import mock


@dataclass
class DeclareLaunchArgument:
    name: str
    default_value: str | None = None
    description: str | None = None


@dataclass(kw_only=True)
class Node:
    executable: str
    package: str | None = None
    name: str | None = None
    exec_name: str | None = None
    namespace: str | None = None
    parameters: list = field(default_factory=list)
    remappings: list = field(default_factory=list)
    ros_arguments: list = field(default_factory=list)
    arguments: list = field(default_factory=list)
    additional_env: dict | None = None
    prefix: str | None = None
    output: str = "log"
    respawn: bool = False
    respawn_delay: float | None = None
    on_exit: Any = None
    sigterm_timeout: str = "5"

    def command_line(self):
        """The arguments that launch_ros gives the program."""
        words = [*self.arguments, "--ros-args", *self.ros_arguments]
        for file in self.parameters:
            words += ["--params-file", str(file)]
        for old, new in [("__node", self.name), ("__ns", self.namespace), *self.remappings]:
            words += ["-r", f"{old}:={new}"] if new else []
        return words


@dataclass(kw_only=True)
class Shutdown:
    reason: str


_MODULES = {
    "launch": SimpleNamespace(LaunchContext=SimpleNamespace, LaunchDescription=list),
    "launch.actions": SimpleNamespace(
        DeclareLaunchArgument=DeclareLaunchArgument,
        OpaqueFunction=lambda *, function: function,
        RegisterEventHandler=lambda event_handler: event_handler,
        Shutdown=Shutdown,
    ),
    "launch.event_handlers": SimpleNamespace(OnShutdown=lambda *, on_shutdown: on_shutdown),
    "launch_ros": SimpleNamespace(),
    "launch_ros.actions": SimpleNamespace(Node=Node),
}


def description(file):
    """The launch file's entities."""
    import avtrack_ros.graph.arguments  # outside the patch, which forgets all that is imported under it
    import avtrack_ros.graph.processes
    import avtrack_ros.visualization.rviz_layout  # noqa: F401

    with mock.patch.dict(sys.modules, _MODULES):
        sys.modules.pop("avtrack_ros.graph.launching", None)
        return runpy.run_path(str(file))["generate_launch_description"]()


def declared(file):
    """Each argument's default, or None if it must be given."""
    return {e.name: e.default_value for e in description(file) if isinstance(e, DeclareLaunchArgument)}


class Launched:
    """nodes: by their label in the log. Their files last until `shut_down`, or while this object does."""

    def __init__(self, file, **arguments):
        values = {name: str(value) for name, value in arguments.items()}
        self.context = SimpleNamespace(launch_configurations=values, is_shutdown=False)
        actions = []
        for entity in description(file):
            if not isinstance(entity, DeclareLaunchArgument):
                actions += entity(self.context)
            elif values.setdefault(entity.name, entity.default_value) is None:
                raise RuntimeError(f"Required launch argument '{entity.name}' was not provided")
        self.nodes = {action.exec_name: action for action in actions if isinstance(action, Node)}
        self._handlers = [action for action in actions if not isinstance(action, Node)]

    def ends_graph(self, name, status):
        """Whether everything stops when this node exits with this status."""
        action = self.nodes[name].on_exit
        event = SimpleNamespace(returncode=status)
        return isinstance(action(event, self.context) if callable(action) else action, Shutdown)

    def shut_down(self):
        self.context.is_shutdown = True
        for handler in self._handlers:
            handler(None, self.context)
