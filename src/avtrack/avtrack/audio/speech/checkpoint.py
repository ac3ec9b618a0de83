"""The tensors of a checkpoint in PyTorch's old format, read without PyTorch.

The file is five pickles, of which the fourth is the content and the fifth lists the storages. Each storage
then follows as its length and its values.
"""

import io
import pickle
from collections import OrderedDict
from typing import Any

import numpy as np
from numpy.typing import NDArray


class _Unpickler(pickle.Unpickler):
    """Imports nothing that the file names. A tensor comes out as the tuple of its arguments."""

    def find_class(self, module: str, name: str) -> Any:
        known = {
            ("collections", "OrderedDict"): OrderedDict,
            ("torch._utils", "_rebuild_tensor_v2"): lambda *arguments: arguments,
            ("torch", "FloatStorage"): None,
        }
        if (module, name) not in known:
            raise pickle.UnpicklingError(f"it names {module}.{name}")
        return known[module, name]

    def persistent_load(self, pid: Any) -> str:
        return str(pid[2])


def read_tensors(content: bytes, entry: str) -> dict[str, NDArray]:
    """The float32 tensors, by name, of one entry of a checkpoint. They must be contiguous."""
    stream = io.BytesIO(content)
    *_, checkpoint, keys = (_Unpickler(stream).load() for _ in range(5))
    storages, offset = {}, stream.tell()
    for key in keys:
        count = int.from_bytes(content[offset : offset + 8], "little")
        storages[key] = np.frombuffer(content, "<f4", count, offset + 8)
        offset += 8 + 4 * count
    return {
        name: storages[key][start : start + int(np.prod(shape))].reshape(shape)
        for name, (key, start, shape, *_) in checkpoint[entry].items()
    }
