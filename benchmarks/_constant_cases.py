"""The cases of constants.py. Each gives a loss, in which 0 is perfect and 0.01 is about 1% of the tracks.

With truth, the loss is 1 − F1, plus the mean error in metres, plus 0.01 for each switch of an id. A case's
group is its name up to the colon.
"""

import hashlib
import pickle
import re
import sys
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from avtrack.core import models
from avtrack.core.types import Image
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import detect, measure
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording, random_scene

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from clip_cases import THIRD_SHOPPER, Clip
from listening_cases import real_scene
from listening_scores import following
from recorded_cases import HYBRID, RESPEAKER_AZIMUTHS, SEQ30, Cases

FIRST_ROOM = 3000  # no other benchmark uses these seeds


def against_truth(truth, steps):
    scores = score(TrackTable.from_steps(steps), truth)
    wrong = scores.misses + scores.false_tracks
    return wrong / (wrong + 2 * scores.matches) + np.nan_to_num(scores.error) + 0.01 * scores.switches


def against_count(count, steps):
    """For a clip with no truth: wrong tracks a person and step, and 0.05 for each id too many."""
    wanted = np.array([count(step.time) for step in steps])
    extra = max(len({label for step in steps for label in step.ids}) - wanted.max(), 0)
    return np.abs([len(step) for step in steps] - wanted).mean() / max(wanted.max(), 1) + 0.05 * extra


def against_azimuths(count, steps):
    """The ReSpeaker's fixed sources that have no track within 10°, and tracks on none, a source and step."""
    wrong = 0
    for step in steps:
        turns = step.positions[:, :2] @ [1, 1j] / np.exp(1j * np.radians(RESPEAKER_AZIMUTHS[:count, None]))
        wrong += count + len(step) - 2 * (np.abs(np.angle(turns, deg=True)) <= 10).any(axis=1).sum()
    return wrong / count / len(steps)


def against_scene(scene, steps):
    """Speech that is missed or under another id, and 0.05 for each id too many."""
    result = following(scene, steps, speaking=True)
    return result.lost + 0.05 * max(result.ids - len(scene.people), 0)


PEOPLE = {
    "bottles": lambda time: 0,
    "head-poses": lambda time: 2,
    "store-aisle": lambda time: 2 + (time >= THIRD_SHOPPER),
    "one-by-one": lambda time: 1,
}


def _kept(folder, name, make):
    path = folder / f"{name}.pickle"
    if not path.exists():
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
    return pickle.loads(path.read_bytes())


def _measured(rig, events, sensors=None):
    rig = rig.select(sensors) if sensors else rig
    names = [sensor.name for sensor in rig.sensors]
    return rig, list(measure([event for event in events if event.sensor in names], RigState(rig), {}))


def _between(truth, start, end):
    return replace(truth, scored=truth.scored & (truth.times >= start) & (truth.times < end))


def _clips(data, full):
    """The reader of one-by-one stands alone in the span that is taken."""
    spans = {"bottles": (0, 3), "head-poses": (0, 2), "store-aisle": (0, 4), "one-by-one": (8, 11)}
    for name, span in spans.items():
        yield name, Clip.read(data, name, *((8, 18) if name == "one-by-one" else (0, 20)) if full else span)


def _tracker(data, folder, full):
    recorded, truth = Cases(data, folder), read_truth(data / "av163-hybrid/truth.csv")
    for seed in range(FIRST_ROOM, FIRST_ROOM + (48 if full else 6)):
        scene = random_scene(seed, 1 + seed % 6, 20.0 if full else 10.0, cameras=1 if seed % 3 == 1 else None)
        room = SimulatedRecording(scene, seed, detections=True)
        yield f"Rooms: {seed}", *_measured(room.rig, room.read()), partial(against_truth, room.truth())
    rig, events = recorded.detected(HYBRID)
    labels = open_recording(data / "av163" / SEQ30).truth()
    yield "seq30: video", *_measured(rig, events, "video"), partial(against_truth, labels)
    for sensors in ("table,cam1", None, "table,cam2", "table,cam3", "audio")[: None if full else 1]:
        yield f"seq30: hybrid, {sensors}", *_measured(rig, events, sensors), partial(against_truth, truth)
    for name, clip in _clips(data, full):
        heads = _kept(folder, f"{name}-{full}", clip.heads)
        yield f"Other real: {name}", *_measured(clip.rig, heads), partial(against_count, PEOPLE[name])
    yield from _respeaker(recorded, full)


