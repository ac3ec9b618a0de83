import numpy as np
import pytest

from avtrack.cli.main import main
from avtrack.export.tracks_csv import read_tracks


@pytest.mark.slow
def test_the_demo_follows_its_three_people_and_names_its_report(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path)]) == 0
    printed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert float(printed["recall"]) > 0.9
    assert float(printed["precision"]) > 0.9
    assert float(printed["speaking"]) > 0.8
    assert printed["Report:"] == str(tmp_path / "report.html")
    assert (tmp_path / "report.html").is_file()
    assert (np.bincount(read_tracks(tmp_path / "tracks.csv").ids) > 100).sum() == 3
