"""The one plan of the graph: from a rig to its nodes. The launch files, the demo and the tests all use it."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from avtrack.core.errors import InputError, suggest
from avtrack.core.settings import Overrides
from avtrack.core.types import Audio, Image, Measurements
from avtrack.pipeline.chain import speech_settings
from avtrack.recordings.recording import Recording
from avtrack.rig.file import load_rig, rig_text
from avtrack.rig.model import Rig
from avtrack.tracking.image_tracker import image_method, method_rig
from avtrack.tracking.settings import front_end
from avtrack_ros.graph.extras import extra_nodes
from avtrack_ros.graph.names import check_names, check_path, remappings
from avtrack_ros.graph.parameters import checked, parameters_for, read_parameter_file
from avtrack_ros.graph.playback import Playback

CENTRE = "tracker"  # in `here`: the nodes that belong to no one sensor
DISCOVERY = ("localhost", "subnet")


@dataclass(frozen=True)
class NodePlan:
    """One node to start: an executable of `avtrack_ros`, with its parameters and remappings."""

    executable: str
    name: str
    namespace: str = ""
    parameters: dict[str, Any] = field(default_factory=dict)
    remappings: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Plan:
    """The rig, the nodes to start, and the environment variables that each of them needs."""

    rig: Rig
    nodes: list[NodePlan]
    environment: dict[str, str]

    @property
    def played(self) -> bool:
        """Whether the graph plays a recording."""
        return any(node.executable == "player" for node in self.nodes)


@dataclass(frozen=True)
class Options:
    """The launch arguments. settings: by full key; they win over the parameter file."""

    namespace: str = ""
    use_sim_time: bool | None = None
    params_file: str = ""
    settings: Overrides = field(default_factory=dict)
    output: str = ""
    discovery: str = "localhost"
    here: str = ""
    drivers: bool = True
    extras: str = ""


def plan_graph(source: str | Path | Playback, options: Options | None = None) -> Plan:
    """The nodes for a live rig, given by its file, or for a recording. Bad input raises before any starts."""
    options = options or Options()
    namespace = f"/{options.namespace.strip('/')}".rstrip("/")
    if namespace:
        check_path(namespace, "The namespace")
    played = isinstance(source, Playback)
    rig, nodes, defaults = (
        _replayed(source, options) if isinstance(source, Playback) else _live(Path(source), options)
    )
    sections = read_parameter_file(Path(options.params_file)) if options.params_file else {}
    explicit = checked(options.settings)

    def given(name: str) -> dict[str, Any]:
        return parameters_for(sections, f"{namespace}/{name}", options.params_file) | explicit

    chosen = defaults | given(CENTRE)
    defaults = front_end(chosen) | defaults
    if image_method(chosen):
        nodes = _with_images(nodes, rig, chosen)
    for array in rig.arrays:
        if speech_settings(chosen | given(f"{array.name}_speech")).enabled:
            nodes = _with_speech(nodes, array.name)
    centre = next(node for node in nodes if node.name == CENTRE)
    nodes += [
        replace(centre, executable=kind, name=kind) for kind in extra_nodes(options.extras, rig, chosen)
    ]
    nodes = _on_this_host(nodes, rig, options.here)
    awaited = ",".join(node.name for node in nodes if node.executable != "player")
    simulated = played if options.use_sim_time is None else options.use_sim_time

    # A paced player waits for the detectors, so that a slow machine gives the same tracks.
    if played and given("player").get("pace", True):
        defaults = defaults | {"shed": False}

    def completed(node: NodePlan) -> NodePlan:
        parameters = defaults | given(node.name) | node.parameters
        parameters["use_sim_time"] = simulated and node.executable != "player"
        if node.executable == "player":
            parameters["wait_for"] = awaited
        return replace(node, namespace=namespace, parameters=parameters)

    return Plan(rig, [completed(node) for node in nodes], _environment(options.discovery))


def _processing(rig: Rig, parameter: str, streaming: set[str]) -> list[NodePlan]:
    """streaming: the sensors that give audio or images, not detections."""
    kinds = [("localizer", array.name) for array in rig.arrays]
    kinds += [("detector", camera.name) for camera in rig.cameras]
    nodes = [_of_sensor(kind, sensor, parameter) for kind, sensor in kinds if sensor in streaming]
    central = ("triangulator", "tracker") if rig.cameras else ("tracker",)
    return nodes + [NodePlan(kind, kind, parameters={"rig": parameter}) for kind in central]


def _with_speech(nodes: list[NodePlan], array: str) -> list[NodePlan]:
    """The graph with a speech node between an array's localizer, if it has one, and its `sources`."""
    planned = []
    for node in nodes:
        if node.name == f"{array}_localizer":
            planned.append(replace(node, remappings=node.remappings | {f"{array}/sources": f"{array}/peaks"}))
            node = replace(node, executable="speech", name=f"{array}_speech")
        planned.append(node)
    return planned