def _respeaker(recorded, full):
    for count in (1, 2, 3) if full else (2, 3):
        for distance in (50, 150, 250) if full else (150,):
            name = f"respeaker/{count}-sources-{distance}cm"
            yield f"Other real: {name}", *recorded.detected(name), partial(against_azimuths, count)


def _speech(data, folder, full):
    """Real voices and noises in simulated rooms, from the half that the constants were not chosen on."""
    scenes = [("meeting", {"count": 3}, 60), ("sofa", {}, 20), ("music", {}, 15)]
    if full:
        scenes = [(name, {}, np.inf) for name in ("meeting", "sofa", "music", "motors", "three-at-once")]
    for name, options, seconds in scenes:
        for seed in range(4 if full else 1):
            scene = real_scene(data, name, seed, **options)
            scene = replace(scene, duration=min(scene.duration, seconds))
            room = SimulatedRecording(scene, seed)
            sources = _kept(folder, f"{name}-{seed}-{full}", lambda r=room: list(detect(r.read(), r.rig, {})))
            yield f"Listening: {name} {seed}", room.rig, sources, partial(against_scene, scene)
    yield from _respeaker(Cases(data, folder), full)


def _detector(data, folder, full):
    """The simulator draws no faces, so these are all real. The short span holds seq30's hardest seconds."""
    recording = open_recording(data / "av163" / SEQ30)
    start, end = (recording.start, recording.end) if full else (19.5, 24.0)
    images = [e for e in recording.read() if isinstance(e, Image) and start <= e.time < end]
    yield "seq30", recording.rig, images, partial(against_truth, _between(recording.truth(), start, end))
    for name, clip in _clips(data, full):
        yield f"Other real: {name}", clip.rig, clip.images, partial(against_count, PEOPLE[name])


class RememberingSession:
    """A model that answers an input it has had before from memory. Most variants look at the same crops."""

    def __init__(self, session):
        self._session, self._answers = session, {}

    def __getattr__(self, name):
        return getattr(self._session, name)

    def run(self, outputs, inputs):
        (image,) = inputs.values()
        key = image.shape, hashlib.sha1(np.ascontiguousarray(image)).digest()
        if key not in self._answers:
            self._answers[key] = self._session.run(outputs, inputs)
        return [answer.copy() for answer in self._answers[key]]


def remember_inference(cases):
    """Run the defaults once, so that the workers inherit their sessions and answers."""
    opened, sessions = models.open_session, {}

    def open_session(content, where, provider):
        if where not in sessions:
            sessions[where] = RememberingSession(opened(content, where, provider))
        return sessions[where]

    models.open_session = open_session
    forget_stages()
    scores_of(cases)


def forget_stages():
    """Make the next import run the stages' modules anew."""
    for name in [name for name in sys.modules if re.match(r"avtrack\.(tracking|vision|pipeline)", name)]:
        del sys.modules[name]


def cases_of(part, data, folder, full):
    """Rows of a name, a rig, the events to track, and a function from the steps to the loss."""
    return list({"tracker": _tracker, "speech": _speech, "detector": _detector}[part](data, folder, full))


def scores_of(cases):
    """Each case's loss, and a checksum of its ids, its speaking flags and its positions to 0.1 mm."""
    from avtrack.pipeline.chain import track  # only now, so that it has the moved constant

    scores = {}
    for name, rig, events, loss in cases:
        steps = list(track(events, rig, {}))
        rows = np.concatenate([np.column_stack([s.ids, s.speaking >= 0.5, s.positions]) for s in steps])
        scores[name] = [round(float(loss(steps)), 5), zlib.crc32(rows.round(4).tobytes())]
    return scores
