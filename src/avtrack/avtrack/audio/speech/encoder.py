"""Voice descriptors, from an encoder trained with the generalised end-to-end loss (Wan et al., 2018)."""

import hashlib
from pathlib import Path

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from avtrack.audio.speech.activity import RATE
from avtrack.audio.speech.checkpoint import read_tensors
from avtrack.core.errors import InputError
from avtrack.core.models import VOICE_ENCODER, onnx_schema, open_session, read_model

_FRAME, _HOP, _BANDS = 400, 160, 40
_LEVEL = 10 ** (-26 / 20)  # the root mean square that the encoder expects, as it takes no logarithm
_LAYERS = 3
_ONNX_GATES = [0, 3, 1, 2]  # PyTorch orders input, forget, cell, output; ONNX input, output, forget, cell


class VoiceEncoder:
    """Three LSTM layers over a mel spectrogram, then a linear layer, a ReLU and scaling to unit length."""

    def __init__(self, path: Path) -> None:
        content = read_model(path)
        if hashlib.sha256(content).hexdigest() != VOICE_ENCODER.sha256:
            raise InputError(
                f"{path}: this is not the voice encoder, as its SHA-256 differs. Give encoder.pt of "
                f"{VOICE_ENCODER.repository}."
            )
        tensors = read_tensors(content, "model_state")
        self._session = open_session(_recurrent_layers(tensors), path)
        self._weights, self._bias = tensors["linear.weight"].copy(), tensors["linear.bias"].copy()
        self._window = np.hanning(_FRAME + 1)[:-1].astype(np.float32)
        self._filters = mel_filters().T.astype(np.float32)

    def __call__(self, samples: NDArray) -> NDArray:
        """(256,) The descriptor of about 1.6 s of one voice, as float32 samples at 16 kHz and any level."""
        samples = samples * np.float32(_LEVEL / (np.sqrt(np.mean(samples**2)) + 1e-12))
        frames = np.lib.stride_tricks.sliding_window_view(samples, _FRAME)[::_HOP]
        mel = np.abs(scipy.fft.rfft(frames * self._window)) ** 2 @ self._filters
        (hidden,) = self._session.run(None, {"layer0": mel[:, None]})
        descriptor = np.maximum(self._weights @ hidden.ravel() + self._bias, 0)
        return np.asarray(descriptor / (np.linalg.norm(descriptor) + 1e-12))


def mel_filters() -> NDArray:
    """(bands, bins) Slaney's triangles of equal area. His scale is linear up to 1 kHz, which is 15 mels."""
    step = np.log(6.4) / 27
    mels = np.linspace(0, 15 + np.log(RATE / 2 / 1000) / step, _BANDS + 2)[:, None]
    edges = np.where(mels < 15, mels * 1000 / 15, 1000 * np.exp((mels - 15) * step))
    low, centre, high = edges[:-2], edges[1:-1], edges[2:]
    frequencies = np.fft.rfftfreq(_FRAME, 1 / RATE)
    sides = np.minimum((frequencies - low) / (centre - low), (high - frequencies) / (high - centre))
    return np.asarray(np.maximum(sides, 0) * 2 / (high - low))


def _recurrent_layers(tensors: dict[str, NDArray]) -> bytes:
    """An ONNX model from frames (time, 1, bands) to the last layer's final state."""
    onnx = onnx_schema()
    model = onnx.ModelProto(ir_version=6)
    model.opset_import.add(version=11)
    graph = model.graph
    graph.name = "encoder"
    for layer in range(_LAYERS):
        weights, recurrence, *biases = (
            np.concatenate([np.split(tensors[f"lstm.{part}_l{layer}"], 4)[gate] for gate in _ONNX_GATES])
            for part in ("weight_ih", "weight_hh", "bias_ih", "bias_hh")
        )
        names = [f"{letter}{layer}" for letter in "WRB"]
        for name, values in zip(names, (weights, recurrence, np.concatenate(biases)), strict=True):
            graph.initializer.add(
                name=name,
                data_type=onnx.TensorProto.FLOAT,
                dims=(1, *values.shape),
                raw_data=values.tobytes(),
            )
        lstm = graph.node.add(
            op_type="LSTM", input=[f"layer{layer}", *names], output=[f"states{layer}", f"final{layer}"]
        )
        lstm.attribute.add(name="hidden_size", type=onnx.AttributeProto.INT, i=recurrence.shape[1])
        squeeze = graph.node.add(op_type="Squeeze", input=[f"states{layer}"], output=[f"layer{layer + 1}"])
        squeeze.attribute.add(name="axes", type=onnx.AttributeProto.INTS, ints=[1])
    for entry in (graph.input.add(name="layer0"), graph.output.add(name=f"final{_LAYERS - 1}")):
        entry.type.tensor_type.elem_type = onnx.TensorProto.FLOAT
    return bytes(model.SerializeToString())