def _with_images(nodes: list[NodePlan], rig: Rig, settings: Overrides) -> list[NodePlan]:
    """The graph for an image-plane method. It needs no triangulator, nor other cameras' heads."""
    cameras, method = [camera.name for camera in method_rig(rig, settings).cameras], image_method(settings)
    assert method is not None
    kept = []
    for node in nodes:
        if node.executable == "tracker":
            kept.append(replace(node, executable="image_tracker"))
        elif node.executable == "recorder" and not method.spatial:
            kept.append(replace(node, parameters=node.parameters | {"sensor": cameras[0]}))
        elif node.executable != "triangulator" and (
            node.executable != "detector" or node.parameters["sensor"] in cameras
        ):
            kept.append(node)
    return kept


def _of_sensor(kind: str, sensor: str, rig: str) -> NodePlan:
    return NodePlan(kind, f"{sensor}_{kind}", parameters={"rig": rig, "sensor": sensor})


def _recorder(options: Options, **parameters: Any) -> list[NodePlan]:
    parameters["output"] = _absolute(options.output)
    return [NodePlan("recorder", "recorder", parameters=parameters)] if options.output else []


def _absolute(path: str | Path) -> str:
    return str(Path(path).expanduser().absolute()) if path else ""


def _live(path: Path, options: Options) -> tuple[Rig, list[NodePlan], dict[str, Any]]:
    parameter = _absolute(path)
    rig = load_rig(parameter)
    check_names(rig)
    arrays = [array for array in rig.arrays if len(array.microphones)]
    nodes = _processing(rig, parameter, {sensor.name for sensor in (*arrays, *rig.cameras)})
    if options.drivers:
        nodes += [_of_sensor("mic_array", array.name, parameter) for array in arrays if not array.topic]
        nodes += [_of_sensor("camera", camera.name, parameter) for camera in rig.cameras if not camera.topic]
    nodes += _recorder(options, rig=parameter)
    return rig, [replace(node, remappings=remappings(rig)) for node in nodes], {}


def _replayed(playback: Playback, options: Options) -> tuple[Rig, list[NodePlan], dict[str, Any]]:
    playback = replace(playback, input=_absolute(playback.input), rig=_absolute(playback.rig))
    recording = playback.open()
    rig = recording.rig
    check_names(rig)
    streaming = {sensor.name for sensor in rig.sensors if playback.scene or _streams(recording, sensor.name)}
    # Parameters are published, and so end up in bags. A camera's URL may hold its password.
    offline = replace(rig, cameras=tuple(replace(camera, device=None) for camera in rig.cameras))
    nodes = _processing(rig, rig_text(offline), streaming)
    nodes += [*_recorder(options, **vars(playback)), NodePlan("player", "player", parameters=vars(playback))]
    return rig, nodes, {"seed": playback.seed, **playback.settings()}


def _streams(recording: Recording, sensor: str) -> bool:
    """Whether a sensor has audio or images, not another localizer's sources. A bad file raises here."""
    events = (event for event in recording.read([sensor]) if isinstance(event, Audio | Image | Measurements))
    return not isinstance(next(events, None), Measurements)


def _on_this_host(nodes: list[NodePlan], rig: Rig, here: str) -> list[NodePlan]:
    chosen = [word.strip() for word in here.split(",") if word.strip()]
    valid = [*(sensor.name for sensor in rig.sensors), CENTRE]
    for word in chosen:
        if word not in valid:
            raise InputError(f"here:={here}: the rig has no sensor '{word}'. {suggest(word, valid)}")

    def owner(node: NodePlan) -> str:
        return CENTRE if node.executable == "recorder" else node.parameters.get("sensor", CENTRE)

    return [node for node in nodes if not chosen or owner(node) in chosen]


def _environment(discovery: str) -> dict[str, str]:
    """ROS's own setup.bash opens discovery to the subnet, so its variable does not show a user's choice."""
    if discovery not in DISCOVERY:
        raise InputError(f"discovery cannot be '{discovery}'. {suggest(discovery, DISCOVERY)}")
    if os.environ.get("ROS_DISTRO") == "humble":
        return {"ROS_LOCALHOST_ONLY": str(int(discovery == "localhost"))}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": discovery.upper()}
