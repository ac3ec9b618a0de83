"""A draft rig from a bag's topics."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from avtrack.core.errors import InputError, Warner
from avtrack.recordings import messages
from avtrack.recordings.bags.storage import Storage
from avtrack.recordings.bags.topics import AUDIO, IMAGES, TRANSFORMS, TopicFinder
from avtrack.recordings.messages.topic_names import without_transport
from avtrack.rig.draft import GUESS, Layout, RigDraft, SensorDraft
from avtrack.rig.model import is_rectified

_MESSAGES = 600  # read from a topic: more than lie between two key frames, or before a transform repeats
_PLAIN_WORDS = re.compile(r"image.*|audio.*|colou?r|rgb|raw|rect")


def draft_from_bag(path: Path, files: list[Path], layout: Layout | None) -> RigDraft | None:
    """A sensor for each stream of colour images or audio, placed by TF where the bag has its frame.

    None for a bag that carries its own rig.
    """
    storage, draft = Storage(path, files), RigDraft(layout)
    finder = TopicFinder(storage.topics, str(path))
    if finder.converted:
        return None
    frames: list[tuple[SensorDraft, str]] = []
    streams: dict[tuple[str, str], str] = {}
    for topic in sorted(storage.topics, key=lambda name: (is_rectified(name), "stamped" not in name, name)):
        kind = storage.topics[topic].type
        if kind not in (*AUDIO, *IMAGES) or "depth" in topic.lower():
            continue
        stream = (finder.audio_info(topic) or topic.removesuffix("_stamped")) if kind in AUDIO else ""
        key = stream, "" if stream else without_transport(topic).rpartition("/")[0]
        try:
            if key in streams:
                raise InputError(f"{topic}: it seems to carry the same as {streams[key]}.")
            add = _add_array if kind in AUDIO else _add_camera
            sensor, first = add(storage, finder, topic, draft)
        except InputError as error:
            draft.remarks.append(f"Left out {error}")
            continue
        streams[key] = topic
        if sensor is not None and (header := messages.header_of(first)):
            frames.append((sensor, header.frame_id.lstrip("/")))
    _place(frames, _parents(storage), draft)
    return draft


def _first(storage: Storage, topic: str) -> Any:
    return storage.message(next(storage.records([topic])))


def _name(topic: str) -> str:
    words = [
        word for word in without_transport(topic).split("/") if word and not _PLAIN_WORDS.fullmatch(word)
    ]
    return "_".join(dict.fromkeys(words))


def _add_array(storage: Storage, finder: TopicFinder, topic: str, draft: RigDraft) -> tuple[Any, Any]:
    info, first = finder.audio_info(topic), _first(storage, topic)
    if info is not None:
        said = _first(storage, info)
        return draft.add_array(_name(topic), {"topic": topic}, said.channels, said.sample_rate), first
    stated = draft.layout.fixed_array() if draft.layout else None
    assumed = messages.AudioFormat.assumed(stated) if stated else messages.AudioFormat(4, 16000)
    array = draft.add_array(_name(topic), {"topic": topic}, assumed.channels, assumed.rate)
    if array is not None:
        array.comments["name"] = f"{GUESS} {assumed.channels} channels, as there is no audio_info."
    return array, first


def _add_camera(storage: Storage, finder: TopicFinder, topic: str, draft: RigDraft) -> tuple[Any, Any]:
    decoder = messages.VideoDecoder(topic, Warner())
    records = islice(storage.records([topic]), _MESSAGES)
    first = next((frame for record in records for frame in decoder.push(storage.message(record))), None)
    if first is None:
        raise InputError(f"{topic}: its first messages have no key frame.")
    height, width, _ = messages.pixels_from(first, topic).shape
    camera = draft.add_camera(_name(topic), f"{width} x {height}, {storage.counts[topic]} frames")
    camera.set("topic", topic)
    info = finder.camera_info(topic)
    try:
        if info is None:
            raise InputError("there is no camera_info")
        messages.camera_model_from(_first(storage, info), info)
        camera.comments["topic"] = f"its lens comes from {info}"
    except InputError:
        camera.guess_lens((width, height))
    return camera, first


def _parents(storage: Storage) -> dict[str, str]:
    parents = {}
    for topic in (name for name, topic in storage.topics.items() if topic.type in TRANSFORMS):
        for record in islice(storage.records([topic]), _MESSAGES):
            for transform in messages.transforms_from(storage.message(record), True, Warner()):
                parents[transform.child] = transform.parent
    return parents


def _place(frames: list[tuple[SensorDraft, str]], parents: dict[str, str], draft: RigDraft) -> None:
    """The rig's frame is the root of the TF tree that holds most of the sensors."""

    def root(frame: str) -> str:
        for _ in parents:
            frame = parents.get(frame, frame)
        return frame

    roots = Counter(root(frame) for _, frame in frames if frame in parents)
    if roots:
        draft.frame = roots.most_common(1)[0][0]
    for sensor, frame in frames:
        if roots and root(frame) == draft.frame:
            sensor.set("frame", frame, "TF places it")
