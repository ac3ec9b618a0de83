"""The nodes' parameters: the library's settings under their own keys, and the few that wire a node up."""

import difflib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from avtrack.core import limits
from avtrack.core.errors import InputError, suggest
from avtrack.core.settings import Setting, Value
from avtrack.core.text import mapping, read_yaml
from avtrack.pipeline.settings_index import sections as settings_sections
from avtrack.rig.file import load_rig, parse_rig
from avtrack.rig.model import Rig

# These are fixed while a node runs.
WIRING = {
    "rig": Setting("", "The path of the rig file, or its YAML text."),
    "sensor": Setting("", "The name of this node's array or camera in the rig."),
    "seed": Setting(0, "The seed of all random choices.", minimum=0, maximum=2**53),
    "input": Setting("", "The recording to play, or to take truth from."),
    "scene": Setting("", "A scene to simulate, by name or path, in place of a recording."),
    "rate": Setting(1.0, "The speed of playback.", "times real time", minimum=0.001, maximum=1000),
    "pace": Setting(True, "Hold playback while the nodes are behind, so that they drop nothing."),
    "shed": Setting(True, "Let a detector do less while its frames wait or are lost. Off in a paced replay."),
    "loop": Setting(False, "Play again from the start, for ever."),
    "wait_for": Setting("", "The nodes, with commas between, that must be up before playback starts."),
    "output": Setting("", "The folder for tracks.csv and report.html."),
    "id_file": Setting("", "The file that counts the track ids given out, in place of one under $ROS_HOME."),
    "persons": Setting(True, "Publish /humans/persons too. Set false where a person manager does that."),
    "sample_format": Setting("S16LE", "The audio's sample format, while no audio_info has come."),
    "channels": Setting(
        0,
        "The audio's channel count, while no audio_info has come. 0 takes the fewest that fit the rig.",
        minimum=0,
        maximum=limits.CHANNELS,
    ),
}
_MISSPELT = 0.8  # difflib's similarity, from which a name is taken for a slip
_OF_ROS = ("use_sim_time", "start_type_description_service", "qos_overrides")


def definitions() -> dict[str, Setting]:
    """Every parameter of any node, by name."""
    return WIRING | {
        key: entry for section in settings_sections() for key, entry in section.definitions().items()
    }


def checked(values: Mapping[str, object]) -> dict[str, Value]:
    """The values of avtrack's parameters, each in its own type. A name that no node has is an error."""
    known, parsed = definitions(), {}
    for key, value in values.items():
        if key in known:
            parsed[key] = known[key].parse(key, value)
        elif key.partition(".")[0] not in _OF_ROS:
            raise InputError(f"There is no parameter '{key}'. {suggest(key, [*known, 'use_sim_time'])}")
    return parsed


def _flattened(entries: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in entries.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def read_parameter_file(path: Path) -> dict[str, dict[str, Any]]:
    """A ROS parameter file, as the unchecked parameters under each node name or pattern, such as `/**`."""
    sections: dict[str, dict[str, Any]] = {}

    def walk(document: Any, name: str) -> None:
        if not isinstance(document, dict):
            raise InputError(
                f"{path}: is not a ROS parameter file. Put them under '/**:' and 'ros__parameters:'."
            )
        for key, value in document.items():
            if key == "ros__parameters":
                sections.setdefault(name, {}).update(_flattened(mapping(value or {}, f"{path}: {name}")))
            else:
                walk(value, f"{name}/{str(key).strip('/')}")

    walk(read_yaml(path) or {}, "")
    return sections


def parameters_for(sections: dict[str, dict[str, Any]], node: str, where: str) -> dict[str, Any]:
    """What a parameter file gives a node. A later section wins; a bare name matches in any namespace.

    A robot's one file serves other packages too. So only sections that reach this node are checked, and of
    one that reaches any node, only the names that look like ours.
    """
    values: dict[str, Any] = {}
    for name, parameters in sections.items():
        pattern = re.escape(name).replace(r"/\*\*", "(/[^/]+)*").replace(r"\*", "[^/]+")
        if re.fullmatch(pattern, node) or name == f"/{node.rpartition('/')[2]}":
            meant = filter(_looks_ours, parameters) if name.endswith("*") else parameters
            try:
                values |= checked({key: parameters[key] for key in meant})
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
    return values


def _looks_ours(key: str) -> bool:
    """Whether a name is one of ours, or near one, or in one of our groups of settings."""
    known = [*definitions(), *_OF_ROS]
    group = key.rpartition(".")[0]
    grouped = group and any(name.startswith(f"{group}.") for name in known)
    return bool(grouped or difflib.get_close_matches(key, known, 1, _MISSPELT))


def rig_of(parameter: str) -> Rig:
    """The rig that the parameter `rig` gives, as a path or as YAML text."""
    if not parameter:
        raise InputError("Parameter 'rig' is not set. Give the path of a rig file.")
    return parse_rig(parameter, "Parameter 'rig'") if "\n" in parameter else load_rig(parameter)
