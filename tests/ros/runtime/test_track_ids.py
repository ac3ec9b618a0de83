from itertools import islice

import pytest

from avtrack.core.errors import InputError
from avtrack_ros.runtime.track_ids import default_id_file, lasting_ids


def test_no_run_gives_an_id_of_an_earlier_one_wherever_that_stopped(tmp_path):
    given = []
    for count in (1, 0, 99, 100, 101, 250, 1):
        given += islice(lasting_ids(tmp_path / "new" / "ids", pytest.fail), count)
    assert given[0] == 1
    assert given == sorted(set(given))


def test_a_file_that_cannot_be_written_is_a_warning_and_the_ids_go_on(tmp_path):
    (tmp_path / "file").touch()
    warnings = []
    assert list(islice(lasting_ids(tmp_path / "file" / "ids", warnings.append), 3)) == [1, 2, 3]
    assert "may give old ids again" in warnings[0]


@pytest.mark.parametrize("text", ["", "many", "-4", "9" * 12])
def test_a_damaged_count_is_refused_and_kept(tmp_path, text):
    (tmp_path / "ids").write_text(text)
    with pytest.raises(InputError, match="Delete it"):
        lasting_ids(tmp_path / "ids", pytest.fail)
    assert (tmp_path / "ids").read_text() == text


def test_each_graph_has_its_own_count():
    graphs = [(0, "/tracker"), (1, "/tracker"), (0, "/a/b/tracker"), (0, "/a_b/tracker")]
    assert len({default_id_file(*graph) for graph in graphs}) == 4
