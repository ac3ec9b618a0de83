"""Heads, sources and tracks to and from vision_msgs. docs/reference/topics.md gives the layout.

The first hypothesis of a detection is all that other nodes need to read or write. What vision_msgs has no
field for follows in further hypotheses, named `kind:argument`. Sensor messages are converted by
avtrack.recordings.messages, which bags need too.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from std_msgs.msg import Header
from vision_msgs.msg import (
    Detection2D,
    Detection2DArray,
    Detection3D,
    Detection3DArray,
    ObjectHypothesisWithPose,
)

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.geometry import HEAD_SIZE
from avtrack.core.types import VISUAL, HeadDetections, ImageTracks, Measurements, Tracks
from avtrack.recordings.messages import header_message, seconds_from
from avtrack_ros.conversions.sensor_messages import build

# For detections from other nodes that give a box alone.
MOUTH_BELOW_CENTRE = 0.25  # of the box's height
PIXEL_STD = 0.1  # of the box's height
SOURCE_STD = 0.1  # metres


def header(time: float, frame: str) -> Header:
    """A header for a stamp in seconds. ROS has no negative time, so an earlier stamp becomes 0."""
    return header_message(build, max(time, 0.0), frame)


def place(point: Any, position: Sequence[float] | NDArray) -> None:
    """Fill a Point or a Vector3."""
    point.x, point.y, point.z = map(float, position)


def _hypothesis(
    name: str, score: float = 0.0, position: Any = None, covariance: NDArray | None = None
) -> ObjectHypothesisWithPose:
    result = ObjectHypothesisWithPose()
    result.hypothesis.class_id, result.hypothesis.score = name, float(score)
    if position is not None:
        place(result.pose.pose.position, position)
    if covariance is not None:
        result.pose.covariance.reshape(6, 6)[: len(covariance), : len(covariance)] = covariance
    return result


def _position(result: ObjectHypothesisWithPose) -> tuple[float, float, float]:
    point = result.pose.pose.position
    return point.x, point.y, point.z


def _covariance(result: ObjectHypothesisWithPose, size: int = 3) -> NDArray:
    return result.pose.covariance.reshape(6, 6)[:size, :size]


def _extras(detection: Any, kind: str) -> Iterator[tuple[str, ObjectHypothesisWithPose]]:
    """The further hypotheses of one kind, each with its argument."""
    for result in detection.results[1:]:
        name, _, argument = result.hypothesis.class_id.partition(":")
        if name == kind:
            yield argument, result


def _scores(detections: Sequence[Any], kind: str, default: float) -> NDArray | None:
    found = [next((r.hypothesis.score for _, r in _extras(entry, kind)), None) for entry in detections]
    if all(score is None for score in found):
        return None
    return np.array([default if score is None else score for score in found])


def _still(detections: Sequence[Any]) -> NDArray | None:
    scores = _scores(detections, "still", 0.0)
    return None if scores is None else scores > 0.5


def _hex(appearances: NDArray | None, index: int) -> str:
    return "" if appearances is None else appearances[index].astype(np.uint8).tobytes().hex()


def _appearances(texts: Sequence[str]) -> NDArray | None:
    length = max(map(len, texts), default=0)
    data = bytearray.fromhex("".join(text if len(text) == length else "0" * length for text in texts))
    return np.frombuffer(data, np.uint8).reshape(len(texts), -1) if length else None


def _appearances_of(detections: Sequence[Any]) -> NDArray | None:
    return _appearances([next((text for text, _ in _extras(d, "appearance")), "") for d in detections])


def _limited(message: Any, sensor: str, limit: int = limits.DETECTIONS) -> Sequence[Any]:
    if len(message.detections) > limit:
        raise InputError(
            f"'{sensor}': a message holds {len(message.detections)} detections, over the limit of {limit}. "
            "Raise the threshold of its publisher."
        )
    return message.detections


def heads_message(heads: HeadDetections, frame: str) -> Detection2DArray:
    """The message of `CAMERA/heads`."""
    message = Detection2DArray(header=header(heads.time, frame))
    for index, (point, box) in enumerate(zip(heads.points.tolist(), heads.boxes.tolist(), strict=True)):
        covariance = np.eye(2) * heads.deviations[index] ** 2
        results = [_hypothesis("head", heads.scores[index], (*point, 0), covariance)]
        if index == 0:
            results.append(_hypothesis("image:{}x{}".format(*heads.size)))
        if heads.depths is not None:
            results.append(_hypothesis("depth", position=(0, 0, heads.depths[index])))
        if heads.appearances is not None:
            results.append(_hypothesis(f"appearance:{_hex(heads.appearances, index)}"))
        if heads.still is not None and heads.still[index]:
            results.append(_hypothesis("still", 1.0))
        detection = Detection2D(header=message.header, results=results)
        centre = detection.bbox.center.position
        centre.x, centre.y, detection.bbox.size_x, detection.bbox.size_y = map(float, box)
        message.detections.append(detection)
    return message


def heads_from(message: Detection2DArray, sensor: str, size: tuple[int, int]) -> HeadDetections:
    """size: the image's, where the message does not state it."""
    detections, rows = _limited(message, sensor), []
    for detection in detections:
        centre, height = detection.bbox.center.position, detection.bbox.size_y
        mouth = (centre.x, centre.y + MOUTH_BELOW_CENTRE * height, PIXEL_STD * height)
        first = detection.results[0] if detection.results else _hypothesis("", 1.0)
        if first.hypothesis.class_id == "head" and first.pose.covariance[0] > 0:
            mouth = (*_position(first)[:2], first.pose.covariance[0] ** 0.5)
        depth = next((_position(result)[2] for _, result in _extras(detection, "depth")), np.nan)
        rows.append(
            (*mouth, centre.x, centre.y, detection.bbox.size_x, height, first.hypothesis.score, depth)
        )
        for text, _ in _extras(detection, "image"):
            width, _, lines = text.partition("x")
            size = int(width), int(lines)
    table = np.array(rows, float).reshape(-1, 9)
    measured = any(any(_extras(detection, "depth")) for detection in detections)
    return HeadDetections(
        seconds_from(message.header.stamp),
        sensor,
        size,
        points=table[:, :2],
        deviations=table[:, 2],
        boxes=table[:, 3:7],
        scores=table[:, 7].clip(0, 1),
        depths=table[:, 8] if measured else None,
        appearances=_appearances_of(detections),
        still=_still(detections),
    )


