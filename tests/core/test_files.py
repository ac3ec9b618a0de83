import errno

import pytest

from avtrack.core.errors import InputError
from avtrack.core.files import replacing


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(OSError(errno.ENOSPC, "No space left"), InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_write_that_fails_leaves_the_earlier_result_and_nothing_else(tmp_path, failure, raised):
    def write():
        with replacing(tmp_path / "tracks.csv") as path:
            path.write_text("half")
            raise failure

    (tmp_path / "tracks.csv").write_text("earlier")
    with pytest.raises(raised):
        write()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"tracks.csv": "earlier"}


def test_an_output_folder_that_is_a_file_is_named(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(InputError, match="cannot be written"), replacing(tmp_path / "out" / "tracks.csv"):
        pass
