"""The localizer beside its peers on every block with speech: error, missed and false sources, and CPU time.

Run: python benchmarks/localizer.py [--rooms N] [--parts rooms respeaker line recordings sizes]

The peers are told how many people speak in each block. Each takes the band that serves it best on a sample
of the very blocks that are scored.
"""

import argparse
import csv
import logging
import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import soundfile
from _shared import shared_data
from peers.grid_searches import RATE, Pyroomacoustics, TableSearch, directions
from scipy.optimize import linear_sum_assignment
from scipy.signal import butter, fftconvolve, sosfilt
from threadpoolctl import threadpool_limits

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.types import Audio
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.model import MicrophoneArray, Rig, Volume
from avtrack.rig.pose import Pose
from avtrack.simulation import Person, Scene, SimulatedRecording
from avtrack.simulation.listening import ring
from avtrack.simulation.voices import audio_files, read_audio, recorded

BLOCK, HOP = 1472, 640  # the localizer's defaults, in samples
BANDS = ((200, 7000), (500, 4000), (1500, 7000))
SECONDS = 2.5
TOLERANCE = {"°": 10.0, " cm": 20.0}  # of azimuth, and of position
TWO_RINGS = np.concatenate([ring(8, 0.1) + np.array([0, y, 0]) for y in (0.4, -0.4)])
VOLUME = Volume(np.array([-2.2, -2.0, 0.0]), np.array([2.2, 2.0, 1.2]))  # about the array


@dataclass
class Take:
    """`levels` (sources, frames) are signals that are loud while each source at `places` (sources, 3) is."""

    microphones: np.ndarray
    samples: np.ndarray
    places: np.ndarray
    levels: np.ndarray
    volume: Volume | None = None
    floor: float | None = None

    def blocks(self, stamps):
        """The index, samples and talkers of each block above `floor`, or within 15 dB of a voice's mean."""
        floor = self.floor or np.array([np.mean(level[level != 0] ** 2) for level in self.levels]) / 10**1.5
        for index, stamp in enumerate(stamps):
            span = slice(first := round(stamp * RATE - BLOCK / 2), first + BLOCK)
            if (talking := np.mean(self.levels[:, span] ** 2, axis=1) > floor).any():
                yield index, self.samples[span], self.places[talking]