def _detection(heading: Header, results: list[ObjectHypothesisWithPose], name: str = "") -> Detection3D:
    detection = Detection3D(header=heading, results=results, id=name)
    detection.bbox.center.position = results[0].pose.pose.position
    place(detection.bbox.size, (HEAD_SIZE,) * 3)
    return detection


def sources_message(sources: Measurements, frame: str) -> Detection3DArray:
    """The message of `ARRAY/sources` or `visual/sources`."""
    kind = "head" if sources.sensor == VISUAL else "sound"
    rows = [
        [_hypothesis(kind, *entry)]
        for entry in zip(sources.scores, sources.positions, sources.covariances, strict=True)
    ]
    for index, results in enumerate(rows):
        if sources.powers is not None:
            results.append(_hypothesis("power", sources.powers[index]))
        if sources.speech is not None:
            results.append(_hypothesis("speech", sources.speech[index]))
        if sources.voices is not None and sources.voices[index].any():
            results.append(_hypothesis("voice", 1.0))
        if sources.appearances is not None:
            results.append(_hypothesis(f"appearance:{_hex(sources.appearances, index)}"))
        if sources.still is not None and sources.still[index]:
            results.append(_hypothesis("still", 1.0))
    for view in sources.views if rows else ():
        rows[0].append(_hypothesis(f"looked:{view.sensor}", position=(view.time - sources.time, 0, 0)))
        for index, owner in enumerate(() if view.owners is None else view.owners):
            name = f"view:{view.sensor}:{index}:{_hex(view.appearances, index)}"
            rows[owner].append(
                _hypothesis(name, view.scores[index], view.positions[index], view.covariances[index])
            )
    heading = header(sources.time, frame)
    return Detection3DArray(header=heading, detections=[_detection(heading, results) for results in rows])


def _views(detections: Sequence[Detection3D], time: float) -> tuple[Measurements, ...]:
    seen: dict[str, list[tuple[int, int, str, ObjectHypothesisWithPose]]] = {}
    for owner, detection in enumerate(detections):
        for argument, result in _extras(detection, "view"):
            camera, index, appearance = argument.split(":")
            seen.setdefault(camera, []).append((int(index), owner, appearance, result))
    views = []
    for camera, looked in _extras(detections[0], "looked") if detections else ():
        rows = sorted(seen.get(camera, []), key=lambda row: row[0])
        views.append(
            Measurements(
                round(time + _position(looked)[0], 9),
                camera,
                np.array([_position(row[3]) for row in rows]).reshape(-1, 3),
                np.array([_covariance(row[3]) for row in rows]).reshape(-1, 3, 3),
                np.array([row[3].hypothesis.score for row in rows]),
                appearances=_appearances([row[2] for row in rows]),
                owners=np.array([row[1] for row in rows], int),
            )
        )
    return tuple(views)


