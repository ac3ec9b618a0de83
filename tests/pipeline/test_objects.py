import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import voice_scenes as scenes
from avtrack.audio.separation.beamformer import Beamformer, BeamformerSettings
from avtrack.audio.separation.close_microphones import associate
from avtrack.evaluation.separation import joined, true_turns
from avtrack.export.objects import write_objects
from avtrack.export.spool import Spool
from avtrack.pipeline.beams import form_beams
from avtrack.pipeline.objects import ObjectExtractor
from avtrack.recordings.close_microphones import open_close_microphones
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from avtrack.rig.state import RigState
from recorded_cases import HYBRID, Cases

PAIR = scenes.ring(2, 0.05)
MOUTH = np.array([0.5, 1.0, 0.2])


def programme(rig, events, steps, scratch, microphones=(), overrides=None):
    extractor = ObjectExtractor(rig, overrides or {}, open_close_microphones(microphones), scratch)
    for _ in extractor.recording(steps):
        pass
    return extractor.programme(events, "a test")


@pytest.mark.slow
def test_on_the_hybrid_voices_are_clearer_turns_are_right_and_microphones_find_their_wearers(
    data, models, tmp_path, tmp_path_factory, request
):
    from pystoi import stoi
    from simpleder import DER

    folder = data / "av163-hybrid"
    recording, truth = open_recording(folder / "seq30-2p-1101"), read_truth(folder / "truth.csv")
    run = tmp_path_factory.getbasetemp()
    detections = Cases(data, run.parent if hasattr(request.config, "workerinput") else run)
    steps, audio = detections.steps(HYBRID), scenes.whole(recording)
    result = programme(recording.rig, recording.read(["table"]), steps, tmp_path)
    write_objects(tmp_path, result)
    voices = {entry.track: soundfile.read(tmp_path / entry.file)[0] for entry in result.objects}
    summing = Beamformer(RigState(recording.rig), BeamformerSettings("delay-and-sum"))
    summed = joined(form_beams(recording.read(["table"]), steps, summing))

    at = min(steps, key=lambda step: abs(step.time - 26))
    tracks = {}
    for person in (1, 2):
        mouth = truth.positions[(truth.ids == person) & (np.abs(truth.times - 26) < 0.01)]
        tracks[person] = own = at.ids[np.linalg.norm(at.positions - mouth, axis=1).argmin()]
        clean = soundfile.read(folder / "clean" / f"person{person}.flac")[0]
        rivals = [stoi(clean, rival, 16000) for rival in (summed[own], *audio.samples.T)]
        assert stoi(clean, voices[own], 16000) > max(rivals) + 0.02

    lines = [line.split() for line in (tmp_path / "speech.rttm").read_text().splitlines()]
    turns = [(words[7], float(words[3]), float(words[3]) + float(words[4])) for words in lines]
    assert DER(true_turns(truth, result.start), turns, collar=0.25) <= 0.15

    beams = {entry.track: entry.samples.read for entry in result.objects}
    for names in ("ab", "ba"):
        spools = [Spool(tmp_path / name) for name in names]
        for name, spool in zip(names, spools, strict=True):
            spool.write(0, [soundfile.read(folder / "close-mics" / f"{name}.flac")[0]])
        matches = associate(beams, result.turns, [spool.read for spool in spools], result.frames, 16000)
        assert {own: names[m.microphone] for own, m in matches.items()} == {tracks[1]: "b", tracks[2]: "a"}


def test_an_object_starts_at_the_audio_s_first_sample_and_stays_in_time_across_a_gap(tmp_path, caplog):
    audio, expected = scenes.free_field(PAIR, MOUTH, 16000, 4)
    chunks = scenes.chunks(replace(audio, time=1.7e9), 1600)
    del chunks[25:28]
    steps = scenes.standing(MOUTH, 3, start=1.7e9 + 1.5)
    result = programme(scenes.rig_of(PAIR), chunks, steps, tmp_path, overrides={"beamformer.suppression": 0})
    voice = result.objects[0].samples.read(0, result.frames)
    assert (result.start, result.frames) == (pytest.approx(1.7e9, abs=1e-5), 64000)
    assert not voice[:12000].any()
    assert not voice[40000:44800].any()
    for part in (slice(20000, 39000), slice(46000, None)):
        assert scenes.error_level(voice[part], expected[part]) < -20
    assert "has gaps" in caplog.text


def test_a_microphone_that_goes_to_two_ids_plays_once(tmp_path):
    def voice(times):
        return sum(
            scenes.syllables(times, seed) * (times // 3 == seed) * (times % 3 < 1.7) for seed in (0, 1)
        )

    audio, expected = scenes.free_field(PAIR, MOUTH, 8000, 5, lambda times: voice(times - 0.2))
    soundfile.write(tmp_path / "lapel.wav", expected, 8000, "FLOAT")
    times = [time for time in np.arange(0, 5, 0.04) if not 1.8 < time < 3.3]
    steps = [scenes.step(time, MOUTH, ids=[1 + (time > 2)], speaking=1.0) for time in times]
    result = programme(scenes.rig_of(PAIR), [audio], steps, tmp_path, [tmp_path / "lapel.wav"])
    first, second = (entry.samples.read(0, result.frames) for entry in result.objects)
    assert not first[24000:].any()
    assert not second[:16000].any()
    assert scenes.error_level(first + second, expected) < -60


@pytest.mark.slow
def test_memory_does_not_grow_with_the_recording(tmp_path):
    second, dry = scenes.free_field(PAIR, MOUTH, 8000, 1)

    def peak(seconds):
        soundfile.write(tmp_path / "lapel.wav", np.tile(dry, seconds), 8000)
        chunks = (replace(second, time=float(time)) for time in range(seconds))
        steps = (scenes.step(index / 10, MOUTH) for index in range(10 * seconds))
        tracemalloc.start()
        try:
            programme(scenes.rig_of(PAIR), chunks, steps, tmp_path, [tmp_path / "lapel.wav"])
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    short = peak(17)
    assert peak(49) - short < 0.25 * (32 * 8000 * 4)  # a quarter of one more signal
