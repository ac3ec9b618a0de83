"""One array and no camera: noises, voices, overlapping talkers and diarisation, on the listening scenes.

The voices, noises and line-array responses are real, and the rooms simulated, so the data is hybrid.

Run: python benchmarks/hearing.py [--half tuning] [--seeds N] [--only scenes|diarisation|walking|memory]
"""

import argparse
import logging
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from _shared import shared_data
from peers.one_microphone import OneMicrophone

from avtrack.audio.speech.models import open_models
from avtrack.audio.speech.settings import SpeechSettings
from avtrack.evaluation import TrackTable, score
from avtrack.pipeline.chain import detect, track
from avtrack.simulation import SimulatedRecording
from avtrack.simulation.listening import listening_scene

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from listening_cases import HALVES, real_paths, real_scene, word_scene
from listening_scores import diarisation_error, following, spans_of, tracked_turns, true_turns

SCENES = ("noises", "music", "motors", "own-voice", "sofa", "three-at-once", "line-array", "meeting")
CUTS = [("average", cut) for cut in (0.8, 0.85, 0.9, 0.95)] + [("ward", cut) for cut in (1.2, 1.5, 1.8, 2.2)]


class Run:
    """A scene's audio and its sources, with the CPU seconds that they took."""

    def __init__(self, scene, seed):
        self.recording = SimulatedRecording(scene, seed)
        self.audio, self.rig = list(self.recording.read()), self.recording.rig
        started = time.process_time()
        self.sources = list(detect(self.audio, self.rig, {}))
        self.steps = list(track(self.sources, self.rig, {}))
        self.cores = (time.process_time() - started) / scene.duration

    def smoothed(self):
        return list(track(self.sources, self.rig, {}, smooth=True))

    def without_models(self):
        return list(track([replace(s, speech=None, voices=None) for s in self.sources], self.rig, {}))


def summary(results):
    ids = ", ".join(str(result.ids) for result in results)
    return f"{ids}; {np.mean([r.lost for r in results]):.0%}" if len(results[0].held) else ids


def scenes(half, seeds):
    print("A cell has each run's ids, and the mean share of speech that is missed or under another id.\n")
    print("| Scene | People | Without the models | Live | `--smooth` | Worst person, live | Cores |")
    print("|---" * 7 + "|")
    for name in SCENES:
        near = {"metres": 0.15} if name in ("three-at-once", "line-array") else {}
        results, cores = [], []
        for seed in seeds:
            scene = real_scene(shared_data(), name, seed, half)
            run = Run(scene, seed)
            results.append(
                [following(scene, s, **near) for s in (run.without_models(), run.steps, run.smoothed())]
            )
            cores.append(run.cores)
        worst = f"{1 - min(live.held.min() for _, live, _ in results):.0%}" if scene.people else ""
        cells = " | ".join(map(summary, zip(*results, strict=True)))
        print(f"| `{name}` | {len(scene.people)} | {cells} | {worst} | {np.mean(cores):.3f} |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        runs = [Run(word_scene(shared_data(), Path(folder), seed, half), seed) for seed in range(20)]
    found = sum(any(len(step.ids) for step in run.steps) for run in runs)
    before = sum(any(len(step.ids) for step in run.without_models()) for run in runs)
    print(f"\nOf 20 words of 0.4 s, {found} give a track, and {before} without the models.", flush=True)


def diarisation(half, seeds):
    """The baseline's linkage and threshold are the best for these very recordings."""
    models, rows = open_models(SpeechSettings()), {}
    for people in (2, 4, 6, 8):
        for seed in seeds:
            run = Run(real_scene(shared_data(), "meeting", seed, half, count=people), seed)
            peer = OneMicrophone(np.concatenate([audio.samples[:, 0] for audio in run.audio]), models)
            labellings = [peer.labels(method, people) for method in ("average", "ward")]
            labellings += [peer.labels(method, threshold=cut) for method, cut in CUTS]
            turns = [tracked_turns(run.steps), tracked_turns(run.smoothed())] + [
                [span for label in range(own.max() + 1) for span in spans_of(label, peer.times, own == label)]
                for own in labellings
            ]
            truth = true_turns(run.recording)
            rows.setdefault(people, []).append([diarisation_error(truth, own) for own in turns])
    table = np.array([np.mean(errors, axis=0) for errors in rows.values()])
    columns = [0, 1, 4 + table[:, 4:].mean(axis=0).argmin(), 2 + table[:, 2:4].mean(axis=0).argmin()]
    print("\n| People | Live | `--smooth` | One microphone | One microphone, told the number of people |")
    print("|---" * 5 + "|")
    for people, errors in zip(rows, table[:, columns], strict=True):
        print(f"| {people} | {' | '.join(f'{error:.1%}' for error in errors)} |", flush=True)


def walking(half, seeds):
    print("\n| True paths, with simulated audio | Without the models | With them |\n|---|---|---|")
    for sequence in ("seq24-2p-0111", "seq45-3p-1111"):
        figures = []
        for seed in seeds:
            run = Run(real_paths(shared_data(), sequence, seed, half), seed)
            truth = run.recording.truth()
            truth = replace(truth, scored=truth.speaking)
            scores = [
                score(TrackTable.from_steps(steps), truth) for steps in (run.without_models(), run.steps)
            ]
            figures.append([(s.recall, s.precision) for s in scores])
        cells = " | ".join(
            f"{recall:.2f} / {precision:.2f}" for recall, precision in np.mean(figures, axis=0)
        )
        print(f"| {sequence[:5]} | {cells} |", flush=True)


def memory(half, seeds):
    """Five meetings of ten people follow each other for an hour. 13 of the 50 voices are synthetic."""
    real = [
        *sorted((shared_data() / "readers/long").iterdir()),
        *sorted((shared_data() / "readers/short").iterdir()),
    ]
    meetings = [listening_scene("meeting", cast, real[cast::5], count=10) for cast in range(5)]

    def audio():
        start = 0.0
        while start < 3600:
            for seed, scene in enumerate(meetings):
                for chunk in SimulatedRecording(scene, seed).read():
                    yield replace(chunk, time=start + chunk.time)
                start += scene.duration

    sizes, ids = {}, set()
    for step in track(audio(), replace(meetings[0].rig, volume=None), {}):
        if step.time >= 3600:
            break
        ids.update(step.ids.tolist())
        if round(step.time * 25) % 250 == 0:
            sizes.setdefault(int(step.time // 600), []).append(psutil.Process().memory_info().rss / 1e6)
    medians = ", ".join(f"{np.median(own):.0f}" for own in sizes.values())
    print(
        f"\nAn hour of 50 voices gives {len(ids)} ids. MB in each 10 minutes, with the simulator's: {medians}"
    )


def main():
    parts = {part.__name__: part for part in (scenes, diarisation, walking, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--half", choices=HALVES, default="held-out")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.half, range(arguments.seeds))


if __name__ == "__main__":
    main()
