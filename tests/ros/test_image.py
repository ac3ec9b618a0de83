"""The Dockerfile's steps, on a stand-in for ROS from apt: an /opt/ros whose `ros2` runs on a bare Python.

The image's folders are moved under a temporary one. pip's step needs the network, so the tests' own
environment stands in for what it makes.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

import ros_desk as desk
from avtrack.cli.main import main

ROOT = Path(__file__).parents[2]
ROS2 = """#!{python}
import sys
sys.path.append({support!r})
from launch_double import Launched
_, _, package, file, *words = sys.argv
share = f"install/{{package}}/share/{{package}}"
print(*Launched(f"{{share}}/launch/{{file}}", **dict(word.split(":=") for word in words)).nodes)
"""


def instructions(name):
    text = (ROOT / "docker" / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(rf"(?m)^{name} (.*)", text)


def moved(text, root):
    return re.sub(r"(?<![\w.}])/(opt/ros|avtrack|data|models|state|out)\b", rf"{root}/\1", text)


def install_ros(root, distro, ament=True):
    prefix = root / "opt" / "ros" / distro
    (prefix / "bin").mkdir(parents=True)
    if ament:
        (prefix / "share" / "ament_index").mkdir(parents=True)
    variables = {name: os.environ.get(name, "") for name in ("AMENT_PREFIX_PATH", "LD_LIBRARY_PATH")}
    paths = [path for path in sys.path if path.startswith("/opt/ros/")]
    variables |= {"PYTHONPATH": ":".join(paths), "PATH": f"{prefix}/bin:$PATH"}
    variables |= {"ROS_VERSION": 2 if ament else 1, "ROS_DISTRO": distro}
    for name in ("setup.bash", "local_setup.bash"):
        (prefix / name).write_text("".join(f'export {key}="{value}"\n' for key, value in variables.items()))
    return prefix


@pytest.mark.parametrize(
    ("before", "distro"),
    [
        ({}, "jazzy 2"),
        ({"ROS_DISTRO": "humble"}, "humble 2"),
        ({"ROS_DISTRO": "absent"}, "jazzy 2"),
        ({"ROS_DISTRO": "rolling", "ROS_VERSION": "2"}, "rolling 2"),
    ],
)
def test_env_sources_the_named_or_the_newest_ros_2_unless_one_is_sourced(tmp_path, before, distro):
    for name in ("humble", "jazzy", "noetic"):
        install_ros(tmp_path, name, ament=name != "noetic")
    script = moved((ROOT / "tools" / "env.sh").read_text(), tmp_path) + "echo $ROS_DISTRO $ROS_VERSION"
    assert (
        subprocess.check_output(["bash", "-ec", script], cwd=tmp_path, env=before, text=True).strip()
        == distro
    )


@pytest.fixture(scope="module")
def image():
    pytest.importorskip("colcon_core", reason="needs colcon, which `make test` installs")
    if sys.prefix == sys.base_prefix:
        pytest.skip("needs the virtual environment that `make test` makes")
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are closed to other users
        root = Path(folder)
        root.chmod(0o755)
        shared = "include-system-site-packages = true" in Path(sys.prefix, "pyvenv.cfg").read_text()
        venv.create(root / "usr", system_site_packages=shared, symlinks=True)
        python, ros2 = root / "usr" / "bin" / "python3", install_ros(root, "jazzy") / "bin" / "ros2"
        ros2.write_text(ROS2.format(python=python, support=str(ROOT / "tests" / "support")))
        ros2.chmod(0o755)

        work = Path(moved(*instructions("WORKDIR"), root))
        shutil.copytree(
            ROOT, work, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "install", "out")
        )
        for script in (work / "tools" / "env.sh", work / "docker" / "entrypoint.sh"):
            script.write_text(moved(script.read_text(), root))
        (work / ".venv").mkdir()
        for name in ("bin", "share"):
            (work / ".venv" / name).symlink_to(Path(sys.prefix, name))
        (work / ".venv" / ".installed-live").touch()

        # The base image sets ROS_DISTRO, and sources ROS only in the entry point that ours replaces.
        environment = {"PATH": f"{python.parent}:/usr/bin:/bin", "ROS_DISTRO": "jazzy", "HOME": folder}
        for step in instructions("RUN"):
            if "apt-get" not in step:
                subprocess.run(
                    [*json.loads(*instructions("SHELL")), step], cwd=work, env=environment, check=True
                )
        environment |= dict(moved(line, root).split("=") for line in instructions("ENV"))
        entry = json.loads(moved(*instructions("ENTRYPOINT"), root))

        def run(*command):
            return subprocess.check_output([*entry, *map(str, command)], cwd=work, env=environment, text=True)

        yield SimpleNamespace(root=root, run=run, python=python)


@pytest.mark.slow
def test_the_image_s_own_command_finds_ros2_and_plans_the_demo(image):
    assert {"player", "tracker", "recorder"} <= set(image.run(*json.loads(*instructions("CMD"))).split())


@pytest.mark.slow
def test_ros2_on_the_system_s_python_can_open_a_bag(image, tmp_path):
    assert subprocess.run([image.python, "-I", "-c", "import rosbags"], capture_output=True).returncode
    assert (
        main(["convert", str(desk.write_recording(tmp_path / "desk", 1)), "-o", str(tmp_path / "bag")]) == 0
    )
    nodes = image.run("ros2", "launch", "avtrack_bringup", "replay.launch.py", f"bag:={tmp_path / 'bag'}")
    assert {"player", "puck_localizer", "left_detector"} <= set(nodes.split())


@pytest.mark.slow
def test_downloads_and_the_count_of_ids_go_to_volumes(image):
    compose = yaml.safe_load((ROOT / "docker" / "compose.yaml").read_text())
    mounts = dict(entry.split(":")[:2] for entry in compose["services"]["live"]["volumes"])
    code = "from huggingface_hub.constants import HF_HUB_CACHE; print(HF_HUB_CACHE); "
    code += "from avtrack_ros.runtime.track_ids import default_id_file; print(default_id_file(0, '/tracker'))"
    for volume, path in zip(("models", "state"), image.run("python", "-c", code).splitlines(), strict=True):
        assert volume in compose["volumes"]
        assert Path(path).is_relative_to(moved(mounts[volume], image.root))


@pytest.mark.slow
@pytest.mark.skipif(os.getuid() != 0, reason="needs root, as a container has")
def test_the_container_runs_as_the_owner_of_the_data_so_that_the_host_can_open_its_shared_memory(image):
    data = image.root / "data"
    data.mkdir()
    os.chown(data, 1234, 4321)
    try:
        script = f"cd {image.root} && touch out/a models/a state/a && stat -c %u:%g out/a"
        assert image.run("/bin/sh", "-c", script) == "1234:4321\n"
    finally:
        data.rmdir()
