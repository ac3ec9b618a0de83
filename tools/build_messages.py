"""Build the message packages that this ROS installation lacks, into the running Python's environment.

PyPI has no vision_msgs, audio_common_msgs, tf2_msgs or hri_msgs. The packages made here have the same names
and fields as the real ones, hence the same type hashes, and connect to them. A package that is installed is
left alone.
"""

import importlib.util
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

HEADER = "std_msgs/Header header"
PACKAGES = {
    "tf2_msgs": {"TFMessage": ["geometry_msgs/TransformStamped[] transforms"]},
    "hri_msgs": {"IdsList": [HEADER, "string[] ids"]},
    "audio_common_msgs": {
        "AudioData": ["uint8[] data"],
        "AudioDataStamped": [HEADER, "AudioData audio"],
        "AudioInfo": [
            "uint8 channels",
            "uint32 sample_rate",
            "string sample_format",
            "uint32 bitrate",
            "string coding_format",
        ],
    },
    "vision_msgs": {
        "Point2D": ["float64 x", "float64 y"],
        "Pose2D": ["Point2D position", "float64 theta"],
        "BoundingBox2D": ["Pose2D center", "float64 size_x", "float64 size_y"],
        "BoundingBox3D": ["geometry_msgs/Pose center", "geometry_msgs/Vector3 size"],
        "ObjectHypothesis": ["string class_id", "float64 score"],
        "ObjectHypothesisWithPose": ["ObjectHypothesis hypothesis", "geometry_msgs/PoseWithCovariance pose"],
        "Detection2D": [HEADER, "ObjectHypothesisWithPose[] results", "BoundingBox2D bbox", "string id"],
        "Detection3D": [HEADER, "ObjectHypothesisWithPose[] results", "BoundingBox3D bbox", "string id"],
        "Detection2DArray": [HEADER, "Detection2D[] detections"],
        "Detection3DArray": [HEADER, "Detection3D[] detections"],
    },
}
MANIFEST = """<?xml version="1.0"?>
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>The messages of {name} that avtrack uses.</description>
  <maintainer email="avtrack@example.org">avtrack</maintainer>
  <license>Unspecified</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>geometry_msgs</depend>
  <depend>std_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
"""
BUILD = """cmake_minimum_required(VERSION 3.16)
project({name})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(std_msgs REQUIRED)
rosidl_generate_interfaces({name} {files} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
"""


def write_package(folder: Path, name: str) -> None:
    (folder / "msg").mkdir(parents=True)
    for message, fields in PACKAGES[name].items():
        (folder / "msg" / f"{message}.msg").write_text("\n".join(fields) + "\n")
    files = " ".join(f"msg/{message}.msg" for message in PACKAGES[name])
    (folder / "package.xml").write_text(MANIFEST.format(name=name))
    (folder / "CMakeLists.txt").write_text(BUILD.format(name=name, files=files))


def point_wheels_at_this_python() -> None:
    """The wheels' CMake files name the include folders of the machine that built them."""

    def local(match: re.Match[str]) -> str:
        return np.get_include() if "numpy" in match[0] else sysconfig.get_path("include")

    for path in Path(sys.prefix, "share").rglob("*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/python/[^;"\s]*include[^;"\s]*', local, text)
        if mended != text:
            path.write_text(mended)


def main() -> int:
    missing = [name for name in PACKAGES if importlib.util.find_spec(name) is None]
    if not missing:
        return 0
    print(f"Building {', '.join(missing)}", flush=True)
    point_wheels_at_this_python()
    with tempfile.TemporaryDirectory() as workspace:
        for name in missing:
            write_package(Path(workspace, "src", name), name)
        command = [sys.executable, "-m", "colcon", "build", "--merge-install", "--install-base", sys.prefix]
        command += ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
        # A parent make's job server does not reach through colcon.
        environment = {key: value for key, value in os.environ.items() if key not in ("MAKEFLAGS", "MFLAGS")}
        return subprocess.run(command, cwd=workspace, env=environment, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
