"""Finding, fetching and opening the detectors' models. The project itself contains no weights."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from avtrack.core.errors import InputError, log
from avtrack.core.files import replacing

HUB = "https://huggingface.co"
MAX_DOWNLOAD = 200 << 20  # bytes: ten times the larger model
TIMEOUT = 20.0  # seconds without a byte


@dataclass(frozen=True)
class Model:
    """file: its name in a folder of models. location: its path on the hub, at a pinned revision."""

    file: str
    location: str
    sha256: str | None = None


YUNET = Model(
    "face_detection_yunet_2023mar.onnx",
    "opencv/face_detection_yunet/resolve/3cc26e7f1014a5ee5d74a42acee58bafc9d0a310/"
    "face_detection_yunet_2023mar.onnx",
    "8f2383e4dd3cfbb4553ea8718107fc0423210dc964f9f4280604804ed2552fa4",
)
MOVENET = Model(
    "movenet-multipose-lightning.onnx",
    "Xenova/movenet-multipose-lightning/resolve/8506174df310cf154b97352afa98d1ea4b1e4b47/onnx/model.onnx",
)


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "avtrack" / "models"


def find_model(model: Model, explicit: str = "") -> Path:
    """The explicit path, or else the file in $AVTRACK_MODELS, in the cache, or downloaded to the cache."""
    if explicit:
        path = Path(explicit).expanduser()
        if not path.is_file():
            raise InputError(f"{path}: there is no such model file. Give the path of {model.file}.")
        return path
    folder = os.environ.get("AVTRACK_MODELS")
    if folder and (path := Path(folder).expanduser() / model.file).is_file():
        return path
    path = cache_folder() / model.file
    if not path.is_file():
        _download(model, path)
    return path


def _download(model: Model, path: Path) -> None:
    from http.client import HTTPException
    from urllib.request import urlopen

    url = f"{os.environ.get('HF_ENDPOINT', HUB).rstrip('/')}/{model.location}"
    remedy = f"Save it as {model.file} in {path.parent}, or in a folder that AVTRACK_MODELS names."
    if os.environ.get("HF_HUB_OFFLINE", "").lower() in ("1", "true", "yes", "on"):
        raise InputError(f"The model {url} is not here, and HF_HUB_OFFLINE forbids a download. {remedy}")
    log.info("Downloading %s to %s", url, path)
    try:
        with urlopen(url, timeout=TIMEOUT) as response:
            content = response.read(MAX_DOWNLOAD)
            if response.length or response.read(1):
                raise HTTPException("it was cut short, or is too large")
    except (OSError, HTTPException, ValueError) as error:
        raise InputError(f"The model {url} could not be downloaded ({error}). {remedy}") from None
    if model.sha256 not in (None, hashlib.sha256(content).hexdigest()):
        raise InputError(f"The download of {url} has the wrong SHA-256. {remedy}")
    # With no hash to check, this keeps a proxy's login page out of the cache.
    try:
        open_session(content, url)
    except InputError:
        raise InputError(f"The download of {url} is not an ONNX model. {remedy}") from None
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def read_model(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def open_session(content: bytes, where: object) -> Any:
    """An onnxruntime session that runs on the calling thread alone."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception:  # onnxruntime's errors have no base class of their own
        raise InputError(
            f"{where}: this is not an ONNX model that onnxruntime can open. Replace it with a whole copy."
        ) from None
