import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import onnxruntime
import pytest
from huggingface_hub import constants

from avtrack.core.errors import InputError
from avtrack.core.models import MOVENET, PROVIDERS, YUNET, Model, find_model
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings

WEIGHTS = b"some weights"
MODEL = Model(
    file="small.onnx",
    repository="owner/name",
    path="onnx/model.onnx",
    revision="0123456789" * 4,
    sha256=hashlib.sha256(WEIGHTS).hexdigest(),
)
LOCATION = f"/owner/name/resolve/{MODEL.revision}/onnx/model.onnx"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty Hugging Face cache, with no folder of models, and with downloads allowed."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("AVTRACK_MODELS", raising=False)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    return tmp_path / "hub"


@pytest.fixture
def hub(cache, monkeypatch):
    """A stand-in for the hub on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_HEAD(self):
            server.requests.append((self.command, self.path))
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(server.content)))
            for name, value in server.metadata.items():
                self.send_header(name, value)
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(server.content)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.content, server.status, server.requests = WEIGHTS, 200, []
    server.metadata = {"ETag": f'"{MODEL.sha256}"', "X-Repo-Commit": MODEL.revision}
    server.url = f"http://127.0.0.1:{server.server_port}"
    monkeypatch.setenv("HF_ENDPOINT", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_model_is_downloaded_once_at_its_pinned_revision(hub, cache, monkeypatch):
    path = find_model(MODEL)
    assert path.is_relative_to(cache)
    assert path.read_bytes() == WEIGHTS
    assert ("GET", LOCATION) in hub.requests
    hub.requests.clear()
    assert find_model(MODEL) == path
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    assert find_model(MODEL) == path
    assert hub.requests == []


def test_local_files_come_before_the_hub_in_order_and_may_be_other_exports(hub, tmp_path, monkeypatch):
    cached, named, explicit = (tmp_path / name / MODEL.file for name in ("avtrack/models", "named", "own"))
    monkeypatch.setenv("AVTRACK_MODELS", str(named.parent))
    for path, argument in ((cached, ""), (named, ""), (explicit, str(explicit))):
        path.parent.mkdir(parents=True)
        path.write_bytes(b"another export")
        assert find_model(MODEL, argument) == path
    assert hub.requests == []


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 404}, "404"),
        ({"content": b"other"}, "SHA-256"),
        ({"content": b"<html>Log in</html>", "metadata": {}}, "could not be downloaded"),
    ],
)
def test_a_bad_download_names_the_url_and_the_folder_and_is_not_kept(hub, tmp_path, fault, cause):
    healthy = {name: getattr(hub, name) for name in fault}
    vars(hub).update(fault)
    with pytest.raises(InputError, match=cause) as raised:
        find_model(MODEL)
    assert hub.url + LOCATION in str(raised.value)
    assert str(tmp_path / "avtrack" / "models") in str(raised.value)
    vars(hub).update(healthy)
    assert find_model(MODEL).read_bytes() == WEIGHTS


def test_a_damaged_file_in_the_cache_is_downloaded_again(hub):
    damaged = find_model(MODEL).resolve()
    damaged.chmod(0o644)
    damaged.write_bytes(WEIGHTS[:4])
    assert find_model(MODEL).read_bytes() == WEIGHTS


def test_offline_mode_asks_no_server(hub, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    with pytest.raises(InputError, match="AVTRACK_MODELS"):
        find_model(MODEL)
    assert hub.requests == []


def test_a_small_file_comes_from_the_real_hub(cache):
    small = Model(
        file="config.json",
        repository="Xenova/all-MiniLM-L6-v2",
        path="config.json",
        revision="751bff37182d3f1213fa05d7196b954e230abad9",
        sha256="7135149f7cffa1a573466c6e4d8423ed73b62fd2332c575bf738a0d033f70df7",
    )
    path = find_model(small)
    assert path.is_relative_to(cache)
    assert json.loads(path.read_text())["hidden_size"] == 384


def test_yunet_is_pinned_to_the_file_that_the_tests_run(models):
    assert hashlib.sha256((models / YUNET.file).read_bytes()).hexdigest() == YUNET.sha256


def test_a_missing_cut_or_wrong_model_file_is_an_input_error(models, tmp_path):
    (tmp_path / "cut.onnx").write_bytes((models / YUNET.file).read_bytes()[:5000])
    for name, path, cause in [
        ("face", tmp_path / "absent.onnx", "no such model file"),
        ("face", tmp_path / "cut.onnx", "not an ONNX model"),
        ("face", models / MOVENET.file, "not YuNet"),
        ("pose", models / YUNET.file, "not MoveNet"),
    ]:
        with pytest.raises(InputError, match=cause):
            Detector(DetectorSettings(name=name, **{f"{name}_model": str(path)}))


@pytest.mark.parametrize(
    ("provider", "package"),
    [("cuda", "onnxruntime-gpu"), ("tensorrt", "onnxruntime-gpu"), ("openvino", "onnxruntime-openvino")],
)
@pytest.mark.filterwarnings("ignore:Specified provider")
def test_a_provider_that_is_absent_or_does_not_start_is_an_error(models, monkeypatch, provider, package):
    name = PROVIDERS[provider][1][0]
    assert name in onnxruntime.get_all_providers()
    if name in onnxruntime.get_available_providers():
        pytest.skip(f"This machine has {name}.")
    with pytest.raises(InputError, match=f"'{provider}' is not in this onnxruntime.*Install {package}"):
        Detector(DetectorSettings(provider=provider))
    # A package without its driver lists the provider, and then opens the model on the CPU.
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [name, "CPUExecutionProvider"])
    with pytest.raises(InputError, match="Check the driver"):
        Detector(DetectorSettings(provider=provider))
