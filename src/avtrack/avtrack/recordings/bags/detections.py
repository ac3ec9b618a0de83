"""Truth and an array's sources as vision_msgs/Detection3DArray."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.types import Measurements, Truth
from avtrack.recordings.bags.topics import DETECTIONS
from avtrack.recordings.bags.types import build
from avtrack.recordings.messages import header_message, seconds_from
from avtrack.recordings.messages.transforms import axes_message
from avtrack.recordings.truth import ViewedTruth, numbered
from avtrack.rig.model import MicrophoneArray

_BOX = np.full(3, 0.2)  # metres: what RViz draws


def _detection(
    header: Any, position: NDArray, covariance: NDArray, scores: Mapping[str, float], name: str
) -> Any:
    pose = build(
        "geometry_msgs/msg/Pose",
        position=axes_message(build, "Point", position),
        orientation=axes_message(build, "Quaternion", np.array([0, 0, 0, 1])),
    )
    padded = np.zeros((6, 6))
    padded[:3, :3] = covariance
    placed = build("geometry_msgs/msg/PoseWithCovariance", pose=pose, covariance=padded.ravel())
    results = [
        build(
            "vision_msgs/msg/ObjectHypothesisWithPose",
            hypothesis=build("vision_msgs/msg/ObjectHypothesis", class_id=label, score=float(score)),
            pose=placed,
        )
        for label, score in scores.items()
    ]
    box = build("vision_msgs/msg/BoundingBox3D", center=pose, size=axes_message(build, "Vector3", _BOX))
    return build("vision_msgs/msg/Detection3D", header=header, results=results, bbox=box, id=name)


def _position(detection: Any) -> list[float]:
    point = detection.results[0].pose.pose.position
    return [point.x, point.y, point.z]


def _scores(detection: Any) -> dict[str, float]:
    return {result.hypothesis.class_id: result.hypothesis.score for result in detection.results}


def sources_offset(array: MicrophoneArray) -> float:
    """What is still to be added to the stamps on an array's `sources` topic, as the tracker node sees it.

    Our localizer has added the time_offset already. An array with no microphones has another localizer.
    """
    return 0.0 if len(array.microphones) else array.time_offset


def sources_message(sources: Measurements, frame: str) -> Any:
    """One block's sound sources as a Detection3DArray."""
    header, detections = header_message(build, sources.time, frame), []
    for index, score in enumerate(sources.scores):
        scores = {"sound": score} | ({} if sources.powers is None else {"power": sources.powers[index]})
        detections.append(
            _detection(header, sources.positions[index], sources.covariances[index], scores, "")
        )
    return build(DETECTIONS, header=header, detections=detections)


def sources_from(message: Any, time: float, sensor: str, where: str) -> Measurements:
    """A Detection3DArray as one block's sound sources."""
    if len(message.detections) > limits.DETECTIONS:
        raise InputError(f"{where}: has over {limits.DETECTIONS} sources in a message. Publish fewer.")
    found = [detection for detection in message.detections if detection.results]
    positions = np.array([_position(detection) for detection in found]).reshape(-1, 3)
    covariances = np.array([entry.results[0].pose.covariance for entry in found]).reshape(-1, 6, 6)[:, :3, :3]
    scores = np.array([detection.results[0].hypothesis.score for detection in found])
    finite = all(np.isfinite(values).all() for values in (positions, covariances, scores))
    if not finite or (np.linalg.eigvalsh(covariances) <= 0).any():
        raise InputError(f"{where}: a source has no finite position and covariance. Check its publisher.")
    powers = np.array([_scores(detection).get("power", np.nan) for detection in found])
    powered = len(found) > 0 and np.isfinite(powers).all()
    return Measurements(time, sensor, positions, covariances, scores.clip(0, 1), powers if powered else None)


def truth_messages(truth: Truth, frame: str) -> Iterator[tuple[float, Any]]:
    """One message for each time. The columns of truth.csv are the scores of further hypotheses."""
    columns = {"person": np.ones(len(truth.times)), "scored": truth.scored}
    if truth.speaking is not None:
        columns["speaking"] = truth.speaking
    if isinstance(truth, ViewedTruth):
        columns["views"] = truth.views
    times, firsts, counts = np.unique(truth.times, return_index=True, return_counts=True)
    for time, first, count in zip(times.tolist(), firsts, counts, strict=True):
        header, detections = header_message(build, time, frame), []
        for row in range(first, first + count):
            scores = {label: column[row] for label, column in columns.items()}
            name = str(truth.ids[row])
            detections.append(_detection(header, truth.positions[row], np.zeros((3, 3)), scores, name))
        yield time, build(DETECTIONS, header=header, detections=detections)


def truth_from(messages: Iterable[Any]) -> Truth:
    """Truth from the Detection3DArray messages that `convert` writes."""
    rows: dict[tuple[float, str], list[float]] = {}  # a bag that loops repeats them
    for message in messages:
        for detection in (entry for entry in message.detections if entry.results):
            scores = _scores(detection)
            flags = [scores.get("scored", 1), scores.get("speaking", np.nan), scores.get("views", np.nan)]
            rows[seconds_from(message.header.stamp), detection.id] = [*_position(detection), *flags]
    keys = sorted(rows, key=lambda key: key[0])
    columns = np.array([rows[key] for key in keys]).reshape(-1, 6)
    times, ids = np.array([time for time, _ in keys]), numbered([name for _, name in keys])
    speaking = None if np.isnan(columns[:, 4]).all() else columns[:, 4] >= 0.5
    parts = (times, ids, columns[:, :3], columns[:, 3] >= 0.5, speaking)
    if np.isnan(columns[:, 5]).any():
        return Truth(*parts)
    return ViewedTruth(*parts, views=columns[:, 5].astype(int))
