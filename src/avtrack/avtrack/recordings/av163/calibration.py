"""The corpus's geometry as a rig."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from avtrack.core.errors import InputError
from avtrack.core.text import read_text
from avtrack.recordings.av163.layout import files_below, number_rows
from avtrack.rig.camera_model import CameraModel
from avtrack.rig.model import Camera, MicrophoneArray, Volume
from avtrack.rig.pose import Pose

IMAGE_SIZE = (360, 288)
# The room's width, the length of it that is used, and from the table's top to above the tallest mouth.
VOLUME = Volume(np.array([-1.8, -2.6, 0.0]), np.array([1.8, 2.6, 1.3]))
_ALIGNMENT = "rigid010203.mat"


def table_array() -> MicrophoneArray:
    """Both rings as one array: ring 1's microphones 1 to 8, then ring 2's."""
    azimuths = np.radians(-180 + 45 * np.arange(8))
    ring = 0.1 * np.column_stack([np.cos(azimuths), np.sin(azimuths), np.zeros(8)])
    microphones = np.vstack([ring + np.array([0, y, 0]) for y in (0.4, -0.4)])
    return MicrophoneArray(name="table", frame="table", pose=Pose(), microphones=microphones.round(9))


def _places(sequence: Path) -> Iterator[list[Path]]:
    """The files of each place that may hold the calibration, nearest first."""
    yield list(files_below(sequence, 2))
    for parent in sequence.parents[:2]:
        yield list(files_below(parent, 0))
        # Each recording day has its own calibration, so another day's folder is never looked into.
        beside = [path for path in files_below(parent, 1) if path.parent != parent]
        yield [path for path in beside if not re.match(r"seq\d|session\d", path.parent.name.lower())]
        if parent.name.lower().startswith("session"):
            return


def _find(sequence: Path, *names: str) -> Path:
    wanted = [name.lower() for name in names]
    for place in _places(sequence):
        found = [path for name in wanted for path in place if path.name.lower() == name]
        if found:
            return found[0]
    for parent in sequence.parents[:1]:
        days = sorted(parent.glob(f"session*/{names[0]}"))
        if len(days) == 1:
            return days[0]
        if days:
            raise InputError(
                f"{sequence}: {len(days)} session folders beside it have a {names[0]}. Move the sequence "
                "into the folder of its recording day, or give --rig."
            )
    raise InputError(
        f"{sequence}: the cameras are not calibrated: there is no {names[0]} in or beside it. Put the "
        f"corpus's cam.mat and {_ALIGNMENT} beside the sequence folder, or give --rig."
    )


def calibration_files(sequence: Path) -> list[Path]:
    """The files that the three cameras' calibration is read from."""
    files = [_find(sequence, _ALIGNMENT)]
    for number in (1, 2, 3):
        files.append(_find(sequence, "cam.mat", f"camera{number}.Pmat.cal"))
        if files[-1].suffix.lower() != ".mat":
            files.append(_find(sequence, f"cam{number}.rad", f"camera{number}.rad"))
    return list(dict.fromkeys(files))


def _fields(path: Path, variable: str, index: int, shapes: dict[str, tuple[int, ...]]) -> list[NDArray]:
    """Fields of one struct of a MATLAB struct array or cell array."""
    from scipy.io import loadmat

    try:
        structs: Any = loadmat(str(path), simplify_cells=True)[variable]
        struct = ([structs] if isinstance(structs, dict) else structs)[index]
        return [np.array(struct[name], float).reshape(shape) for name, shape in shapes.items()]
    except Exception:  # scipy raises a dozen kinds on a damaged file
        raise InputError(
            f"{path}: is not the corpus's file, with '{variable}' holding {', '.join(shapes)}. "
            "Download it again, or give --rig."
        ) from None


def _text_calibration(sequence: Path, path: Path, number: int) -> list[NDArray]:
    radial = _find(sequence, f"cam{number}.rad", f"camera{number}.rad")
    values = dict(re.findall(r"(?m)^\s*(\w+)\s*=\s*([-+.\deE]+)", read_text(radial)))
    try:
        matrix = np.array([[float(values[f"K{row}{column}"]) for column in "123"] for row in "12"])
        distortion = np.array(
            [float(values[f"kc{index}"]) for index in "1234"] + [float(values.get("kc5", 0))]
        )
    except (KeyError, ValueError):
        raise InputError(f"{radial}: lacks some of K11 to K33 and kc1 to kc4. Copy it again.") from None
    projection = np.array(number_rows(path, 4))
    if projection.shape != (3, 4):
        raise InputError(f"{path}: is not a 3 × 4 matrix. Copy it again.")
    return [projection, np.vstack([matrix, [0, 0, 1]]), distortion]


def corpus_camera(sequence: Path, number: int) -> Camera:
    """Camera 1, 2 or 3, from the calibration nearest to the sequence's folder."""
    path = _find(sequence, "cam.mat", f"camera{number}.Pmat.cal")
    if path.suffix.lower() == ".mat":
        shapes = {"Pmat": (3, 4), "K": (3, 3), "kc": (-1,)}
        projection, matrix, distortion = _fields(path, "cam", number - 1, shapes)
    else:
        projection, matrix, distortion = _text_calibration(sequence, path, number)
    (alignment,) = _fields(_find(sequence, _ALIGNMENT), "rigid", 0, {"Pmat": (4, 4)})
    matrix = matrix / (matrix[2, 2] or 1)
    from_one_based = np.array([[1, 0, -1], [0, 1, -1], [0, 0, 1]])
    lens = CameraModel.checked(str(path), *IMAGE_SIZE, from_one_based @ matrix, distortion, "plumb_bob")
    try:
        # World to optical frame, up to a scale that the alignment and the projection both carry.
        view = np.linalg.solve(matrix, projection @ np.linalg.inv(alignment))
        left, _, right = np.linalg.svd(view[:, :3] * np.sign(np.linalg.det(view[:, :3])))
        pose = Pose(-np.linalg.solve(view[:, :3], view[:, 3]).round(9), (left @ right).T)
    except np.linalg.LinAlgError:
        raise InputError(f"{path}: camera {number}'s matrices are singular. Download it again.") from None
    return Camera(name=f"cam{number}", frame=f"cam{number}", pose=pose, lens=lens)
