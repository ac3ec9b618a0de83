"""Beams, turns and close microphones: quality against delay-and-sum and the best microphone, and speed."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sys
import time
from pathlib import Path

import numpy as np
import soundfile
from _shared import shared_data
from pystoi import stoi
from simpleder import DER

from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.audio.speech.diarisation import Diariser
from avtrack.core.types import Audio
from avtrack.evaluation.beam_parts import beam_parts
from avtrack.evaluation.separation import joined, ratio_gain, true_turns
from avtrack.pipeline.beams import form_beams
from avtrack.pipeline.chain import track
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.state import RigState

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "support"))
import voice_scenes as scenes

METHODS = ("delay-and-sum", "mvdr")
TRACKING_ERROR = np.array([0.03, -0.02, 0.04])  # m


def table(*columns):
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def gains(rig, steps, mixture, parts):
    for method in METHODS:
        _, first, second = beam_parts(rig, steps, mixture, parts, BeamformerSettings(method=method))
        pair = ratio_gain((first[1], second[1]), parts), ratio_gain((second[2], first[2]), parts[::-1])
        yield "{:.1f}, {:.1f}".format(*pair)


def interference(data):
    table("Gain in target-to-interferer ratio of two talkers, dB", *METHODS)
    voices = sorted((data / "speech").glob("*.flac"))
    for name, count, radius, azimuth in (("4, 7 cm", 4, 0.035, 0.3), ("8, 20 cm", 8, 0.1, 1.3)):
        recording, mouths = scenes.two_talkers(scenes.ring(count, radius), azimuth, voices)
        parts = [recording.reverberant_image(person, "ring") for person in (1, 2)]
        steps = scenes.standing(mouths + TRACKING_ERROR, recording.end)
        row(f"Simulated ring of {name}", *gains(recording.rig, steps, scenes.whole(recording), parts))
    rig, steps, mixture, parts = scenes.real_pair(data)
    row("Real ReSpeaker, mixed with itself turned by 90°", *gains(rig, steps, mixture, parts))


def hybrid(data):
    folder = data / "av163-hybrid"
    recording, truth = open_recording(folder / "seq30-2p-1101"), read_truth(folder / "truth.csv")
    steps, audio = list(track(recording.read(), recording.rig, {})), scenes.whole(recording)
    cleans = [soundfile.read(folder / "clean" / f"person{person}.flac")[0] for person in (1, 2)]

    def best(signals):
        return (f"{max(stoi(clean, signal, audio.rate) for signal in signals):.3f}" for clean in cleans)

    table("Hybrid, with the default tracker", "STOI of person 1", "of person 2", "Diarisation error")
    row("Best microphone", *best(audio.samples.T), "")
    for method in METHODS:
        beamformer, diariser = Beamformer(RigState(recording.rig), BeamformerSettings(method)), Diariser()
        blocks = list(form_beams(recording.read([audio.sensor]), steps, beamformer))
        turns = [turn for beams in blocks for turn in diariser.push(beams, beams.time)] + diariser.flush()
        error = DER(true_turns(truth, 0.0), [(str(turn.track), *turn[1:]) for turn in turns], collar=0.25)
        row(method, *best(list(joined(blocks).values())), f"{error:.1%}")


def speed():
    table("Four talkers: times real time, on one core", *METHODS)
    random, seconds = np.random.default_rng(0), 3
    steps = scenes.standing(2 * scenes.ring(4, 1.0) + [0, 0, 0.5], seconds)
    for count, rate in ((4, 16000), (8, 48000), (16, 16000), (16, 48000), (64, 48000)):
        rig = scenes.rig_of(scenes.ring(count, 0.1))
        samples = 0.1 * random.standard_normal((seconds * rate, count), np.float32)
        chunks = scenes.chunks(Audio(0.0, "ring", samples, rate), rate // 50)
        factors = []
        for method in METHODS:
            started = time.process_time()
            joined(form_beams(chunks, steps, Beamformer(RigState(rig), BeamformerSettings(method))))
            factors.append(f"{seconds / (time.process_time() - started):.1f}")
        row(f"{count} microphones at {rate // 1000} kHz", *factors)


if __name__ == "__main__":
    speed()
    interference(shared_data())
    hybrid(shared_data())
