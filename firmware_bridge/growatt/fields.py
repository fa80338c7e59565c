"""How a measurement is laid out in registers."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from firmware_bridge.device import Registers
from firmware_bridge.modbus.frames import Request

_NOT_AVAILABLE = (0xFFFF, 0xFFFA)
"""Register values with which a Growatt says that it has no measurement."""


@dataclass(frozen=True)
class Field:
    """The sum of the values at `addresses`, each `words` registers long, high word first."""

    addresses: tuple[int, ...]
    words: int = 1
    signed: bool = False
    divisor: int = 1
    mask: int = 0xFFFFFFFF
    otherwise: "Field | None" = None
    """Where else the value is, for when these registers were not read."""

    def decode(self, registers: Registers) -> float | None:
        """Return the value, or None if any part is unread or marked as not available."""
        total = 0
        for address in self.addresses:
            high, low = registers.get(address), registers.get(address + self.words - 1)
            if high is None or low is None or (not self.signed and high in _NOT_AVAILABLE):
                return self.otherwise.decode(registers) if self.otherwise else None
            raw = (high << 16 | low if self.words == 2 else low) & self.mask
            total += raw - (1 << 16 * self.words) if self.signed and high & 0x8000 else raw
        return total / self.divisor

    def encode(self, value: float) -> dict[int, int]:
        """Return registers that decode to this value, all of it in the first part."""
        raw, first = round(value * self.divisor), self.addresses[0]
        return {first + i: raw >> 16 * (self.words - 1 - i) & 0xFFFF for i in range(self.words)}


def power(*addresses: int) -> Field:
    """Return a power in 0.1 W. The vendor calls it unsigned; real units send negative values."""
    return Field(addresses, words=2, signed=True, divisor=10)


def energy(*addresses: int, otherwise: Field | None = None) -> Field:
    """Return an energy in 0.1 kWh."""
    return Field(addresses, words=2, divisor=10, otherwise=otherwise)


def temperature(address: int) -> Field:
    """Return a temperature in 0.1 °C."""
    return Field((address,), signed=True, divisor=10)


def word(address: int, *, divisor: int = 1, mask: int = 0xFFFF) -> Field:
    """Return a code or a small unsigned number."""
    return Field((address,), divisor=divisor, mask=mask)


def decode(fields: Mapping[str, Field], registers: Registers) -> dict[str, float]:
    """Return every field that these registers hold in full."""
    return {name: value for name, field in fields.items() if (value := field.decode(registers)) is not None}


def text(registers: Registers, first: int, last: int) -> str:
    """Return the ASCII text in these registers without its padding; empty if they hold anything else."""
    raw = b"".join(registers.get(address, 0).to_bytes(2, "big") for address in range(first, last + 1))
    decoded = raw.decode("latin-1").strip("\0 ")
    return decoded if decoded.isascii() and decoded.isprintable() else ""


def reads_for(fields: Iterable[Field], block: Request, most: int) -> list[Request]:
    """Return the fewest reads of `most` registers or less that fetch these fields' parts in `block`.

    The two words of a value are never split: the inverter could update it between the reads.
    """
    parts = {Request(block.function, address, field.words) for field in fields for address in field.addresses}
    reads: list[Request] = []
    for part in sorted(filter(block.covers, parts)):
        if reads and part.end - reads[-1].start <= most:
            reads[-1] = reads[-1]._replace(size=part.end - reads[-1].start)
        else:
            reads.append(part)
    return reads
