"""Tell how a text file is encoded."""

import codecs
from collections.abc import Iterator
from itertools import chain

from trainer.reading.cells.words import familiar_words

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp850", "mac_roman", "gb18030")


def text_encoding(blocks: Iterator[bytes]) -> str:
    """Return the codec for a file's blocks. Of the code pages, the one that spells most known words wins."""
    first = next(blocks, b"")
    head = first.replace(bytes(8), b"")[:4000]  # without the NULs of a power cut
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return name
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for block in chain([first], blocks):
            decoder.decode(block)
    except UnicodeDecodeError:
        return max(_CODE_PAGES, key=lambda name: familiar_words(head.decode(name, errors="replace")))
    return "utf-8"
