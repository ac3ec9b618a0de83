"""Finding, downloading and opening ONNX models. The project itself contains no weights."""

import hashlib
import importlib.util
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

from avtrack.core.errors import InputError, log

HUB = "https://huggingface.co"

PROVIDERS = {
    "cpu": ("onnxruntime", ("CPUExecutionProvider",)),
    "cuda": ("onnxruntime-gpu", ("CUDAExecutionProvider",)),
    "tensorrt": ("onnxruntime-gpu", ("TensorrtExecutionProvider", "CUDAExecutionProvider")),
    "openvino": ("onnxruntime-openvino", ("OpenVINOExecutionProvider",)),
}
"""By our name for it, the package that has each of onnxruntime's execution providers, and its own name.
A second name takes the operators that the first lacks, and the CPU takes the rest."""


@dataclass(frozen=True, kw_only=True)
class Model:
    """One version of a model's file on the Hugging Face hub.

    Attributes:
        file: Its name in a local folder of models.
        repository: The hub's repository, as `owner/name`.
        path: Its path in the repository.
        revision: The whole hash of the commit that it is taken from, or else a branch.
        sha256: The SHA-256 that a download must have, in hexadecimal.
    """

    file: str
    repository: str
    path: str
    revision: str
    sha256: str


YUNET = Model(
    file="face_detection_yunet_2023mar.onnx",
    repository="opencv/face_detection_yunet",
    path="face_detection_yunet_2023mar.onnx",
    revision="3cc26e7f1014a5ee5d74a42acee58bafc9d0a310",
    sha256="8f2383e4dd3cfbb4553ea8718107fc0423210dc964f9f4280604804ed2552fa4",
)
MOVENET = Model(
    file="movenet-multipose-lightning.onnx",
    repository="Xenova/movenet-multipose-lightning",
    path="onnx/model.onnx",
    revision="8506174df310cf154b97352afa98d1ea4b1e4b47",
    sha256="60f724a56f0119d22d2afcf530019db307c77d4ea598eb5bd53bb65afe93930d",
)
SILERO_VAD = Model(
    file="silero_vad.onnx",
    repository="onnx-community/silero-vad",
    path="onnx/model.onnx",
    revision="e71cae966052b992a7eca6b17738916ce0eca4ec",
    sha256="a4a068cd6cf1ea8355b84327595838ca748ec29a25bc91fc82e6c299ccdc5808",
)
VOICE_ENCODER = Model(
    file="encoder.pt",
    repository="CorentinJ/SV2TTS",
    path="encoder.pt",
    revision="main",
    sha256="39373b86598fa3da9fcddee6142382efe09777e8d37dc9c0561f41f0070f134e",
)


def models_folder() -> Path:
    """avtrack's own folder of models, `$XDG_CACHE_HOME/avtrack/models`. It need not exist."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "avtrack" / "models"


def find_model(model: Model, explicit: str = "") -> Path:
    """The path of a model's file, which is downloaded if it is not on this machine.

    The first of these is taken: the `explicit` path, the folder `$AVTRACK_MODELS`, `models_folder()`, the
    Hugging Face cache, and a download into that cache. Only the last two are checked against the SHA-256,
    so users may supply another export of the model.

    Raises:
        InputError: The explicit path is no file, or the download failed or is not the pinned file.
    """
    if explicit:
        path = Path(explicit).expanduser()
        if not path.is_file():
            raise InputError(f"{path}: there is no such model file. Give the path of {model.file}.")
        return path
    for folder in (os.environ.get("AVTRACK_MODELS"), models_folder()):
        if folder and (path := Path(folder).expanduser() / model.file).is_file():
            return path
    return _from_hub(model)


def _from_hub(model: Model) -> Path:
    # It is slow to import, and a model in a folder does not need it.
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    cached = try_to_load_from_cache(model.repository, model.path, revision=model.revision)
    if isinstance(cached, str) and _verify(model, Path(cached)):
        return Path(cached)
    # huggingface_hub reads these two variables only when it is first imported.
    endpoint = (os.environ.get("HF_ENDPOINT") or HUB).rstrip("/")
    offline = os.environ.get("HF_HUB_OFFLINE", "").lower() in ("1", "true", "yes", "on")
    url = f"{endpoint}/{model.repository}/resolve/{model.revision}/{model.path}"
    remedy = f"Save it as {model.file} in {models_folder()}, or in a folder that AVTRACK_MODELS names."
    if (named := os.environ.get("AVTRACK_MODELS")) and not Path(named).expanduser().is_dir():
        remedy += f" That variable is now {named}, which is no folder."
    if offline:
        raise InputError(f"The model {url} is not here, and HF_HUB_OFFLINE forbids a download. {remedy}")
    log.info("Downloading %s", url)
    try:
        path = Path(
            hf_hub_download(
                model.repository, model.path, revision=model.revision, endpoint=endpoint, token=False
            )
        )
    except Exception as error:  # each version of huggingface_hub lets its own HTTP library's errors through
        cause = str(error.__cause__ or error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(f"The model {url} could not be downloaded ({cause}). {remedy}") from None
    if not _verify(model, path):
        raise InputError(f"The download of {url} has the wrong SHA-256. {remedy}")
    return path


def _verify(model: Model, path: Path) -> bool:
    """Whether a file in the hub's cache is the pinned one. If not, it is removed, to be downloaded again."""
    if hashlib.sha256(read_model(path)).hexdigest() == model.sha256:
        return True
    with suppress(OSError):
        for link_or_content in (path.resolve(), path):
            link_or_content.unlink(missing_ok=True)
    return False


def read_model(path: Path) -> bytes:
    """The content of a model's file, or an InputError if it cannot be read."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def open_session(content: bytes, where: object, provider: str = "cpu") -> Any:
    """An onnxruntime session that runs on the calling thread alone, or on one of the other `PROVIDERS`.

    Errors name the model as `where`. A provider that is absent or does not start is an error too, where
    onnxruntime itself would fall back to the CPU.
    """
    import onnxruntime

    package, wanted = PROVIDERS[provider]
    present = onnxruntime.get_available_providers()
    if wanted[0] not in present:
        raise InputError(
            f"The provider '{provider}' is not in this onnxruntime, which has {', '.join(present)}. "
            f"Install {package} in place of onnxruntime, or choose the provider 'cpu'."
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    remedy = f"Check the driver and the libraries that {package} needs, or choose the provider 'cpu'."
    try:
        chosen = [name for name in wanted if name in present]
        session = onnxruntime.InferenceSession(content, options, providers=chosen, enable_fallback=0)
    except Exception as error:  # onnxruntime's errors have no base class of their own
        if provider == "cpu":
            raise InputError(
                f"{where}: this is not an ONNX model that onnxruntime can open. Replace it with a whole copy."
            ) from None
        open_session(content, where)  # if the fault is the file's, this says so
        cause = str(error).strip().partition("\n")[0]
        raise InputError(f"The provider '{provider}' cannot run {where} ({cause}). {remedy}") from None
    if wanted[0] not in session.get_providers():
        raise InputError(f"The provider '{provider}' is installed but did not start. {remedy}")
    return session


@lru_cache(maxsize=1)
def onnx_schema() -> ModuleType:
    """The `onnx` package's protobuf classes, without the rest of it.

    `import onnx` also loads `ml_dtypes`, which would add over a second to the start of a node.
    """
    package = importlib.util.find_spec("onnx")
    spec = PathFinder.find_spec("onnx_ml_pb2", package.submodule_search_locations) if package else None
    if spec is None or spec.loader is None:
        return importlib.import_module("onnx")
    schema = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(schema)
    return schema
