"""The localizer's speed and error beside its peers, on simulated rooms, in CPU time on one thread.

Run: python benchmarks/localizer.py
"""

import logging
import time

import numpy as np
import pyroomacoustics as pra
from scipy.signal import fftconvolve
from threadpoolctl import threadpool_limits

from avtrack.audio.localization.localizer import Localizer
from avtrack.audio.localization.settings import LocalizerSettings
from avtrack.core.types import Audio
from avtrack.rig.model import MicrophoneArray, Volume
from avtrack.rig.pose import Pose

RATE = 16000
ROOM = np.array([6.0, 5.0, 2.8])
CENTRE = np.array([3.1, 2.4, 0.8])
VOLUME = Volume(np.array([0.8, 0.5, 0.8]), np.array([5.2, 4.5, 2.0]))
TALKERS = np.random.default_rng(0).uniform([-1.8, -1.6, 0.3], [1.8, 1.6, 0.9], (12, 3))
FRAME, STEP, FRAMES, HOP = 512, 320, 4, 640  # the localizer's defaults, in samples
BAND = (200.0, 7000.0)
SECONDS = 2.0
PEER_BLOCKS = 2  # for each talker
REPEATS = 4


def ring(count, radius, y=0.0):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([radius * np.cos(angles), y + radius * np.sin(angles), np.zeros(count)])


def syllables(random):
    """Voiced bursts at five a second with no pause, so that the localizer has hardly a block to skip."""
    times = np.arange(int(SECONDS * RATE)) / RATE
    phase = 2 * np.pi * np.cumsum(140 + 40 * np.sin(2 * np.pi * 1.3 * times)) / RATE
    voice = sum(np.sin(n * phase + random.uniform(0, 6.3)) / n**0.5 for n in range(1, 40))
    return (voice + 0.3 * random.normal(size=len(times))) * np.sin(np.pi * 5 * times) ** 4


def render(microphones, talker, random):
    absorption, _ = pra.inverse_sabine(0.3, ROOM)
    room = pra.ShoeBox(ROOM, fs=RATE, materials=pra.Material(absorption), max_order=10)
    room.add_source(CENTRE + talker).add_microphone_array((CENTRE + microphones).T).compute_rir()
    dry = syllables(random)
    wet = np.column_stack([fftconvolve(dry, response[0])[: len(dry)] for response in room.rir])
    return (0.05 * wet / wet.std() + 0.003 * random.normal(size=wet.shape)).astype(np.float32)


def least_time(work):
    """The result, and the CPU seconds of the quickest of a few runs, or of one if it is long."""
    seconds = []
    while len(seconds) < REPEATS and sum(seconds) < 0.2:
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def ours(microphones, samples, **settings):
    """The blocks of a live stream, and CPU seconds for each. Start-up is left out, as it is for the peers."""
    array = MicrophoneArray(name="table", frame="table", pose=Pose(CENTRE), microphones=microphones)
    localizer = Localizer(array, LocalizerSettings(**settings), VOLUME)
    chunks = [Audio(i / RATE, "table", samples[i : i + HOP], RATE) for i in range(0, len(samples), HOP)]
    seconds = np.empty((REPEATS, len(chunks)))
    for times in seconds:
        blocks = []
        for index, chunk in enumerate(chunks):
            start = time.process_time()
            blocks += localizer.push(chunk)
            times[index] = time.process_time() - start
    return blocks, seconds.min(axis=0).sum() / len(blocks)


def spectra(samples, middle):
    """(microphones, bins, frames) of the block with this stamp."""
    first = round(middle * RATE - (FRAME + (FRAMES - 1) * STEP) / 2)
    frames = np.array([samples[first + i * STEP :][:FRAME] for i in range(FRAMES)])
    return np.fft.rfft(frames * np.hanning(FRAME)[:, None], axis=1).transpose(2, 1, 0)


