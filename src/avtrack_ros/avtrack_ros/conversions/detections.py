"""Heads, sources and tracks to and from vision_msgs. docs/reference/topics.md gives the layout.

The first hypothesis of a detection is all that other nodes need to read or write. What vision_msgs has no
field for follows in further hypotheses, named `kind:argument`. Sensor messages are converted by
avtrack.recordings.messages, which bags need too.

Messages are made serialized, and are read fastest that way.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from std_msgs.msg import Header
from vision_msgs.msg import Detection2DArray, Detection3DArray

from avtrack.core import limits
from avtrack.core.errors import InputError
from avtrack.core.geometry import HEAD_SIZE
from avtrack.core.types import VISUAL, HeadDetections, ImageTracks, Measurements, Tracks
from avtrack.recordings.messages import header_message
from avtrack_ros.conversions.detection_arrays import Detection, Hypothesis, pack, unpack
from avtrack_ros.conversions.sensor_messages import build

# For detections from other nodes that give a box alone.
MOUTH_BELOW_CENTRE = 0.25  # of the box's height
PIXEL_STD = 0.1  # of the box's height
SOURCE_STD = 0.1  # metres
_PIXELS = np.eye(2)


def header(time: float, frame: str) -> Header:
    """A header for a stamp in seconds. ROS has no negative time, so an earlier stamp becomes 0."""
    return header_message(build, max(time, 0.0), frame)


def place(point: Any, position: Sequence[float] | NDArray) -> None:
    """Fill a Point or a Vector3."""
    point.x, point.y, point.z = map(float, position)


def _first(detection: Detection) -> Hypothesis:
    return detection.results[0] if detection.results else Hypothesis("", 1.0)


def _extras(detection: Detection, kind: str) -> list[tuple[str, Hypothesis]]:
    """The further hypotheses of one kind, each with its argument."""
    prefix = f"{kind}:"
    return [
        (result.name[len(prefix) :], result)
        for result in detection.results[1:]
        if result.name == kind or result.name.startswith(prefix)
    ]


def _scores(detections: Sequence[Detection], kind: str, default: float) -> NDArray | None:
    found = [_extras(detection, kind) for detection in detections]
    return np.array([extras[0][1].score if extras else default for extras in found]) if any(found) else None


def _still(detections: Sequence[Detection]) -> NDArray | None:
    scores = _scores(detections, "still", 0.0)
    return None if scores is None else scores > 0.5


def _hex(appearances: NDArray | None, index: int) -> str:
    return "" if appearances is None else appearances[index].astype(np.uint8).tobytes().hex()


def _appearances(texts: Sequence[str]) -> NDArray | None:
    length = max(map(len, texts), default=0)
    data = bytearray.fromhex("".join(text if len(text) == length else "0" * length for text in texts))
    return np.frombuffer(data, np.uint8).reshape(len(texts), -1) if length else None


def _appearances_of(detections: Sequence[Detection]) -> NDArray | None:
    return _appearances([next((text for text, _ in _extras(d, "appearance")), "") for d in detections])


def _limited(
    kind: Any, message: Any, sensor: str, limit: int = limits.DETECTIONS
) -> tuple[float, list[Detection]]:
    time, detections = unpack(kind, message)
    if len(detections) > limit:
        raise InputError(
            f"'{sensor}': a message holds {len(detections)} detections, over the limit of {limit}. "
            "Raise the threshold of its publisher."
        )
    return time, detections


def _in_image(results: list[Hypothesis], box: Sequence[float], name: str = "") -> Detection:
    return Detection(results, (*box[:2], 0.0, *box[2:]), name)


def _in_space(results: list[Hypothesis], name: str = "") -> Detection:
    return Detection(results, (*results[0].position, 0, 0, 0, 1, HEAD_SIZE, HEAD_SIZE, HEAD_SIZE), name)


def heads_message(heads: HeadDetections, frame: str) -> bytes:
    """The message of `CAMERA/heads`."""
    detections = []
    for index, (point, box) in enumerate(zip(heads.points.tolist(), heads.boxes.tolist(), strict=True)):
        covariance = _PIXELS * heads.deviations[index] ** 2
        results = [Hypothesis("head", heads.scores[index], (*point, 0), covariance)]
        if index == 0:
            results.append(Hypothesis("image:{}x{}".format(*heads.size)))
        if heads.depths is not None:
            results.append(Hypothesis("depth", position=(0, 0, heads.depths[index])))
        if heads.appearances is not None:
            results.append(Hypothesis(f"appearance:{_hex(heads.appearances, index)}"))
        if heads.still is not None and heads.still[index]:
            results.append(Hypothesis("still", 1.0))
        detections.append(_in_image(results, box))
    return pack(Detection2DArray, heads.time, frame, detections)


def heads_from(message: bytes | Detection2DArray, sensor: str, size: tuple[int, int]) -> HeadDetections:
    """size: the image's, where the message does not state it."""
    (time, detections), rows, measured = _limited(Detection2DArray, message, sensor), [], False
    for detection in detections:
        (x, y, _, width, height), first = detection.box, _first(detection)
        mouth = (x, y + MOUTH_BELOW_CENTRE * height, PIXEL_STD * height)
        if first.name == "head" and first.covariance[0, 0] > 0:
            mouth = (first.position[0], first.position[1], first.covariance[0, 0] ** 0.5)
        depths = _extras(detection, "depth")
        measured |= bool(depths)
        rows.append(
            (*mouth, x, y, width, height, first.score, depths[0][1].position[2] if depths else np.nan)
        )
        for text, _ in _extras(detection, "image"):
            columns, _, lines = text.partition("x")
            size = int(columns), int(lines)
    table = np.array(rows, float).reshape(-1, 9)
    return HeadDetections(
        time,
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


def sources_message(sources: Measurements, frame: str) -> bytes:
    """The message of `ARRAY/sources` or `visual/sources`."""
    kind = "head" if sources.sensor == VISUAL else "sound"
    rows = [
        [Hypothesis(kind, *entry)]
        for entry in zip(sources.scores, sources.positions, sources.covariances, strict=True)
    ]
    for index, results in enumerate(rows):
        if sources.powers is not None:
            results.append(Hypothesis("power", sources.powers[index]))
        if sources.speech is not None:
            results.append(Hypothesis("speech", sources.speech[index]))
        if sources.voices is not None and sources.voices[index].any():
            results.append(Hypothesis("voice", 1.0))
        if sources.appearances is not None:
            results.append(Hypothesis(f"appearance:{_hex(sources.appearances, index)}"))
        if sources.still is not None and sources.still[index]:
            results.append(Hypothesis("still", 1.0))
    for view in sources.views if rows else ():
        rows[0].append(Hypothesis(f"looked:{view.sensor}", position=(view.time - sources.time, 0, 0)))
        for index, owner in enumerate(() if view.owners is None else view.owners):
            name = f"view:{view.sensor}:{index}:{_hex(view.appearances, index)}"
            rows[owner].append(
                Hypothesis(name, view.scores[index], view.positions[index], view.covariances[index])
            )
    return pack(Detection3DArray, sources.time, frame, [_in_space(results) for results in rows])


def _views(detections: Sequence[Detection], time: float) -> tuple[Measurements, ...]:
    seen: dict[str, list[tuple[int, int, str, Hypothesis]]] = {}
    for owner, detection in enumerate(detections):
        for argument, result in _extras(detection, "view"):
            camera, index, appearance = argument.split(":")
            seen.setdefault(camera, []).append((int(index), owner, appearance, result))
    views = []
    for camera, looked in _extras(detections[0], "looked") if detections else ():
        rows = sorted(seen.get(camera, []), key=lambda row: row[0])
        views.append(
            Measurements(
                round(time + looked.position[0], 9),
                camera,
                np.array([row[3].position for row in rows]).reshape(-1, 3),
                np.array([row[3].covariance[:3, :3] for row in rows]).reshape(-1, 3, 3),
                np.array([row[3].score for row in rows]),
                appearances=_appearances([row[2] for row in rows]),
                owners=np.array([row[1] for row in rows], int),
            )
        )
    return tuple(views)


def sources_from(message: bytes | Detection3DArray, sensor: str) -> Measurements:
    """The measurements in one of our messages, or in any other node's Detection3DArray."""
    limit = limits.DETECTIONS * (limits.CAMERAS if sensor == VISUAL else 1)
    time, detections = _limited(Detection3DArray, message, sensor, limit)
    positions, covariances, scores = [], [], []
    for detection in detections:
        first = _first(detection)
        positions.append(first.position if any(first.position) else detection.box[:3])
        stated = first.covariance[:3, :3]
        known = all(variance > 0 for variance in stated.diagonal().tolist())
        covariances.append(stated if known else np.eye(3) * SOURCE_STD**2)
        scores.append(first.score)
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


def announces_voices(message: bytes) -> bool:
    """Whether a message of `ARRAY/voices` with the same stamp goes with these sources."""
    return b"voice" in message and _scores(unpack(Detection3DArray, message)[1], "voice", 0.0) is not None


def image_tracks_message(tracks: ImageTracks, frame: str) -> bytes:
    """The message of `CAMERA/tracks`."""
    detections = []
    for track, point, box in zip(tracks.ids, tracks.points.tolist(), tracks.boxes.tolist(), strict=True):
        results = [Hypothesis("person", 1.0, (*point, 0))]
        if np.isfinite(tracks.effective_sample_size):
            results.append(Hypothesis("effective_sample_size", tracks.effective_sample_size))
        detections.append(_in_image(results, box, str(track)))
    return pack(Detection2DArray, tracks.time, frame, detections)


def image_tracks_from(message: bytes | Detection2DArray, sensor: str) -> ImageTracks:
    """The inverse of `image_tracks_message`."""
    time, detections = _limited(Detection2DArray, message, sensor)
    sizes = _scores(detections, "effective_sample_size", np.nan)
    return ImageTracks(
        time,
        sensor,
        np.array([int(entry.id) for entry in detections], int),
        np.array([entry.results[0].position[:2] for entry in detections]).reshape(-1, 2),
        np.array([(*entry.box[:2], *entry.box[3:]) for entry in detections]).reshape(-1, 4),
        np.nan if sizes is None else float(sizes[0]),
    )


def tracks_message(tracks: Tracks, frame: str) -> bytes:
    """The message of `tracks`."""
    detections = []
    for index, (track, position) in enumerate(zip(tracks.ids, tracks.positions.tolist(), strict=True)):
        covariance = tracks.covariances[index]
        joint = np.zeros((6, 6)) if tracks.state_covariances is None else tracks.state_covariances[index]
        results = [
            Hypothesis("person", tracks.existence[index], position, covariance),
            Hypothesis("speaking", tracks.speaking[index], position, covariance),
            Hypothesis("velocity", 0.0, tracks.velocities[index], joint),
        ]
        if tracks.support and tracks.support[index]:
            results.append(Hypothesis(f"support:{','.join(tracks.support[index])}"))
        detections.append(_in_space(results, str(track)))
    return pack(Detection3DArray, tracks.time, frame, detections)


def sounds_message(tracks: Tracks, frame: str) -> bytes:
    """The message of `tracks/sounds`."""
    sounds = [_in_space([Hypothesis("sound", 1.0, position)]) for position in tracks.sounds]
    return pack(Detection3DArray, tracks.time, frame, sounds)


def tracks_from(message: bytes | Detection3DArray) -> Tracks:
    """The inverse of `tracks_message`."""
    time, detections = unpack(Detection3DArray, message)
    people, speaking, motions = ([entry.results[k] for entry in detections] for k in range(3))
    joint = np.array([result.covariance for result in motions]).reshape(-1, 6, 6)
    return Tracks(
        time,
        ids=np.array([int(entry.id) for entry in detections], int),
        positions=np.array([result.position for result in people]).reshape(-1, 3),
        velocities=np.array([result.position for result in motions]).reshape(-1, 3),
        covariances=np.array([result.covariance[:3, :3] for result in people]).reshape(-1, 3, 3),
        existence=np.array([result.score for result in people]),
        speaking=np.array([result.score for result in speaking]),
        support=tuple(
            tuple(name for text, _ in _extras(entry, "support") for name in text.split(","))
            for entry in detections
        ),
        state_covariances=joint if joint.any() else None,
    )
