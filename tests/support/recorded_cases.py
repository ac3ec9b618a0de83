"""The real and hybrid cases by which trackers are judged. The tests and benchmarks/accuracy.py share them."""

import fcntl
import heapq
import pickle
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from avtrack.core.types import Image
from avtrack.evaluation import TrackTable, score
from avtrack.evaluation.clear_mot import clear_mot
from avtrack.pipeline.chain import detect, track
from avtrack.recordings.azimuths import AzimuthFile
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.file import load_rig
from avtrack.simulation import simulate_heads

HYBRID = "av163-hybrid/seq30-2p-1101"
SEQ30 = "seq30-2p-1101"
RESPEAKER_AZIMUTHS = np.array([180, 225, 270])
MACHINE = np.array([-0.3, -1.6, 1.0])
WAV_START = 10.0
SEQ11 = "av163/seq11-1p-0100"
RING_CENTRE = np.array([0, 0.4, 0])


@cache
def peer_azimuths(folder):
    """The times and azimuths of pyroomacoustics' SRP-PHAT at ring 1, in each loud 0.5 s from 7 to 29 s."""
    import pyroomacoustics as pra

    recording = open_recording(folder)
    samples = np.concatenate([audio.samples[:, :8] for audio in recording.read()])
    windows = samples[: 29 * 16000].reshape(-1, 8000, 8)
    levels = np.diff(windows, axis=1).std(axis=(1, 2))
    loud = [index for index in range(14, len(windows)) if levels[index] > 2 * np.median(levels[4:10])]
    ring = (recording.rig.arrays[0].microphones[:8] - RING_CENTRE).T
    grid = {"azimuth": np.radians(np.arange(0, 360, 4)), "colatitude": np.radians([45, 60, 75])}
    finder, azimuths = pra.doa.SRP(ring, 16000, 256, dim=3, **grid), []
    for window in windows[loud]:
        finder.locate_sources(pra.transform.stft.analysis(window, 256, 128).T, freq_range=[500, 4000])
        azimuths.append(finder.grid.azimuth[finder.grid.values.argmax()])
    return WAV_START + 0.5 * np.array(loud) + 0.25, azimuths


def dithered(events, seed):
    random = np.random.default_rng(seed)
    for event in events:
        if isinstance(event, Image):
            noise = random.integers(-1, 2, event.pixels.shape, np.int16)
            event = replace(event, pixels=(event.pixels + noise).clip(0, 255).astype(np.uint8))
        yield event


