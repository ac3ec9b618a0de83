from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from scipy.signal import fftconvolve

from avtrack.calibration.synchronization import RATE, Onsets, delays_by_sound
from avtrack.recordings.inputs import open_recording


def heard(samples, seed):
    """As another microphone would have it: with its own echoes, noise and gain."""
    random = np.random.default_rng(seed)
    response = 0.04 * random.normal(size=RATE // 2) * np.exp(-np.arange(RATE // 2) / (0.06 * RATE))
    response[0] = 1
    wet = fftconvolve(samples, response)
    return random.uniform(0.1, 3) * (wet + 0.2 * wet.std() * random.normal(size=len(wet)))


def test_starts_nearly_a_minute_apart_are_aligned_and_other_talk_is_not(data):
    voices = [
        np.concatenate([soxr.resample(*soundfile.read(path), RATE) for path in sorted(reader.iterdir())])
        for reader in sorted((data / "readers/long").iterdir())[:3]
    ]
    talk = np.concatenate([voice[: 40 * RATE] for voice in voices[:2]])
    early, late = Onsets.of(0.0, heard(talk[: 70 * RATE], 0)), Onsets.of(0.0, heard(talk[58 * RATE :], 1))
    assert late.delay_to(early) == pytest.approx(58, abs=0.02)
    assert replace(early, start=2.0).delay_to(late) == pytest.approx(-60, abs=0.02)
    assert Onsets.of(0.0, heard(voices[2], 2)).delay_to(early) is None
    assert Onsets.of(0.0, np.zeros(10 * RATE)) is None


def test_the_sound_of_real_videos_agrees_with_their_timecodes(data):
    recording = open_recording(data / "av163/seq30-2p-1101")
    assert delays_by_sound(recording, recording.rig) == pytest.approx({"cam2": 0, "cam3": 0}, abs=0.03)