def pyroomacoustics_srp(microphones):
    srp = pra.doa.SRP(microphones.T, RATE, FRAME, num_src=1, dim=3, n_grid=2500)

    def locate(block):
        srp.locate_sources(block, freq_range=list(BAND))
        azimuth, colatitude = srp.azimuth_recon[0], srp.colatitude_recon[0]
        level = np.sin(colatitude)
        return np.array([level * np.cos(azimuth), level * np.sin(azimuth), abs(np.cos(colatitude))])

    return locate


def exhaustive_search(microphones):
    """GCC-PHAT of every pair, looked up at 100,000 points through a table made beforehand."""
    axes = map(np.linspace, VOLUME.minimum - CENTRE, VOLUME.maximum - CENTRE, (80, 70, 18))
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)[:100_000]
    first, second = np.triu_indices(len(microphones), 1)
    lags = np.linalg.norm(points - microphones[:, None], axis=2) / 343 * RATE * 4
    table = [
        np.round(lags[i] - lags[j]).astype(np.intp) % (4 * FRAME) for i, j in zip(first, second, strict=True)
    ]
    frequencies = np.fft.rfftfreq(FRAME, 1 / RATE)
    band = (frequencies >= BAND[0]) & (frequencies <= BAND[1])

    def locate(block):
        phasors = (block / np.abs(block)).astype(np.complex64)
        correlations = np.fft.irfft((phasors[first] * phasors[second].conj()).sum(axis=2) * band, 4 * FRAME)
        return points[sum(row.take(places) for row, places in zip(correlations, table, strict=True)).argmax()]

    return locate


def angle(found, talker):
    return np.degrees(np.arccos(found @ talker / np.linalg.norm(found) / np.linalg.norm(talker)))


def distance(found, talker):
    return np.linalg.norm(found - talker)


def compare(microphones, peer, error, **settings):
    """Milliseconds for a block and median error on the same blocks: ours, then the peer's."""
    random = np.random.default_rng(0)
    times, errors = ([], []), ([], [])
    for talker in TALKERS:
        samples = render(microphones, talker, random)
        blocks, seconds = ours(microphones, samples, **settings)
        times[0].append(seconds)
        heard = [sources for sources in blocks if len(sources)]
        for index in random.choice(len(heard), PEER_BLOCKS, replace=False):
            found, seconds = least_time(lambda: peer(spectra(samples, heard[index].time)))  # noqa: B023
            times[1].append(seconds)
            errors[0].append(error(heard[index].positions[0], talker))
            errors[1].append(error(found, talker))
    return 1000 * np.array([np.median(each) for each in times]), np.median(errors, axis=1)


def row(work, peer, times, errors, unit):
    cells = [work, f"{times[0]:.2f}", f"{times[0] / 1000 * RATE / HOP:.3f}", f"{errors[0]:.2f}{unit}", peer]
    cells += [f"{times[1]:.1f}", f"{errors[1]:.2f}{unit}", f"{times[1] / times[0]:.0f}"]
    print("|", " | ".join(cells), "|", flush=True)


def main():
    logging.disable(logging.WARNING)
    print("| Work | ms a block | CPU s a second | Error | Peer | Its ms | Its error | Times faster |")
    print("|---|---|---|---|---|---|---|---|")
    eight, sixteen = ring(8, 0.1), np.concatenate([ring(8, 0.1, 0.4), ring(8, 0.1, -0.4)])
    srp, name = pyroomacoustics_srp(eight), "pyroomacoustics SRP, 2,500 directions"
    row("8 microphones, one source", name, *compare(eight, srp, angle, max_sources=1), "°")
    row("8 microphones, defaults", name, *compare(eight, srp, angle), "°")
    timed = compare(sixteen, exhaustive_search(sixteen), distance)
    row("16 microphones, 3D, defaults", "numpy, 100,000 points", *timed, " m")
    random = np.random.default_rng(0)
    for count in (16, 32, 64):
        microphones = ring(count, 0.15)
        seconds = ours(microphones, render(microphones, TALKERS[0], random))[1]
        print(
            f"| A ring of {count} | {1000 * seconds:.2f} | {seconds * RATE / HOP:.3f} | | | | | |", flush=True
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
