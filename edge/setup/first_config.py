"""The config file that `morrowatt setup` writes where there is none. All else is set in the browser."""

import json
import os
from pathlib import Path

from edge.config.overlay import FILE_NAME
from edge.setup.addresses import machine_names

DEFAULT_LISTEN = "0.0.0.0:8080"
"""The whole home network, so that the set-up can be done on a phone."""
_HEADER = f"""\
# Written by `morrowatt setup`, and never rewritten. Any key of the manual may be added here.
# Settings made in the browser are in {FILE_NAME} in the directory below, and override this file.
# `morrowatt doctor` lists them.
"""


def first_config(directory: Path, listen: str) -> bytes:
    """Return a config that only says where the store is and where the page listens."""
    folder, address, hosts = (
        json.dumps(value, ensure_ascii=False) for value in (str(directory), listen, machine_names())
    )
    return os.fsencode(
        f"{_HEADER}\n[storage]\ndirectory = {folder}\n\n[web]\nlisten = {address}\nhosts = {hosts}\n"
    )


def is_first_config(path: Path) -> bool:
    """Return whether this file is one that `first_config` made, with no site added since."""
    content = path.read_bytes()
    return content.startswith(_HEADER.encode()) and b"[site]" not in content
