import json

import pytest

from avtrack.cli.main import main

TRUTH = "time,id,x,y,z\n0,1,1,2,1.5\n0.04,1,1,2,1.5\n"


def evaluate(folder, capsys, tracks, encoding="utf-8"):
    (folder / "tracks.csv").write_text(tracks, encoding=encoding)
    (folder / "truth.csv").write_text(TRUTH)
    status = main(["evaluate", str(folder / "tracks.csv"), str(folder / "truth.csv"), "--json"])
    return status, capsys.readouterr()


@pytest.mark.parametrize(
    ("tracks", "encoding"),
    [
        ("time,id,x,y,z\n0,1,1.1,2,1.5\n0.04,2,1.3,2,1.6\n", "utf-8"),
        ("Run 3\r\nID;Time;X;Y;Z;Note\r\nb;0,04;1,3;2;1,6;\r\n\r\na;0;1,1;2;1,5;first\r\n", "utf-16"),
    ],
)
def test_tracks_score_the_same_however_they_were_saved(tmp_path, capsys, tracks, encoding):
    figures = json.loads(evaluate(tmp_path, capsys, tracks, encoding)[1].out)
    wanted = {"recall": 0.5, "precision": 0.5, "error": 0.1, "switches": 0}
    assert {name: figures[name] for name in wanted} == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("tracks", "cause"),
    [
        ("time,id,x,y\n0,1,1,2\n", "no column 'z'"),
        ("time,id,x,y,z\n0,1,1,two,3\n", "line 2"),
        ("time,id,x,y,z\n0,,1,2,3\n", "no id"),
        ("time,id,x,y,z\n0,5,1,2,3\n0,5,1,2,3\n", "two rows for id 5"),
    ],
)
def test_bad_tracks_get_a_message_and_status_2(tmp_path, capsys, tracks, cause):
    status, printed = evaluate(tmp_path, capsys, tracks)
    assert status == 2
    assert "tracks.csv" in printed.err
    assert cause in printed.err


def test_tracks_on_another_clock_get_a_warning(tmp_path, capsys):
    assert "clocks" in evaluate(tmp_path, capsys, "time,id,x,y,z\n1800000000,1,1,2,1.5\n")[1].err


def test_truth_comes_from_an_input_that_carries_it(data, capsys):
    labels, sequence = data / "av163-labels/seq30-2p-1101/truth.csv", data / "av163/seq30-2p-1101"
    assert main(["evaluate", str(labels), str(sequence), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["recall"] == 1
    assert main(["evaluate", str(labels), str(data / "four-cameras")]) == 2
    assert "carries no truth" in capsys.readouterr().err
