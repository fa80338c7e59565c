"""Read the small files that owners write by hand: the config, a password, a token."""

import codecs
from pathlib import Path

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16's, which it begins with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_small_file(path: Path, max_bytes: int) -> bytes | None:
    """Return a file's bytes, or None if it has more than `max_bytes`. Raises OSError."""
    with path.open("rb") as file:
        raw = file.read(max_bytes + 1)
    return raw if len(raw) <= max_bytes else None


def marked_encoding(start: bytes) -> str | None:
    """Return the codec that a file's byte-order mark names, or None if it starts with no such mark."""
    return next((codec for mark, codec in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
