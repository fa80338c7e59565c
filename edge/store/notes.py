"""Small JSON files in the state directory, for what a restart should not forget but can do without."""

import json
from pathlib import Path
from typing import Any

from edge.config.writer import write_file
from edge.store.database import give_to_folder_owner

FORMAT_VERSION = 1
MAX_BYTES = 2**20
"""A larger file is not one of ours."""


def read_note(path: Path) -> Any:
    """Return a file's content, or None if it is missing, damaged or of a later format."""
    try:
        with path.open("rb") as file:
            document = json.loads(file.read(MAX_BYTES))
        return document["content"] if document["format"] == FORMAT_VERSION else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def write_note(path: Path, content: object) -> None:
    """Replace a file in one step. Raises OSError."""
    text = json.dumps({"format": FORMAT_VERSION, "content": content}, separators=(",", ":"), allow_nan=False)
    write_file(path, text.encode(), 0o644)
    give_to_folder_owner(path)
