"""Where the benchmarks find the test recordings and models."""

import os
import sys
from pathlib import Path


def shared_data() -> Path:
    """The folder of recordings. Without one, the benchmark says so and ends."""
    shared = Path(os.environ.get("AVTRACK_TEST_DATA") or Path(__file__).resolve().parents[2] / "shared")
    if not (shared / "data").is_dir():
        print("Skipped: it needs the test recordings, at ../shared or $AVTRACK_TEST_DATA.")
        sys.exit()
    os.environ.setdefault("AVTRACK_MODELS", str(shared / "models"))
    return shared / "data"
