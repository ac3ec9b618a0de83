import numpy as np
import pytest
import soundfile

from avtrack.cli.main import main
from avtrack.core.types import Audio
from avtrack.recordings.inputs import open_recording
from avtrack.recordings.truth import read_truth
from sound_scenes import locate

SEQ30, SEQ11 = "av163/seq30-2p-1101", "av163/seq11-1p-0100"


@pytest.mark.slow
def test_a_built_hybrid_is_heard_where_and_when_its_truth_says(data, tmp_path):
    folder = tmp_path / "hybrid"
    options = ["--voices", str(data / "speech"), "--noises", str(data / SEQ11), "-o", str(folder)]
    assert main(["simulate", str(data / SEQ30), *options]) == 0
    recording, truth = open_recording(folder / "seq30-2p-1101"), read_truth(folder / "truth.csv")
    assert [camera.pose is not None for camera in recording.rig.cameras] == [True] * 3
    assert truth.scored.sum() > recording.truth().scored.sum()

    samples = np.concatenate([e.samples for e in recording.read(["table"]) if isinstance(e, Audio)])
    errors = []
    for sources in locate(recording.rig.arrays[0], samples, recording.rig.volume):
        talkers = truth.positions[truth.speaking & (np.abs(truth.times - 10 - sources.time) < 0.02)]
        if len(sources) and len(talkers):
            errors.append(np.linalg.norm(talkers - sources.positions[0], axis=1).min())
    assert len(errors) > 150
    assert np.median(errors) < 0.15

    voiced = np.any([soundfile.read(path)[0] for path in (folder / "clean").iterdir()], axis=0)
    before = samples[: voiced.argmax() - 1600]
    assert 20 * np.log10(samples[voiced].std() / before.std()) == pytest.approx(15, abs=1)


@pytest.mark.parametrize(
    ("sequence", "noises", "cause"),
    [
        (SEQ11, SEQ11, "no 3D mouth labels"),
        (SEQ30, SEQ30, "16 WAV files"),
        (SEQ30, "speech", "not an AV16.3"),
    ],
)
def test_what_cannot_make_a_hybrid_is_named(data, tmp_path, capsys, sequence, noises, cause):
    options = ["--noises", str(data / noises), "-o", str(tmp_path / "hybrid")]
    assert main(["simulate", str(data / sequence), *options]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
