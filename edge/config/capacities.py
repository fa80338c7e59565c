"""The file in the storage directory that says how far guessed capacities have grown.

A config may be read-only to the daemon, so growth is kept here and applied whenever the config is loaded.
"""

import json
import math
from pathlib import Path

from edge.config.small_files import read_small_file

FILE_NAME = "capacities.json"
_MAX_BYTES = 100_000
"""A larger file is not ours. Chosen far above what 16 sources take."""
_MAX_W = 1e9
"""A larger value is not ours. Chosen so that the sum stays within what `[site] capacity_w` accepts."""


def read_grown(directory: Path) -> dict[str, float]:
    """Return watts by source name. A missing or damaged file is empty: the daemon works it out again."""
    try:
        saved = json.loads(read_small_file(directory / FILE_NAME, _MAX_BYTES) or b"{}")
        return {name: float(w) for name, w in saved.items() if math.isfinite(w) and w < _MAX_W}
    except (OSError, ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        return {}
