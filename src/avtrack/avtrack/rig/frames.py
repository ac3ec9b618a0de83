"""A tree of frames over time, as TF keeps it."""

import bisect
from dataclasses import dataclass, field

from avtrack.rig.pose import Pose

HISTORY = 10.0  # seconds kept of each moving frame, as in tf2
EXTRAPOLATION = 0.1  # seconds: covers the gap until the next odometry message
MIN_BASE = 0.02  # seconds: extrapolating from a shorter span would amplify stamp jitter


@dataclass(frozen=True, eq=False)
class Transform:
    """The pose of a child frame in its parent. A static one holds at all times."""

    time: float
    parent: str
    child: str
    pose: Pose
    static: bool = False


class MissingTransformError(LookupError):
    """Two frames are not connected at the time asked for. They may be later."""


@dataclass
class _Link:
    parent: str
    static: bool
    times: list[float] = field(default_factory=list)
    poses: list[Pose] = field(default_factory=list)

    def at(self, time: float) -> Pose | None:
        if self.static:
            return self.poses[-1]
        if not self.times[0] - EXTRAPOLATION <= time <= self.times[-1] + EXTRAPOLATION:
            return None
        after = bisect.bisect_left(self.times, time)
        before = after - 1
        if after == len(self.times):
            after -= 1
            before = bisect.bisect_right(self.times, self.times[-1] - MIN_BASE) - 1
        if before < 0:
            return self.poses[after]
        fraction = (time - self.times[before]) / (self.times[after] - self.times[before])
        return self.poses[before].toward(self.poses[after], fraction)


class FrameBuffer:
    """Takes transforms in any order, and gives the pose of any frame in any other."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, transform: Transform) -> None:
        """Keep a transform for later look-ups."""
        parent, child = transform.parent.lstrip("/"), transform.child.lstrip("/")
        link = self._links.get(child)
        if (
            link is None
            or link.static
            or transform.static
            or link.parent != parent
            or transform.time < link.times[-1] - HISTORY  # a bag that looped
        ):
            link = self._links[child] = _Link(parent, transform.static)
        index = bisect.bisect_left(link.times, transform.time)
        repeated = link.times[index : index + 1] == [transform.time]
        link.times[index : index + repeated] = [transform.time]
        link.poses[index : index + repeated] = [transform.pose]
        stale = bisect.bisect_left(link.times, link.times[-1] - HISTORY)
        del link.times[:stale], link.poses[:stale]

    def lookup(self, target: str, source: str, time: float) -> Pose:
        """The pose of the source frame in the target frame."""
        target, source = target.lstrip("/"), source.lstrip("/")
        up, down = self._ancestry(source), self._ancestry(target)
        shared = next((frame for frame in up if frame in down), None)
        if shared is None:
            raise MissingTransformError(
                f"No transform links frame '{source}' to '{target}'. Publish it, or give a pose in the rig."
            )
        poses = []
        for chain in (down, up):
            pose = Pose()
            for frame in chain[: chain.index(shared)]:
                link = self._links[frame]
                step = link.at(time)
                if step is None:
                    raise MissingTransformError(
                        f"No transform from '{source}' to '{target}' at {time:.3f} s: '{frame}' is known "
                        f"from {link.times[0]:.3f} to {link.times[-1]:.3f} s. "
                        "Check its publisher and use_sim_time."
                    )
                pose = step @ pose
            poses.append(pose)
        return poses[0].inverse() @ poses[1]

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self._links and self._links[chain[-1]].parent not in chain:
            chain.append(self._links[chain[-1]].parent)
        return chain
