"""Three talkers at once on the measured line array: STOI beside the plain beams and blind separation."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import sys
import time
from pathlib import Path

import numpy as np
from _shared import shared_data
from pyroomacoustics import bss
from pystoi import stoi
from scipy import signal
from scipy.optimize import linear_sum_assignment
from voices import row, table

from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.evaluation.separation import joined
from avtrack.pipeline.beams import form_beams
from avtrack.pipeline.chain import track
from avtrack.rig.state import RigState
from avtrack.simulation import SimulatedRecording

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import voice_scenes as scenes
from listening_cases import HALVES, real_scene

PARTS = {
    "32": np.s_[:],
    "Every other one": np.s_[::2],
    "The middle 16": np.s_[8:24],
    "Every fourth": np.s_[1::4],
    "The middle 8": np.s_[12:20],
}
# Each method with the microphones, the frame and the iterations that it is tried with.
BLIND = [
    (bss.auxiva, np.s_[1::4], 2048, {"n_src": 3, "n_iter": 50, "model": "laplace"}),
    (bss.auxiva, np.s_[1::4], 1024, {"n_src": 3, "n_iter": 50, "model": "gauss"}),
    (bss.auxiva, np.s_[::2], 2048, {"n_src": 3, "n_iter": 30, "model": "laplace"}),
    (bss.auxiva, np.s_[1::4], 2048, {"n_iter": 30}),
    (bss.ilrma, np.s_[1::4], 2048, {"n_iter": 30}),
    (bss.fastmnmf2, np.s_[1::4], 1024, {"n_src": 3, "n_iter": 50}),
]


class Case:
    def __init__(self, seed, half):
        self.seed, self.scene = seed, real_scene(shared_data(), "line-array", seed, half)
        self.recording = SimulatedRecording(self.scene, seed)
        self.audio = scenes.whole(self.recording)
        self.cleans = [self.recording.dry_voice(person) for person in (1, 2, 3)]

    def scores(self, signals):
        return np.array([[stoi(c, s[: len(c)], self.audio.rate) for s in signals] for c in self.cleans])

    def paired(self, signals):
        """Each person's STOI when each takes a signal of their own, in the best way. 0 if none is left."""
        scores = np.pad(self.scores(signals), ((0, 0), (0, 3)))
        return scores[linear_sum_assignment(scores, maximize=True)]

    def beams(self, steps, channels=np.s_[:], method="mvdr"):
        rig, audio = scenes.part_of(self.recording.rig, self.audio, channels)
        return joined(form_beams([audio], steps, Beamformer(RigState(rig), BeamformerSettings(method))))

    def steered(self, error, channels, method):
        steps = scenes.standing(scenes.mouths_of(self.scene, error, self.seed), self.scene.duration)
        voices = self.beams(steps, channels, method)
        return [stoi(c, voices[n][: len(c)], self.audio.rate) for n, c in enumerate(self.cleans, 1)]

    def tracked(self):
        steps = list(track(self.recording.read(), self.recording.rig, {}))
        return self.paired(list(self.beams(steps).values()))

    def blind(self, method, channels, frame, options):
        """The outputs are scaled to the middle microphone, and given to the people by their true voices."""
        np.random.seed(self.seed)  # noqa: NPY002
        samples = self.audio.samples[:, channels].astype(float)
        samples = np.roll(samples, samples.shape[1] // 2, axis=1) / samples.std()
        framing = {"nperseg": frame, "noverlap": frame * 3 // 4}
        spectra = signal.stft(samples.T, **framing)[2].T * np.sqrt(frame)
        return self.paired(signal.istft(method(spectra, **options).T, **framing)[1])


def summary(scores):
    return f"{np.mean(scores):.3f} ({np.min(scores):.3f})"


def beams(cases):
    table(
        "Microphones: mean STOI (worst)",
        "Best microphone",
        "Delay-and-sum",
        "Default",
        "Default, 0.15 m off",
        "Least lead",
    )
    singles = np.concatenate([case.scores(case.audio.samples.T) for case in cases])
    for name, channels in PARTS.items():
        single = singles[:, channels].max(axis=1)
        plain, exact, off = (
            np.concatenate([case.steered(error, channels, method) for case in cases])
            for error, method in ((0, "delay-and-sum"), (0, "mvdr"), (0.15, "mvdr"))
        )
        lead = np.minimum(exact, off) - np.maximum(single, plain)
        row(name, *map(summary, (single, plain, exact, off)), f"{lead.min():+.3f}")


def timed(name, run, cases):
    started = time.process_time()
    scores = [run(case) for case in cases]
    row(name, summary(scores), f"{(time.process_time() - started) / len(cases):.0f}")


def tracked(cases):
    table("No place is given", "Mean STOI (worst)", "CPU s a scene, with scoring")
    timed("The tracker, then the default beams", Case.tracked, cases)


def blind(cases):
    table("pyroomacoustics", "Mean STOI (worst)", "CPU s a scene, with scoring")
    for trial in BLIND:
        method, channels, frame, options = trial
        name = f"{method.__name__}, {len(range(32)[channels])} microphones, frame {frame}, {options}"
        timed(name, lambda case, trial=trial: case.blind(*trial), cases)


if __name__ == "__main__":
    tables = {function.__name__: function for function in (beams, tracked, blind)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=tables, help="print this table alone")
    parser.add_argument("--seeds", type=int, default=2, help="the number of scenes")
    parser.add_argument("--half", choices=HALVES, default="held-out", help="of the readers and places")
    arguments = parser.parse_args()
    drawn = [Case(seed, arguments.half) for seed in range(arguments.seeds)]
    for title in [arguments.only] if arguments.only else tables:
        tables[title](drawn)