class Cases:
    """Detections are made once and kept in `cache`, which several processes may share.

    dither: if given, the seed of noise of one grey level that is added to every image.
    """

    def __init__(self, data, cache, dither=None):
        self.data, self.cache, self.dither = data, cache, dither

    def detected(self, name):
        path = self.cache / f"{name.replace('/', '-')}-{self.dither}.pickle"
        recording = open_recording(self.data / name)
        with path.open("a+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            if not path.stat().st_size:
                events = recording.read() if self.dither is None else dithered(recording.read(), self.dither)
                file.write(pickle.dumps(list(detect(events, recording.rig, {}))))
                file.flush()
            return recording.rig, pickle.loads(path.read_bytes())

    def steps(self, name, sensors=None, method="lmb", smooth=False, seed=0):
        rig, events = self.detected(name)
        rig = rig.select(sensors) if sensors else rig
        names = [sensor.name for sensor in rig.sensors]
        events = [event for event in events if event.sensor in names]
        return list(track(events, rig, {"tracker.method": method}, seed, smooth))

    def hybrid(self, only_speaking=False, **options):
        truth = read_truth(self.data / "av163-hybrid/truth.csv")
        if only_speaking:
            truth = replace(truth, scored=truth.scored & truth.speaking)
        return score(TrackTable.from_steps(self.steps(HYBRID, **options)), truth)

    def real_video(self, least_views=0, **options):
        """The hybrid's video files are seq30's own, so its detections serve. The truth is the corpus's."""
        truth = open_recording(self.data / "av163" / SEQ30).truth()
        truth = replace(truth, scored=truth.scored & (truth.views >= least_views))
        return score(TrackTable.from_steps(self.steps(HYBRID, "video", **options)), truth)

    def real_video_and_azimuths(self, method="lmb"):
        heads = [event for event in self.detected(HYBRID)[1] if event.sensor != "table"]
        return score(self._with_azimuths(SEQ30, heads, method), self._labels(SEQ30))

    def identity_on_true_paths(self, sequence, method="lmb", seed=0):
        truth = self._labels(sequence)
        heads = simulate_heads(self._ring_rig(), truth, seed)
        return clear_mot(self._with_azimuths(sequence, heads, method), truth)["idf1"]

    def lone_talker(self, method="lmb"):
        """seq11: the share of its speech with the longest id on the talker, and seconds on the machine.

        The recording has no truth. On the talker is within 15° of where pyroomacoustics hears them at ring 1.
        """
        steps = self.steps(SEQ11, method=method)
        speech = [step for step in steps if 7 <= step.time - WAV_START <= 29]
        quiet = [step for step in steps if step.time - WAV_START < 5.5]
        times, azimuths = peer_azimuths(self.data / SEQ11)
        held = Counter()
        for time, azimuth in zip(times, azimuths, strict=True):
            step = min(speech, key=lambda step: abs(step.time - time))
            x, y, _ = (step.positions - RING_CENTRE).T
            held.update(step.ids[np.cos(np.arctan2(y, x) - azimuth) > np.cos(np.radians(15))])
        on_machine = sum((np.linalg.norm(step.positions - MACHINE, axis=1) < 0.5).sum() for step in steps)
        return max(held.values(), default=0) / len(times), 0.04 * max(on_machine, sum(map(len, quiet)))

    def respeaker(self, count, distance, method="lmb"):
        """How many sources have a track within 10° for 1 s, and the longest that an id spends elsewhere."""
        near, elsewhere = Counter(), Counter()
        for step in self.steps(f"respeaker/{count}-sources-{distance}cm", method=method):
            for label, (x, y, _) in zip(step.ids, step.positions, strict=True):
                off = np.abs((np.degrees(np.arctan2(y, x)) - RESPEAKER_AZIMUTHS[:count] + 180) % 360 - 180)
                if off.min() <= 10:
                    near[label, off.argmin()] += 0.04
                else:
                    elsewhere[label] += 0.04
        found = {source for (_, source), seconds in near.items() if seconds >= 1}
        return len(found), max(elsewhere.values(), default=0.0)

    def four_cameras(self, method="lmb"):
        """The share of the frames in which one id is on the main person.

        The clip has no truth. On them is inside the box of a detected head in three cameras of that frame,
        for an id that starts and ends within 0.15 m of where the person does.
        """
        ends = np.array([[-1.26, 0.0, 1.56], [-0.38, -0.09, 1.44]])
        rig, detections = self.detected("four-cameras")
        held, paths = Counter(), defaultdict(list)
        steps = self.steps("four-cameras", method=method)
        for step in steps:
            views = np.zeros(len(step), int)
            for heads in (heads for heads in detections if abs(heads.time - step.time) < 0.005):
                camera = rig.camera(heads.sensor)
                pixels = camera.lens.project(camera.pose.apply_inverse(step.positions))
                inside = np.abs(pixels[:, None] - heads.boxes[:, :2]) <= heads.boxes[:, 2:] / 2
                views += inside.all(axis=2).any(axis=1)
            held.update(step.ids[views >= 3])
            for label, position in zip(step.ids, step.positions, strict=True):
                paths[label].append(position)
        whole = [
            label
            for label, path in paths.items()
            if np.linalg.norm(ends - [path[0], path[-1]], axis=1).max() < 0.15
        ]
        return max((held[label] for label in whole), default=0) / len(steps)

    def _labels(self, sequence):
        return read_truth(self.data / "av163-labels" / sequence / "truth.csv")

    def _ring_rig(self):
        """The azimuths were measured at the first ring alone."""
        rig = load_rig(self.data / "av163-rig/rig.yaml")
        return replace(rig, arrays=(replace(rig.arrays[0], microphones=rig.arrays[0].microphones[:8]),))

    def _with_azimuths(self, sequence, heads, method):
        rig = self._ring_rig()
        azimuths = AzimuthFile(rig.arrays[0], self.data / "av163-labels" / sequence / "azimuths.csv")
        events = heapq.merge(azimuths, heads, key=lambda event: event.time)
        return TrackTable.from_steps(track(events, rig, {"tracker.method": method}))
