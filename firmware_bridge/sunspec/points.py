"""How SunSpec lays out one value, a *point*, in registers."""

import math
import struct
from typing import Literal, NamedTuple

from firmware_bridge.device import Registers

Kind = Literal["u16", "s16", "u32", "s32", "acc32", "acc64", "float", "float_low_first"]

_LAYOUTS: dict[Kind, tuple[struct.Struct, tuple[int, ...]]] = {
    "u16": (struct.Struct(">H"), (0xFFFF,)),
    "s16": (struct.Struct(">h"), (-0x8000,)),
    "u32": (struct.Struct(">I"), (0xFFFF_FFFF,)),
    "s32": (struct.Struct(">i"), (-0x8000_0000,)),
    "acc32": (struct.Struct(">I"), (0, 0xFFFF_FFFF)),
    "acc64": (struct.Struct(">Q"), (0, 0xFFFF_FFFF_FFFF_FFFF)),
    "float": (struct.Struct(">f"), ()),
    "float_low_first": (struct.Struct(">f"), ()),
}
"""For each kind, its bytes and the raw values that mean "not implemented". For a float that is NaN."""
_LARGEST_FLOAT = 1e30
"""SolarEdge marks a missing float with the largest one, of either sign, instead of NaN."""
_LARGEST_FACTOR = 10
"""The standard allows scale factors from -10 to 10."""


class Point(NamedTuple):
    """A number at an offset from the start of its model. Its value is the raw one times 10 ** factor."""

    offset: int
    kind: Kind = "u16"
    factor: int | None = None
    """The offset of its scale factor, if it has one."""

    @property
    def size(self) -> int:
        """The number of its registers."""
        return _LAYOUTS[self.kind][0].size // 2

    def decode(self, registers: Registers) -> float | None:
        """Return the value from a model's registers by offset; None if it is unread or not implemented."""
        layout, missing = _LAYOUTS[self.kind]
        if not all(offset in registers for offset in self._offsets):
            return None
        [raw] = layout.unpack(struct.pack(f">{self.size}H", *(registers[offset] for offset in self._offsets)))
        if raw in missing or not abs(raw) < _LARGEST_FLOAT:
            return None
        factor = 0 if self.factor is None else Point(self.factor, "s16").decode(registers)
        if factor is None or abs(factor) > _LARGEST_FACTOR:
            return None
        # Dividing keeps 878.1 exact, where multiplying by 0.1 would not.
        return float(raw * 10**factor if factor >= 0 else raw / 10**-factor)

    def encode(self, value: float | None, factor: int = 0) -> dict[int, int]:
        """Return registers by offset that hold a value at this scale factor. None is "not implemented"."""
        layout, missing = _LAYOUTS[self.kind]
        if missing:
            raw: float = missing[0] if value is None else round(value / 10**factor)
        else:
            raw = math.nan if value is None else value
        registers = dict(zip(self._offsets, struct.unpack(f">{self.size}H", layout.pack(raw)), strict=True))
        return registers if self.factor is None else registers | {self.factor: factor & 0xFFFF}

    @property
    def _offsets(self) -> range:
        """The offsets of its registers, from the most significant."""
        offsets = range(self.offset, self.offset + self.size)
        return offsets[::-1] if self.kind == "float_low_first" else offsets


class Text(NamedTuple):
    """A string of `size` registers, padded with zero bytes."""

    offset: int
    size: int

    def decode(self, registers: Registers) -> str:
        """Return its printable ASCII characters, without padding."""
        words = (registers.get(self.offset + index, 0) for index in range(self.size))
        raw = struct.pack(f">{self.size}H", *words).partition(b"\0")[0]
        return "".join(filter(str.isprintable, raw.decode("ascii", "ignore"))).strip()

    def encode(self, text: str) -> dict[int, int]:
        """Return the registers by offset that hold this text."""
        words = struct.unpack(f">{self.size}H", text.encode("ascii").ljust(2 * self.size, b"\0"))
        return dict(enumerate(words, self.offset))
