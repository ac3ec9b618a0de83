"""The plan of the node graph, for launch files of your own. `avtrack_ros.graph` holds its parts."""

from avtrack_ros.graph.plan import NodePlan, Options, Plan, plan_graph
from avtrack_ros.graph.playback import Playback

__all__ = ["NodePlan", "Options", "Plan", "Playback", "plan_graph"]
