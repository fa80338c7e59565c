"""Round and compress the columns of an outside forecast, for the disk and for memory."""

import zlib
from collections.abc import Iterator, Mapping

import numpy as np

from edge.issued import DIFFUSE, DIRECT, IRRADIANCE, POWER
from edge.series import Floats, SlotSeries

_STEPS_PER_UNIT = {POWER: 1, IRRADIANCE: 16, DIRECT: 1, DIFFUSE: 1}
_OTHER_STEPS_PER_UNIT = 128
"""Values are rounded to these fractions of their unit, or else to 1/128. Binary fractions compress well."""


def as_stored(columns: Mapping[str, SlotSeries], start_s: int, end_s: int) -> dict[str, SlotSeries]:
    """Return these slots as they read once stored: rounded, on one span, without columns that are empty."""
    main = POWER if POWER in columns else IRRADIANCE
    span = columns[main].between(start_s, end_s).trimmed()
    stored = {}
    for name in dict.fromkeys((main, *columns)):
        values = columns[name].between(span.start_s, span.end_s).values
        if name == main or np.isfinite(values).any():
            steps = _STEPS_PER_UNIT.get(name, _OTHER_STEPS_PER_UNIT)
            stored[name] = SlotSeries(span.start_s, (np.round(values * steps) / steps).astype(np.float32))
    return stored


def are_same(one: Mapping[str, SlotSeries], other: Mapping[str, SlotSeries]) -> bool:
    """Tell whether two runs' columns hold the very same values."""
    return list(one) == list(other) and all(
        a.start_s == b.start_s and np.array_equal(a.values, b.values, equal_nan=True)
        for a, b in zip(one.values(), other.values(), strict=True)
    )


def pack(values: Floats) -> bytes:
    """Compress values as little-endian float32, with their bytes grouped by position, which packs better."""
    return zlib.compress(values.astype("<f4").reshape(-1, 1).view(np.uint8).T.tobytes())


def unpack(blob: bytes) -> Floats:
    """Return the values that `pack` compressed, in one dimension. Raises zlib.error or ValueError."""
    return np.frombuffer(np.frombuffer(zlib.decompress(blob), np.uint8).reshape(4, -1).T.tobytes(), "<f4")


class Packed(Mapping[str, SlotSeries]):
    """Stored columns in a third of the memory, each unpacked whenever it is read."""

    __slots__ = ("_blobs", "_names", "_start_s")

    def __init__(self, columns: Mapping[str, SlotSeries], other_slots: int) -> None:
        """Keep all of the first column, and the first `other_slots` slots of each other column."""
        first, *rest = columns.values()
        self._start_s, self._names = first.start_s, tuple(columns)
        self._blobs = pack(first.values), *(pack(series.values[:other_slots]) for series in rest)

    def __getitem__(self, name: str) -> SlotSeries:
        if name not in self:
            raise KeyError(name)
        return SlotSeries(self._start_s, unpack(self._blobs[self._names.index(name)]))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)