def simulated(data, microphones, talkers, seed):
    """Real voices in a drawn room, 1 to 2 m from the array and at least 40° apart."""
    random = np.random.default_rng(seed)
    size, centre = random.uniform([5.2, 5.0, 2.6], [7.5, 6.5, 3.2]), random.uniform(2.3, 2.7, 2)
    angles = random.uniform(0, 2 * np.pi) + np.arange(talkers) * random.uniform(0.7, np.pi)
    level = random.uniform(1, 2, (talkers, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    places = np.column_stack([level, random.uniform(0.3, 0.9, talkers)])
    voices = random.choice(audio_files(data / "readers/short"), talkers, replace=False)
    people = tuple(
        Person(0.8 + z, np.array([[0, x, y]]), speech=np.array([[0.5, SECONDS]]), voice=voice)
        for (x, y, z), voice in zip(places, voices, strict=True)
    )
    corner = -np.append(centre, 0.8)
    rig = Rig(arrays=(array_of(microphones),))
    room = Volume(corner, corner + size)
    scene = Scene("room", SECONDS, room, rig, people, random.uniform(0.25, 0.6), sensor_noise=-25.0)
    recording = SimulatedRecording(scene, seed)
    dry = np.array([recording.dry_voice(index + 1) for index in range(talkers)])
    return Take(microphones, np.concatenate([a.samples for a in recording.read()]), places, dry, VOLUME)


def respeaker(data, count, distance):
    """Nothing says when each source sounds, so all count where the take is 6 dB above its quietest tenth."""
    recording = open_recording(data / f"respeaker/{count}-sources-{distance}cm")
    samples = read_audio(data / f"respeaker/{count}-sources-{distance}cm/respeaker.wav", RATE)
    azimuths = np.radians([180, 225, 270][:count])
    places = np.column_stack([np.cos(azimuths), np.sin(azimuths), np.zeros(count)])
    level = sosfilt(butter(4, BANDS[0], "bandpass", fs=RATE, output="sos"), samples[:, 0])
    floor = 4 * np.percentile(level[: len(level) // BLOCK * BLOCK].reshape(-1, BLOCK).var(axis=1), 10)
    return Take(recording.rig.arrays[0].microphones, samples, places, np.tile(level, (count, 1)), floor=floor)


def line(data, *numbers):
    """Real voices through the measured responses of every fourth microphone, with noise 25 dB down."""
    with (data / "line-array/places.csv").open() as file:
        rows = list(csv.DictReader(file))
    count, voices, quiet = int(SECONDS * RATE), audio_files(data / "readers/short"), RATE // 2
    dry = np.array([np.pad(recorded(voices[n], RATE)(0, 0, count - quiet), (quiet, 0)) for n in numbers])
    samples = 0
    for number, signal in zip(numbers, dry, strict=True):
        response = read_audio(data / "line-array" / rows[number]["file"], RATE)[:, ::4]
        wet = fftconvolve(signal[:, None], response, axes=0)[:count]
        samples = samples + 0.03 * wet / wet.std()
    samples += 0.03 * 10**-1.25 * np.random.default_rng(numbers).normal(size=samples.shape)
    places = np.array([[float(rows[number][axis]) for axis in "xyz"] for number in numbers])
    volume = Volume(np.array([0.15, -0.15, -0.02]), np.array([1.25, 1.05, 0.02]))
    return Take(np.outer(np.arange(0, 32, 4), [0, 0.03, 0]), samples.astype(np.float32), places, dry, volume)


def array_of(microphones):
    return MicrophoneArray(name="array", frame="array", pose=Pose(), microphones=microphones)


def lattice(volume, step):
    axes = (np.arange(low, high, step) for low, high in zip(volume.minimum, volume.maximum, strict=True))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def ours(take):
    """Each block of a live stream, with its CPU seconds. Start-up is left out, as it is for the peers."""
    localizer = Localizer(array_of(take.microphones), LocalizerSettings(), take.volume)
    timed = []
    for first in range(0, len(take.samples), HOP):
        start = time.process_time()
        blocks = localizer.push(Audio(first / RATE, "array", take.samples[first : first + HOP], RATE))
        timed += [(block, time.process_time() - start) for block in blocks]
    return timed


def errors_of(found, true, unit):
    """The errors of the one-to-one pairs that are within the tolerance."""
    if unit == "°":
        errors = np.abs(np.angle((found[:, :2] @ [1, 1j])[:, None] / (true[:, :2] @ [1, 1j]), deg=True))
    else:
        errors = 100 * np.linalg.norm(found[:, None] - true, axis=2)
    paired = errors[linear_sum_assignment(np.where(errors <= TOLERANCE[unit], errors, 1e3))]
    return paired[paired <= TOLERANCE[unit]]


def figures(answers, unit):
    """From rows of found places, true places and seconds: missed, false a block, median error, ms a block."""
    errors = np.concatenate([errors_of(found, true, unit) for found, true, _ in answers])
    reported, wanted = (sum(len(row[column]) for row in answers) for column in (0, 1))
    error = np.median(errors) if len(errors) else np.nan
    milliseconds = 1000 * np.mean([seconds for *_, seconds in answers])
    return 1 - len(errors) / wanted, (reported - len(errors)) / len(answers), error, milliseconds


def answers_of(peer, blocks):
    answers = []
    for samples, true in blocks:
        start = time.process_time()
        answers.append((peer(samples, len(true)), true, time.process_time() - start))
    return answers


def contest(title, takes, peers, unit):
    blocks, rows = [], {"`srp`": []}
    for take in takes:
        timed = ours(take)
        for index, samples, true in take.blocks([block.time for block, _ in timed]):
            blocks.append((samples, true))
            rows["`srp`"].append((timed[index][0].positions, true, timed[index][1]))
    for name, build in peers.items():
        tried = [build(band=band) for band in BANDS]
        best = min(tried, key=lambda peer: figures(answers_of(peer, blocks[::8]), unit)[0])
        rows[name] = answers_of(best, blocks)
    title = f"{title}; {len(blocks)} blocks"
    for name, answers in rows.items():
        missed, false, error, milliseconds = figures(answers, unit)
        print(
            f"| {title} | {name} | {missed:.0%} | {false:.2f} | {error:.1f}{unit} | {milliseconds:.1f} |",
            flush=True,
        )
        title = ""


def three(microphones, points, circular=True):
    names = ("SRP", "MUSIC", "NormMUSIC")
    return {name: partial(Pyroomacoustics, name, microphones, points, circular=circular) for name in names}


def in_rooms(data, rooms):
    for talkers, words in ((1, "one talker"), (2, "two talkers")):
        takes = [simulated(data, ring(8, 0.1), talkers, 100 * talkers + seed) for seed in range(rooms)]
        peers = three(takes[0].microphones, directions(2, (10, 25, 40)))
        contest(f"Simulated rooms, ring of 8, {words}", takes, peers, "°")
    takes = [simulated(data, TWO_RINGS, 1, 300 + seed) for seed in range(rooms)]
    peers = {"Table search": partial(TableSearch, TWO_RINGS, lattice(VOLUME, 0.06))}
    contest("Simulated rooms, two rings of 8, one talker", takes, peers, " cm")


def at_the_respeaker(data):
    for counts, words in (((1,), "one source"), ((2, 3), "two or three sources")):
        takes = [respeaker(data, count, distance) for count in counts for distance in (50, 150, 250)]
        # The true azimuths are multiples of 45°, so the grid is turned by a quarter of its step to miss them.
        points = Pose.from_rpy([0, 0, 0], [0, 0, np.radians(0.75)]).apply(directions(3, (20, 35, 50)))
        contest(f"ReSpeaker, real, {words}", takes, three(takes[0].microphones, points), "°")


def at_the_line(data):
    for groups, words in ((np.arange(6)[:, None], "one talker"), ([(0, 5), (1, 4), (2, 3)], "two talkers")):
        takes = [line(data, *numbers) for numbers in groups]
        points = lattice(takes[0].volume, 0.045)[:, :, 0] * [1, 1, 0]
        contest(f"Measured line of 8, {words}", takes, three(takes[0].microphones, points, False), " cm")


def recordings(data):
    def located(name):
        rig = open_recording(data / name).rig
        samples = np.column_stack(
            [soundfile.read(p, dtype="float32")[0] for p in sorted((data / name).glob("*.wav"))]
        )
        return Localizer(rig.arrays[0], LocalizerSettings(), rig.volume).push(
            Audio(0.0, "table", samples, RATE)
        )

    blocks = located("av163/seq11-1p-0100")
    shares = [
        np.mean([len(b) > 0 for b in blocks if start <= b.time <= end]) for start, end in ((6, 29), (2, 5))
    ]
    print(
        "\nseq11 has a source in {:.0%} of the blocks from 6 to 29 s, and in {:.0%} from 2 to 5 s.".format(
            *shares
        )
    )
    truth, heard, rows = read_truth(data / "av163-hybrid/truth.csv"), [], []
    for block in located("av163-hybrid/seq30-2p-1101"):
        mouths = truth.positions[truth.speaking & (np.abs(truth.times - 10 - block.time) < 0.02)]
        turns = (block.positions[:, :2] @ [1, 1j])[:, None] / (mouths[:, :2] @ [1, 1j])
        near = np.abs(np.angle(turns, deg=True)) < TOLERANCE["°"]
        heard += near.any(axis=0).tolist()
        for place, covariance, score, own in zip(
            block.positions, block.covariances, block.scores, near, strict=True
        ):
            error = place - mouths[own.argmax()] if own.any() else np.full(3, np.nan)
            rows.append((score, np.linalg.norm(error), error @ np.linalg.solve(covariance, error)))
    scores, errors, squares = np.array(rows).T
    right, bins = np.isfinite(errors), np.digitize(scores, [0.5, 0.8])
    print(
        f"On the hybrid, {1 - np.mean(heard):.0%} of the talkers are missed, and {np.sum(~right)} of "
        f"{len(right)} sources are false. The median error is {100 * np.median(errors[right]):.0f} cm.\n"
        f"{np.mean(squares[right] > 11.34):.0%} lie outside their 99% ellipsoid. Right, of those that score "
        "under 0.5, up to 0.8 and more: " + ", ".join(f"{right[bins == n].mean():.0%}" for n in range(3))
    )


def sizes(data):
    print("\n| Ring of | ms a block with speech |\n|---|---|")
    for count in (16, 32, 64):
        take = simulated(data, ring(count, 0.15), 1, 0)
        timed = ours(replace(take, volume=None))
        seconds = [timed[index][1] for index, *_ in take.blocks([block.time for block, _ in timed])]
        print(f"| {count} | {1000 * np.mean(seconds):.1f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, default=8, help="for each simulated input")
    names = ["rooms", "respeaker", "line", "recordings", "sizes"]
    parser.add_argument("--parts", nargs="+", choices=names, default=names)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    parts = {
        "rooms": partial(in_rooms, rooms=arguments.rooms),
        "respeaker": at_the_respeaker,
        "line": at_the_line,
        "recordings": recordings,
        "sizes": sizes,
    }
    data = shared_data()
    print("| Input | Method | Missed | False, a block | Error | ms a block |\n" + "|---" * 6 + "|")
    for name in arguments.parts:
        parts[name](data)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
