"""What the three launch files share: the plan as launch_ros actions."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from avtrack_ros.graph.arguments import SHARED, Arguments, flag, options_from
from avtrack_ros.graph.plan import NodePlan, Plan, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import GRACE
from avtrack_ros.visualization.rviz_layout import rviz_layout

RESPAWN_DELAY = 1.0  # seconds


def describe(
    launch_file: str, own: Arguments, source: Callable[[dict[str, str]], str | Playback]
) -> LaunchDescription:
    """source: from the arguments' values to what `plan_graph` takes."""
    arguments = own | SHARED

    def actions(context: LaunchContext) -> list[Any]:
        values = {name: context.launch_configurations[name] for name in arguments}
        plan = plan_graph(source(values), options_from(values))
        with_rviz = flag(values, "rviz")
        nodes = [_node(node, plan, values["log_level"], with_rviz) for node in plan.nodes]
        template = Path(launch_file).parents[1] / "rviz" / "avtrack.rviz"
        return nodes + (_rviz(plan, template, flag(values, "use_sim_time")) if with_rviz else [])

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _node(node: NodePlan, plan: Plan, log_level: str, with_rviz: bool) -> Node:
    # A second player would start the recording again, and a second recorder would replace the results.
    once = node.executable in ("player", "recorder")

    def on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
        """Status 2 is bad input, which a restart would not mend. RViz outlasts the recording."""
        over = node.executable == "player" and (event.returncode != 0 or not with_rviz)
        ends = (over or event.returncode == 2) and not context.is_shutdown
        return Shutdown(reason=f"{node.name} has ended") if ends else None

    # Plain text would be read as YAML.
    parameters = {
        key: ParameterValue(value, value_type=type(value)) for key, value in node.parameters.items()
    }
    return Node(
        package="avtrack_ros",
        executable=node.executable,
        name=node.name,
        namespace=node.namespace or None,
        parameters=[parameters],
        remappings=list(node.remappings.items()),
        ros_arguments=["--log-level", log_level],
        additional_env=plan.environment,
        output="screen",
        respawn=not once,
        respawn_delay=RESPAWN_DELAY,
        on_exit=on_exit,
        sigterm_timeout=str(GRACE if once else 10),
    )


def _rviz(plan: Plan, template: Path, use_sim_time: bool) -> list[Any]:
    namespace = plan.nodes[0].namespace if plan.nodes else ""
    folder = tempfile.TemporaryDirectory(prefix="avtrack-")
    layout = Path(folder.name, template.name)
    layout.write_text(rviz_layout(template, plan.rig, namespace), encoding="utf-8")
    played = any(node.executable == "player" for node in plan.nodes)
    viewer = Node(
        package="rviz2",
        executable="rviz2",
        namespace=namespace or None,
        arguments=["-d", str(layout)],
        parameters=[{"use_sim_time": use_sim_time}],
        additional_env=plan.environment,
        on_exit=Shutdown(reason="RViz was closed") if played else None,
    )
    return [viewer, RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: folder.cleanup()))]
