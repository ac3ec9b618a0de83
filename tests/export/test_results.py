import csv

import numpy as np
import pytest

from avtrack.core.errors import InputError, log
from avtrack.export.palette import colour
from avtrack.export.report import Timeline, collected_warnings
from avtrack.export.results import write_results
from avtrack.rig.model import Rig
from track_builders import step_of


def test_tracks_csv_has_a_row_for_each_track_and_step_with_epoch_stamps_intact(tmp_path):
    steps = [step_of(1800000000.0, {}), step_of(1800000000.033333, {3: (1, -2, 1.5), 12: (0, 0, 0)}, [12])]
    assert write_results(tmp_path, steps, Rig(), "run") is None
    header, *rows = csv.reader((tmp_path / "tracks.csv").read_text().splitlines())
    assert ",".join(header) == "time,id,x,y,z,vx,vy,vz,existence,speaking"
    assert [row[:2] for row in rows] == [["1800000000.033333", "3"], ["1800000000.033333", "12"]]
    assert [float(cell) for cell in rows[0][2:]] == [1, -2, 1.5, 0, 0, 0, 1, 0]


@pytest.mark.parametrize("failure", [KeyboardInterrupt, InputError])
def test_a_run_that_fails_leaves_the_earlier_results(tmp_path, failure):
    def failing():
        yield step_of(5, {2: (1, 1, 1)})
        raise failure

    write_results(tmp_path, [step_of(0, {1: (0, 0, 0)})], Rig(), "first")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(failure):
        write_results(tmp_path, failing(), Rig(), "second")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_long_run_is_thinned_but_keeps_its_path_speech_and_a_single_sighting():
    timeline = Timeline(["cam", "unused"], most=200)
    steps = (
        step_of(step / 25, {1: (step / 2500, 0, 1)}, [1] * (step < 2500), ("cam",) * (step == 7000))
        for step in range(10000)
    )
    assert sum(1 for _ in timeline.noted(steps)) == 10000
    (path,) = timeline.paths(0.0)
    assert 100 <= len(path["time"]) <= 202
    assert np.cumsum(path["x"]) == pytest.approx(np.cumsum(path["time"]) / 100, abs=1)
    assert np.mean([int(digit) for digit in path["speaking"]]) / 9 == pytest.approx(0.25, abs=0.01)
    assert [(name, digits.strip("0")) for name, digits in path["support"]] == [("cam", "1")]


def test_a_flood_of_warnings_is_capped_and_still_logged(caplog):
    with collected_warnings() as warnings:
        for number in range(500):
            log.warning("Warning %d", number)
    log.warning("Afterwards")
    assert (len(warnings), sum(warnings.values()), len(caplog.records)) == (101, 500, 501)


def test_ids_that_are_close_get_colours_that_are_not():
    colours = np.array([colour(track) for track in range(1, 200)])
    assert min(np.linalg.norm(colours[apart:] - colours[:-apart], axis=1).min() for apart in (1, 2)) > 40