def sources_from(message: Detection3DArray, sensor: str) -> Measurements:
    """The measurements in one of our messages, or in any other node's Detection3DArray."""
    time = seconds_from(message.header.stamp)
    detections = _limited(message, sensor, limits.DETECTIONS * (limits.CAMERAS if sensor == VISUAL else 1))
    positions, covariances, scores = [], [], []
    for detection in detections:
        first = detection.results[0] if detection.results else _hypothesis("", 1.0)
        centre = detection.bbox.center.position
        positions.append(_position(first) if any(_position(first)) else (centre.x, centre.y, centre.z))
        stated = _covariance(first)
        covariances.append(stated if (stated.diagonal() > 0).all() else np.eye(3) * SOURCE_STD**2)
        scores.append(first.hypothesis.score)
    speech = _scores(detections, "speech", 1.0)
    return Measurements(
        time,
        sensor,
        np.array(positions).reshape(-1, 3),
        np.array(covariances).reshape(-1, 3, 3),
        np.array(scores).clip(0, 1),
        powers=_scores(detections, "power", 0.0),
        appearances=_appearances_of(detections),
        views=_views(detections, time),
        still=_still(detections) if sensor == VISUAL else None,
        speech=None if speech is None else np.nan_to_num(speech).clip(0, 1),
    )


def announces_voices(message: Detection3DArray) -> bool:
    """Whether a message of `ARRAY/voices` with the same stamp goes with these sources."""
    return _scores(message.detections, "voice", 0.0) is not None


def image_tracks_message(tracks: ImageTracks, frame: str) -> Detection2DArray:
    """The message of `CAMERA/tracks`."""
    message = Detection2DArray(header=header(tracks.time, frame))
    for track, point, box in zip(tracks.ids, tracks.points.tolist(), tracks.boxes.tolist(), strict=True):
        results = [_hypothesis("person", 1.0, (*point, 0))]
        if np.isfinite(tracks.effective_sample_size):
            results.append(_hypothesis("effective_sample_size", tracks.effective_sample_size))
        detection = Detection2D(header=message.header, results=results, id=str(track))
        centre = detection.bbox.center.position
        centre.x, centre.y, detection.bbox.size_x, detection.bbox.size_y = box
        message.detections.append(detection)
    return message


def image_tracks_from(message: Detection2DArray, sensor: str) -> ImageTracks:
    """The inverse of `image_tracks_message`."""
    detections = _limited(message, sensor)
    boxes = [entry.bbox for entry in detections]
    sizes = _scores(detections, "effective_sample_size", np.nan)
    return ImageTracks(
        seconds_from(message.header.stamp),
        sensor,
        np.array([int(entry.id) for entry in detections], int),
        np.array([_position(entry.results[0])[:2] for entry in detections]).reshape(-1, 2),
        np.array([(b.center.position.x, b.center.position.y, b.size_x, b.size_y) for b in boxes]).reshape(
            -1, 4
        ),
        np.nan if sizes is None else float(sizes[0]),
    )


def tracks_message(tracks: Tracks, frame: str) -> Detection3DArray:
    """The message of `tracks`."""
    message = Detection3DArray(header=header(tracks.time, frame))
    for index, track in enumerate(tracks.ids):
        position, covariance = tracks.positions[index], tracks.covariances[index]
        joint = None if tracks.state_covariances is None else tracks.state_covariances[index]
        results = [
            _hypothesis("person", tracks.existence[index], position, covariance),
            _hypothesis("speaking", tracks.speaking[index], position, covariance),
            _hypothesis("velocity", 0.0, tracks.velocities[index], joint),
        ]
        if tracks.support and tracks.support[index]:
            results.append(_hypothesis(f"support:{','.join(tracks.support[index])}"))
        message.detections.append(_detection(message.header, results, str(track)))
    return message


def sounds_message(tracks: Tracks, frame: str) -> Detection3DArray:
    """The message of `tracks/sounds`."""
    heading = header(tracks.time, frame)
    sounds = [_detection(heading, [_hypothesis("sound", 1.0, position)]) for position in tracks.sounds]
    return Detection3DArray(header=heading, detections=sounds)


def tracks_from(message: Detection3DArray) -> Tracks:
    """The inverse of `tracks_message`."""
    people, speaking, motions = ([entry.results[k] for entry in message.detections] for k in range(3))
    joint = np.array([_covariance(result, 6) for result in motions]).reshape(-1, 6, 6)
    return Tracks(
        seconds_from(message.header.stamp),
        ids=np.array([int(entry.id) for entry in message.detections], int),
        positions=np.array([_position(result) for result in people]).reshape(-1, 3),
        velocities=np.array([_position(result) for result in motions]).reshape(-1, 3),
        covariances=np.array([_covariance(result) for result in people]).reshape(-1, 3, 3),
        existence=np.array([result.hypothesis.score for result in people]),
        speaking=np.array([result.hypothesis.score for result in speaking]),
        support=tuple(
            tuple(name for text, _ in _extras(entry, "support") for name in text.split(","))
            for entry in message.detections
        ),
        state_covariances=joint if joint.any() else None,
    )
