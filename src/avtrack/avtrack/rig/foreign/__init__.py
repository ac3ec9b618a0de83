"""Other tools' files. Each reader gives the mapping that a rig.yaml of the same content would hold."""

from pathlib import Path
from typing import Any

from avtrack.core.text import read_yaml
from avtrack.rig.foreign import acoular, anipose, kalibr, odas

READERS = {".cfg": odas.read, ".xml": acoular.read, ".toml": anipose.read}


def read_rig_document(path: Path) -> Any:
    """A rig file of ours or of another tool, as the entries of a rig.yaml."""
    if path.suffix.lower() in READERS:
        return READERS[path.suffix.lower()](path)
    document = read_yaml(path)
    return kalibr.converted(document, str(path)) if kalibr.is_camchain(document) else document
