import os
from collections import Counter
from importlib.metadata import version
from pathlib import Path

import pytest

# Tests run side by side, so BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach the model hub. Those of the download lift this, for a server of their own.
os.environ["HF_HUB_OFFLINE"] = "1"

SHARED = Path(os.environ.get("AVTRACK_TEST_DATA") or Path(__file__).parents[2] / "shared").resolve()
# The speech models change results, so they must not come and go with the order of the tests.
if (SHARED / "models").is_dir():
    os.environ["AVTRACK_MODELS"] = str(SHARED / "models")


@pytest.fixture(scope="session")
def data():
    """The folder of real and hybrid recordings."""
    if not (SHARED / "data").is_dir():
        pytest.skip("needs the test recordings: put them at ../shared, or set AVTRACK_TEST_DATA")
    return SHARED / "data"


@pytest.fixture(scope="session")
def models():
    """The folder of models, which AVTRACK_MODELS names."""
    if not (SHARED / "models").is_dir():
        pytest.skip("needs the models: put them at ../shared/models, or set AVTRACK_TEST_DATA")
    return SHARED / "models"


@pytest.fixture(scope="session")
def cases(data, models, tmp_path_factory, request):
    """The recordings' detections, which are made once for all the tests and their processes."""
    from recorded_cases import Cases

    run = tmp_path_factory.getbasetemp()
    return Cases(data, run.parent if hasattr(request.config, "workerinput") else run)


def pytest_terminal_summary(terminalreporter):
    """A run without the recordings passes, so it must say what it left out. `make test` repeats the file."""
    skipped = terminalreporter.stats.get("skipped", [])
    reasons = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    lines = [f"{len(skipped)} tests skipped under numpy {version('numpy')}:"] if skipped else []
    lines += [f"{count:6}  {reason}" for reason, count in reasons.most_common()]
    for line in lines:
        terminalreporter.write_line(line, yellow=True)
    if (path := os.environ.get("AVTRACK_SKIPS")) and not hasattr(terminalreporter.config, "workerinput"):
        with Path(path).open("a", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in lines)
