"""Read a config file's bytes as TOML, however an editor saved them."""

import re
import tomllib
from pathlib import Path
from typing import Any

from edge.config.small_files import marked_encoding, read_small_file
from edge.errors import ConfigError

MAX_CONFIG_BYTES = 1_000_000
_MAX_DEPTH = 16
"""The deepest nesting of keys or lists that is parsed. Chosen far above what any setting needs."""
_MAX_LEGACY_BYTES = 50_000
"""The most bytes of non-UTF-8 lines that are decoded. It bounds the time, as each code page is tried."""
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?'
    r"|'''[\s\S]*?(?:'{3,5}|\Z)|'[^'\n]*+'?|#[^\r\n]*"
)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML file. Raises ConfigError."""
    try:
        raw = read_small_file(path, MAX_CONFIG_BYTES)
    except OSError as error:
        raise ConfigError(
            f"The file cannot be read ({error.strerror})",
            "Check the path and its permissions, or run `morrowatt init` to write a config.",
        ) from None
    if raw is None:
        raise ConfigError("The file is over 1 MB, too large for a config", "Check the path.")
    # A no-break space comes with text pasted from a web page.
    text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    _require_shallow(text)
    try:
        return tomllib.loads(text)
    except ValueError as error:  # also a number with thousands of digits
        raise ConfigError(
            f"This is not valid TOML: {error!s:.200}",
            'Put text in straight "quotes", write decimals with a point, and use / in paths.',
        ) from None


def _require_shallow(text: str) -> None:
    """Refuse nesting that would take the TOML parser minutes, or all its stack."""
    depth = dots = 0
    for mark in re.findall(r"[][{}.,=\n]", _TEXT_OR_COMMENT.sub("", text)):
        depth = max(depth + (mark in "[{") - (mark in "]}"), 0)
        dots = dots + 1 if mark == "." else 0
        if max(depth, dots) > _MAX_DEPTH:
            raise ConfigError(
                f"Its keys or lists are nested more than {_MAX_DEPTH} deep, which no setting is",
                "Check the path, or run `morrowatt init` to write a config.",
            )


def _decode(raw: bytes) -> str:
    """Decode any of Windows Notepad's encodings. A byte that is no text does no harm in a comment."""
    marked = marked_encoding(raw)
    unmarked = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else None
    text = raw.decode(marked or unmarked or "utf-8", errors="replace")
    settings = _TEXT_OR_COMMENT.sub(lambda match: "" if match[0][0] == "#" else match[0], text)
    if "\ufffd" not in settings:
        return text
    if not (marked or unmarked) and (legacy := _decode_legacy(raw)):
        return legacy
    line = settings.count("\n", 0, settings.index("\ufffd")) + 1
    raise ConfigError(
        f"Line {line} has a damaged character, or is in a text encoding that cannot be told",
        "Type that line again, and save the file as UTF-8.",
    )


def _decode_legacy(raw: bytes) -> str | None:
    """Read the lines that are not UTF-8 in a code page. Another editor may have added the rest."""
    from edge.config.code_pages import code_page

    lines = raw.splitlines(keepends=True)
    legacy = {line for line in lines if line.decode(errors="ignore").encode() != line}
    judged = b"".join(line for line in lines if line in legacy)
    zone = re.search(rb"timezone *= *.\w+/(\w+)", raw)
    codec = len(judged) <= _MAX_LEGACY_BYTES and code_page(judged, zone[1].decode() if zone else "")
    return "".join(line.decode(codec if line in legacy else "utf-8") for line in lines) if codec else None
