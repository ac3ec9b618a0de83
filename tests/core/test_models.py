import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from avtrack.core.errors import InputError
from avtrack.core.models import MOVENET, YUNET, find_model
from avtrack.vision.detection.detector import Detector
from avtrack.vision.detection.settings import DetectorSettings


@pytest.fixture
def hub(models, tmp_path, monkeypatch):
    """A stand-in for the hub on loopback, with an empty cache and no folder of models."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(server.content) + server.missing))
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    server.content, server.requests = (models / YUNET.file).read_bytes(), []
    server.status, server.missing = 200, 0
    server.url, server.cache = f"http://127.0.0.1:{server.server_port}", tmp_path / "avtrack" / "models"
    monkeypatch.setenv("HF_ENDPOINT", server.url)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("AVTRACK_MODELS")
    monkeypatch.delenv("HF_HUB_OFFLINE", raising=False)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()
    server.server_close()


def test_a_model_is_downloaded_once_at_its_pinned_revision(hub):
    paths = [find_model(YUNET), find_model(YUNET)]
    assert paths == [hub.cache / YUNET.file] * 2
    assert hashlib.sha256(paths[0].read_bytes()).hexdigest().startswith("8f2383e4dd3c")
    (request,) = hub.requests
    assert request.startswith("/opencv/face_detection_yunet/resolve/3cc26e7f")
    assert list(hub.cache.iterdir()) == paths[:1]


def test_an_explicit_path_comes_before_the_folder_and_the_folder_before_the_cache(hub, models, monkeypatch):
    cached = find_model(YUNET)
    monkeypatch.setenv("AVTRACK_MODELS", str(models))
    assert find_model(YUNET) == models / YUNET.file
    assert find_model(YUNET, str(cached)) == cached


@pytest.mark.parametrize(
    ("model", "fault", "cause"),
    [
        (YUNET, {"status": 404}, "404"),
        (YUNET, {"content": b"other"}, "SHA-256"),
        (MOVENET, {"missing": 10}, "cut short"),
        (MOVENET, {"content": b"<html>Log in</html>"}, "not an ONNX model"),
    ],
)
def test_a_bad_download_names_the_url_and_the_folder_and_leaves_nothing(hub, model, fault, cause):
    vars(hub).update(fault)
    with pytest.raises(InputError, match=cause) as raised:
        find_model(model)
    assert f"{hub.url}/{model.location}" in str(raised.value)
    assert str(hub.cache) in str(raised.value)
    assert not list(hub.cache.glob("*"))


def test_offline_mode_asks_no_server(hub, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    with pytest.raises(InputError, match="AVTRACK_MODELS"):
        find_model(YUNET)
    assert hub.requests == []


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
