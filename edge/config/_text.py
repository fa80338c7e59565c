"""Read a config file's bytes as TOML, however an editor saved them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from edge.errors import ConfigError

MAX_CONFIG_BYTES = 1_000_000


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise ConfigError(
            f"The file cannot be read ({error.strerror})",
            "Check the path and its permissions, or run `morrowatt init` to write a config.",
        ) from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise ConfigError("The file is over 1 MB, too large for a config", "Check the path.")
    try:
        # A no-break space comes with text pasted from a web page.
        return tomllib.loads(_decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(
            f"This is not valid TOML: {error}",
            'Put text in straight "quotes", write decimals with a point, and use / in paths.',
        ) from None


def _decode(raw: bytes) -> str:
    """Decode any of Windows Notepad's encodings."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    try:
        return raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")
    # Western text has accents here and there. Runs of them mean another code page, read wrongly.
    if re.search(r"^[^#\n]*[^\x00-\x7f]{3}", text, re.MULTILINE):
        raise ConfigError("The file is in an unknown text encoding", "Save it again as UTF-8.")
    return text
