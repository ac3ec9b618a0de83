import numpy as np
import pytest

from avtrack.core.errors import InputError
from avtrack.recordings.table import Table
from avtrack.recordings.truth import ViewedTruth, read_truth, write_truth

CLEAN = "time,azimuth\n0.5,-12.25\n1,0.001\n"
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": b"sep=;\ntime;azimuth\n0,5;-12,25\n1;1e-3\n",
    "quoted decimal commas": b'"time","azimuth"\n"0,5","-12,25"\n1,"0,001"\n',
    "tabs": CLEAN.replace(",", "\t").encode(),
    "case, units and spaces": b" Time (s) , AZIMUTH [deg]\n 0.5 , -12.25\n1, 0.001",
    "title and empty rows": "Salle à manger, day 2\n,\n\ntime,azimuth\n,\n0.5,-12.25\n\n1,.001\n".encode(
        "cp1252"
    ),
    "other columns": b'note,azimuth,time,\n"a,\nb",-12.25,0.5,\n,0.001,1,\n',
    "numpy's header": b"# time azimuth\n5e-1 -12.25\n1 1e-3\n",
    "joined files": b"time,azimuth\n0.5,-12.25\ntime,azimuth\n1,0.001\n",
}


def read(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    return [
        (row.number("time"), row.number("azimuth")) for row in Table(tmp_path / "a.csv", ["time", "azimuth"])
    ]


@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, form):
    assert read(tmp_path, SAVED[form]) == [(0.5, -12.25), (1, 0.001)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "no column 'time'"),
        (b"time,angle\n1,2\n", "no column 'azimuth'"),
        (b"time (ms),azimuth\n1,2\n", "no column 'time'"),
        (b"time,azimuth,time\n1,2,3\n", "two columns"),
        (b"title\ntime,azimuth\n1,2\n2,left\n", "line 4: azimuth is 'left'"),
        (b"time,azimuth\n1,inf\n", "line 2"),
        (b"time,azimuth\n# a note\n#DIV/0!,5\n", "line 3"),
        (b"time,azimuth\n0,5,12,25\n", "semicolons"),
        (b'time,azimuth\n"1,234",5\n', "decimals or thousands"),
        (np.random.default_rng(0).bytes(5000), "a.csv"),
    ],
    ids=range(10),
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_truth_is_sorted_and_names_are_numbered(tmp_path):
    (tmp_path / "t.csv").write_text("time,id,x,y,z,speaking\n2,Ann,1,2,3,TRUE\n1,Bo,4,5,6,0\n3,Bo,,,,0\n")
    truth = read_truth(tmp_path / "t.csv")
    assert (truth.times.tolist(), truth.ids.tolist()) == ([1, 2], [2, 1])
    assert truth.positions.tolist() == [[4, 5, 6], [1, 2, 3]]
    assert (truth.scored.tolist(), truth.speaking.tolist()) == ([True, True], [False, True])


def test_a_person_in_two_places_is_refused(tmp_path):
    (tmp_path / "t.csv").write_text("time,id,x,y,z\n1,7,0,0,0\n1,7.0,1,1,1\n")
    with pytest.raises(InputError, match="two rows for id 7"):
        read_truth(tmp_path / "t.csv")


def test_written_truth_has_the_documented_columns(tmp_path):
    one = np.ones(1, int)
    write_truth(
        tmp_path / "t.csv", ViewedTruth(one / 25, 3 * one, np.eye(3)[:1], one < 0, one > 0, views=2 * one)
    )
    assert (
        tmp_path / "t.csv"
    ).read_text() == "time,id,x,y,z,scored,views,speaking\n0.04,3,1.0,0.0,0.0,0,2,1\n"
