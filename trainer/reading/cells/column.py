"""A column of text cells, held compactly and parsed by shape.

A cell's shape is its text with every digit turned to 0. Millions of cells share a handful of shapes, so
a parser studies each shape once and numpy then cuts the fields out of all its cells.
"""

import functools
import unicodedata
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from edge.series import Ints

Bytes = NDArray[np.uint8]
"""Cells of one shape, a row of characters each."""

Cells = NDArray[np.bytes_]

MAX_CELL_BYTES = 120
"""Cells are cut to this many bytes. Chosen to hold any time, number or entity name."""
_SAMPLE_CELLS = 300
_TO_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_PLAIN = str.maketrans({"−": "-", "–": "-", "—": "-", "’": "'", "\ufeff": "", "\u200e": "", "\u200f": ""})


def encode(text: str) -> bytes:
    """Return a cell as UTF-8, with no-break spaces, full-width digits and dashes made plain."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text[:MAX_CELL_BYTES]).translate(_PLAIN)
    return text.encode(errors="replace")[:MAX_CELL_BYTES]


def as_cells(texts: Sequence[str]) -> Cells:
    """Return one or more cells as an array."""
    as_it_is = "".join(texts).isascii() and max(map(len, texts)) <= MAX_CELL_BYTES
    return np.array(texts if as_it_is else [encode(text) for text in texts], dtype=np.bytes_)


@functools.lru_cache(maxsize=8192)
def shape_of(text: str) -> bytes:
    """Return the shape of one cell."""
    return encode(text).translate(_TO_SHAPE)


class Column:
    """A column of text cells. They are stored in chunks, so that one long cell widens only its own chunk."""

    def __init__(self, texts: Sequence[str] = ()) -> None:
        self._chunks: list[Cells] = []
        self._sample: list[str] | None = None
        self.extend(texts)

    def __len__(self) -> int:
        return sum(map(len, self._chunks))

    def extend(self, texts: Sequence[str]) -> None:
        if texts:
            self.append(as_cells(texts))

    def append(self, chunk: Cells) -> None:
        self._chunks.append(chunk)
        self._sample = None

    def text(self, row: int) -> str:
        for chunk in self._chunks:
            if row < len(chunk):
                return _decode(chunk[row])
            row -= len(chunk)
        raise IndexError(row)

    def sample(self) -> list[str]:
        """Return a few hundred filled cells from all over the column."""
        if self._sample is None:
            cells: list[bytes] = []
            for chunk in self._chunks:
                cells += _spread(chunk[chunk != b""], _SAMPLE_CELLS).tolist()
            picked = _spread(np.array(cells, dtype=np.bytes_), _SAMPLE_CELLS).tolist()
            self._sample = [text for cell in picked if (text := _decode(cell))]
        return self._sample

    def labels(self, most: int) -> tuple[list[str], Ints] | None:
        """Return the distinct texts and each row's index among them, or None if there are too many."""
        known: dict[str, int] = {}
        codes = []
        for chunk in self._chunks:
            cells, inverse = np.unique(chunk, return_inverse=True)
            lookup = [known.setdefault(_decode(cell), len(known)) for cell in cells[: most + 1]]
            if len(known) > most or len(cells) > most:
                return None
            codes.append(np.array(lookup, dtype=np.int32)[inverse])
        return list(known), np.concatenate(codes)

    def by_shape(self) -> Iterator[tuple[bytes, Ints, Bytes]]:
        """Yield each shape with the rows and the characters of its cells, chunk by chunk."""
        first_row = 0
        for chunk in self._chunks:
            characters = chunk.view(np.uint8).reshape(len(chunk), -1)
            shapes = np.frombuffer(chunk.tobytes().translate(_TO_SHAPE), dtype=chunk.dtype)
            order = np.argsort(shapes, kind="stable")
            ordered = shapes[order]
            for rows in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1):
                yield bytes(shapes[rows[0]]), rows + first_row, characters[rows]
            first_row += len(chunk)


def _decode(cell: bytes) -> str:
    return cell.decode(errors="replace").strip()


def _spread(cells: Cells, count: int) -> Cells:
    """Return `count` cells picked at random. An even stride could pick only night rows."""
    if len(cells) <= count:
        return cells
    return cells[np.sort(np.random.default_rng(0).choice(len(cells), count, replace=False))]
