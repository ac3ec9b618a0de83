import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LIBRARY = ROOT / "src" / "avtrack" / "avtrack"
ABOVE = {
    f"avtrack.{name}" for name in ("pipeline", "cli", "recordings", "simulation", "evaluation", "export")
}
STAGES = {"avtrack.audio", "avtrack.vision", "avtrack.tracking"}


def imports(folder):
    found = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                found.add(node.module)
            elif isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
    assert found
    return {".".join(name.split(".")[:2]) for name in found}


def test_the_library_imports_nothing_of_ros():
    assert not [
        name for name in imports(LIBRARY) if re.match(r"rclpy|avtrack_ros|launch|\w+_msgs|cv_bridge", name)
    ]


@pytest.mark.parametrize("package", ["core", "rig", "audio", "vision", "tracking"])
def test_imports_point_one_way(package):
    assert not imports(LIBRARY / package) & (ABOVE | STAGES) - {f"avtrack.{package}"}


def test_the_core_imports_no_other_part():
    assert {name for name in imports(LIBRARY / "core") if name.startswith("avtrack.")} == {"avtrack.core"}
