"""Cut many tidy lines into columns at once, several times faster than the csv module does."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from trainer.reading.cells.column import MAX_CELL_BYTES, Cells

_QUOTE = ord('"')


def tidy_columns(lines: list[str], separator: str, width: int) -> list[Cells] | None:
    """Return the first `width` columns of these lines, or None if any line needs a closer look.

    Tidy lines are ASCII, have equally many cells and nothing past `width`, and quote only whole cells.
    """
    text = "".join(lines)
    if not text.isascii() or not text.endswith("\n"):
        return None
    characters = np.frombuffer(text.encode() + bytes(MAX_CELL_BYTES), dtype=np.uint8)
    line_ends = characters == ord("\n")
    ends = np.flatnonzero(line_ends | (characters == ord(separator)))
    count = len(ends) // len(lines)
    if count < width or len(ends) % len(lines) or not line_ends[ends[count - 1 :: count]].all():
        return None
    starts = np.concatenate([[0], ends[:-1] + 1])
    if quotes := text.count('"'):
        quoted = (characters[starts] == _QUOTE) & (characters[ends - 1] == _QUOTE) & (ends - starts > 1)
        if 2 * quoted.sum() != quotes:
            return None
        starts, ends = starts + quoted, ends - quoted
    lengths = (ends - starts).reshape(-1, count)
    if lengths.max() > MAX_CELL_BYTES or lengths[:, width:].any() or line_ends.sum() != len(lines):
        return None
    columns = []
    for index in range(width):
        longest = max(int(lengths[:, index].max()), 1)
        cells = sliding_window_view(characters, longest)[starts[index::count]]
        cells[np.arange(longest) >= lengths[:, index, None]] = 0
        columns.append(cells.view(f"S{longest}").ravel())
    return columns
