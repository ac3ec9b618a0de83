"""What the three launch files share: the plan as launch_ros actions."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, RegisterEventHandler, Shutdown
from launch.event_handlers import OnShutdown
from launch_ros.actions import Node

from avtrack_ros.graph.arguments import SHARED, Arguments, flag, log_level, options_from
from avtrack_ros.graph.plan import NodePlan, Plan, plan_graph
from avtrack_ros.graph.playback import Playback
from avtrack_ros.graph.processes import GRACE, bound_to_parent, parameter_file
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
        with_rviz, level = flag(values, "rviz"), log_level(values)
        scratch = tempfile.TemporaryDirectory(prefix="avtrack-")
        folder = Path(scratch.name)
        # A prefix of ours would replace the user's, such as a debugger.
        prefix = None if context.launch_configurations.get("launch-prefix") else " ".join(bound_to_parent())
        shared = {"additional_env": plan.environment, "prefix": prefix or None}
        started = [_node(node, plan, folder, level, with_rviz, **shared) for node in plan.nodes]
        if with_rviz:
            template = Path(launch_file).parents[1] / "rviz" / "avtrack.rviz"
            started.append(_rviz(plan, template, folder, flag(values, "use_sim_time"), **shared))
        return [*started, RegisterEventHandler(OnShutdown(on_shutdown=lambda *_: scratch.cleanup()))]

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=actions)])


def _node(node: NodePlan, plan: Plan, folder: Path, level: str, with_rviz: bool, **shared: Any) -> Node:
    # A second player would start the recording again, and a second recorder would replace the results.
    once = node.executable in ("player", "recorder")

    def on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
        """Status 2 is bad input, which a restart would not mend. RViz outlasts the recording."""
        over = node.executable == "player" and (event.returncode != 0 or not with_rviz)
        ends = (over or event.returncode == 2) and not context.is_shutdown
        return Shutdown(reason=f"{node.name} has ended") if ends else None

    return Node(
        package="avtrack_ros",
        executable=node.executable,
        name=node.name,
        exec_name=node.name,
        namespace=node.namespace or None,
        parameters=[parameter_file(plan, node, folder)],
        remappings=list(node.remappings.items()),
        ros_arguments=["--log-level", level],
        output="screen",
        respawn=not once,
        respawn_delay=RESPAWN_DELAY,
        on_exit=on_exit,
        sigterm_timeout=str(GRACE if once else 10),
        **shared,
    )


def _rviz(plan: Plan, template: Path, folder: Path, use_sim_time: bool, **shared: Any) -> Node:
    namespace = plan.nodes[0].namespace if plan.nodes else ""
    layout = folder / template.name
    layout.write_text(rviz_layout(template, plan.rig, namespace), encoding="utf-8")
    return Node(
        package="rviz2",
        executable="rviz2",
        exec_name="rviz2",
        namespace=namespace or None,
        arguments=["-d", str(layout)],
        parameters=[{"use_sim_time": use_sim_time}],
        on_exit=Shutdown(reason="RViz was closed") if plan.played else None,
        **shared,
    )
