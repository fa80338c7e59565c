"""Find an inverter's register map from its holding registers.

Reading with the wrong map gives wrong numbers and no error, so an unknown model is never guessed.
"""

from dataclasses import dataclass

from firmware_bridge.device import Registers
from firmware_bridge.errors import UnknownModelError, UnsupportedModelError
from firmware_bridge.growatt.fields import Field, decode, text, word
from firmware_bridge.growatt.maps import LEGACY, SPF, SPH, V2_3000, V2_BASE, RegisterMap

TYPE_CODE = word(43)
LEGACY_VERSION = word(73)
FIRMWARE = (9, 11)
SERIAL = (23, 27)
MAKER = (34, 41)
TEXTS = tuple(word(address) for first, last in (FIRMWARE, MAKER) for address in range(first, last + 1))

_SETTINGS = {"power_limit_pct": word(3), "rated_va": Field((6,), words=2, divisor=10)}
_EXPORT_LIMIT = {"export_limit_mode": word(122), "export_limit_pct": Field((123,), signed=True, divisor=10)}
LIMIT_SETTINGS = {
    "legacy": _SETTINGS,
    **dict.fromkeys(("v2_base", "v2_3000", "sph"), _SETTINGS | _EXPORT_LIMIT),
}
"""The holding registers that cap each family's output. On an SPF they mean other things."""
_TYPE_CODES = (
    (range(3400, 3500), SPF),
    ((*range(3501, 3505), 3601), SPH),
    ((5100, 5200, 5201, 5400, 5401), V2_3000),
    ((*range(5000, 5004), *range(5500, 5503)), V2_BASE),
)
_NEIGHBOURS = (
    (range(3000, 3400), (SPF,)),
    (range(3500, 3700), (SPH,)),
    (range(5000, 5100), (V2_BASE,)),
    (range(5100, 5500), (V2_3000,)),
    (range(5500, 5600), (V2_BASE,)),
    (range(5600, 5700), (SPH,)),  # The WIT is a hybrid, and `v2_base` would give its battery's output.
    (range(20_000, 20_100), (SPF,)),
    (range(21_300, 21_400), (SPH,)),  # SPH 8000-10000TL-HU
)
"""Type codes near those of known models, with the family to suggest to the owner. Never chosen unasked."""
_SPA_CODES = (3701, 3715, 3716, 3725, 3735)
CODES_WITHOUT_BATTERY = (5200, 5201)
"""The members of `v2_3000` that have no battery port."""


@dataclass(frozen=True)
class Identity:
    """What an inverter says it is. Any part may be absent."""

    type_code: int | None
    firmware: str
    serial: str
    maker: str
    """Text on Protocol II only."""
    registers: Registers

    @classmethod
    def decode(cls, registers: Registers) -> "Identity":
        firmware, serial, maker = (text(registers, *span) for span in (FIRMWARE, SERIAL, MAKER))
        return cls(int(TYPE_CODE.decode(registers) or 0) or None, firmware, serial, maker, registers)

    def settings(self, family: RegisterMap) -> dict[str, float]:
        """Return the rating, limits and Modbus version that were read. The rating can be wrong."""
        if family in (LEGACY, SPF):
            own = {"modbus_version": LEGACY_VERSION}
        else:
            own = {"modbus_version": word(88), **_EXPORT_LIMIT}
        return decode(own if family is SPF else _SETTINGS | own, self.registers)

    def family(self) -> RegisterMap | None:
        """Return the map, or None for an old unit that these registers do not settle.

        Raises UnsupportedModelError or UnknownModelError for one that is not `legacy` either.
        """
        code = self.type_code or 0
        if len(self.firmware) >= 3 and self.firmware[:3].isdigit():
            return SPF
        for codes, family in _TYPE_CODES:
            if code in codes:
                return family
        if code in _SPA_CODES:
            raise UnsupportedModelError("an SPA, which has no panels of its own")
        if self.maker or code >= 3000:
            raise self._unknown()
        return LEGACY if 200 <= (LEGACY_VERSION.decode(self.registers) or 0) <= 399 else None

    def _unknown(self) -> UnknownModelError:
        error = UnknownModelError(f"type code {self.type_code or 'absent'}")
        by_protocol = (V2_3000, V2_BASE, SPH) if self.maker else ()
        likely = next((maps for codes, maps in _NEIGHBOURS if (self.type_code or 0) in codes), by_protocol)
        error.likely_families = tuple(family.name for family in likely)
        return error


def looks_legacy(inputs: Registers) -> bool:
    """Return whether input 13 and 14 hold a mains frequency and voltage.

    Some old units have no type code. In every other map these registers are a power, which would
    have to be about 30 MW to pass.
    """
    values = decode(LEGACY.fields, inputs)
    return 45 <= values.get("grid_hz", 0) <= 65 and 80 <= values.get("grid_v", 0) <= 500
