import importlib.util

import pytest

_MISSING = [name for name in ("rclpy", "sensor_msgs") if importlib.util.find_spec(name) is None]


class _Unavailable(pytest.Module):
    def collect(self):
        pytest.skip(f"needs ROS 2 ({_MISSING[0]}), which `make test` installs")


def pytest_pycollect_makemodule(module_path, parent):
    return _Unavailable.from_parent(parent, path=module_path) if _MISSING else None


@pytest.fixture(autouse=True)
def ros_home(monkeypatch, tmp_path_factory):
    """The nodes keep their logs and their count of track ids there."""
    monkeypatch.setenv("ROS_HOME", str(tmp_path_factory.mktemp("ros_home")))


@pytest.fixture
def bench():
    from ros_bench import Bench, own_domain

    with own_domain() as domain:
        bench = Bench(domain)
        yield bench
        bench.close()


@pytest.fixture
def log_file(tmp_path):
    """Where node processes write. A failed test shows it."""
    with (tmp_path / "nodes.log").open("a+") as file:
        yield file
        file.seek(0)
        print(file.read()[-6000:])
