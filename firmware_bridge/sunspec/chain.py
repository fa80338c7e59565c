"""Find the models of a SunSpec device, and read their points.

A device's registers start with the marker "SunS". A chain of models follows, each an id, a length and
that many registers, until the id 0xFFFF.
"""

from collections.abc import Iterable
from typing import NamedTuple

from firmware_bridge.device import Registers
from firmware_bridge.errors import BadReplyError, DormantError, ExplainedError, NoReplyError, RefusedError
from firmware_bridge.modbus.client import ModbusClient
from firmware_bridge.modbus.frames import HOLDING, Request
from firmware_bridge.sunspec.models import Points
from firmware_bridge.sunspec.points import Point, Text

BASES = (40000, 0, 50000)
"""The addresses at which the standard allows the marker, the usual one first."""
MARKER = (0x5375, 0x6E53)
END = 0xFFFF
HEADER_SIZE = 2
MAX_MODELS = 64
"""A longer chain is taken to be endless. The longest real one that we know has 19 models."""
_ADDRESSES = 0x10000


class Model(NamedTuple):
    """A run of `size` registers from `address`: a model with its header, or a maker's block with no id."""

    id: int | None
    address: int
    size: int


class Chain(NamedTuple):
    """The models of one device, in order."""

    base: int
    models: tuple[Model, ...]
    is_complete: bool
    """False if it stopped at zeros or at a refused read, and not at the end marker."""

    def first(self, ids: Iterable[int]) -> Model | None:
        """Return the first model with one of these ids, preferring the ids in their order."""
        return next((model for wanted in ids for model in self.models if model.id == wanted), None)


class BrokenChainError(ExplainedError):
    """The list of models cannot be followed far enough."""

    def __init__(self, how: str) -> None:
        super().__init__(
            f"The inverter's list of SunSpec models {how}",
            "It is read again at each poll. If this lasts, restart the inverter or update its firmware, "
            "and bypass any Modbus proxy.",
        )


class MovedMapError(ExplainedError):
    """A model is no longer where it was found."""

    def __init__(self) -> None:
        super().__init__(
            "The inverter's SunSpec models have moved, as they do after a firmware update",
            "They are looked for again at the next poll. If this lasts, restart the inverter.",
        )


class Unit:
    """One Modbus unit id of a device. It reads only markers, headers, found models and listed blocks."""

    def __init__(self, client: ModbusClient, max_registers: int) -> None:
        self._client = client
        self._max_registers = max_registers

    def discover(self, likeliest: int = BASES[0], *, despite_silence: bool = False) -> Chain:
        """Walk the chain at the first base address that has the marker. Raises a BridgeError.

        Some devices ignore an address that they lack. With `despite_silence` the next is then tried too.
        """
        silences = 0
        for base in dict.fromkeys((likeliest, *BASES)):
            try:
                is_found = self._pair(base) == MARKER
            except NoReplyError:
                silences += 1
                if despite_silence and silences < len(BASES):
                    continue
                raise
            if is_found:
                return self._walk(base)
        raise ExplainedError(
            "The device answers, but it has no SunSpec registers",
            "Turn SunSpec on in its Modbus settings, and check {section} address: "
            "it is 126 on an SMA, 71 on a Kostal, and usually 1 on others.",
        )

    def _walk(self, base: int) -> Chain:
        models: list[Model] = []
        address = base + len(MARKER)
        while len(models) <= MAX_MODELS and address + HEADER_SIZE <= _ADDRESSES:
            model_id, length = self._pair(address)
            if model_id in (0, END):
                return Chain(base, tuple(models), is_complete=model_id == END)
            models.append(Model(model_id, address, HEADER_SIZE + length))
            address += HEADER_SIZE + length
        raise BrokenChainError("has no end")

    def _pair(self, address: int) -> tuple[int, int]:
        """Return a marker or a header; zeros where the device has no such registers."""
        request = Request(HOLDING, address, HEADER_SIZE)
        self._client.allow(request)
        try:
            first, second = self._client.read(request).values()
        except RefusedError as error:
            if not error.is_about_address:
                raise
            return 0, 0
        return first, second

    def values(self, model: Model, points: Points) -> dict[str, float]:
        """Return those of a model's points that the device implements."""
        return decoded(points, self.registers(model, points.values()))

    def registers(self, model: Model, wanted: Iterable[Point | Text]) -> Registers:
        """Return registers by their offset in a model, enough for those of the points that fit in it.

        The header is read with them, to notice a map that has moved. A scale factor can change with its
        value, so it comes in the same read, or else is read before and after.
        """
        wanted = list(wanted)
        factors = {(p.factor, 1) for p in wanted if isinstance(p, Point) and p.factor is not None}
        header = set() if model.id is None else {(0, HEADER_SIZE)}
        spans = {(point.offset, point.size) for point in wanted} | factors | header
        self._client.allow(Request(HOLDING, model.address, model.size))
        is_split = len(self._requests(model, spans)) > 1
        before = self._read(model, factors) if is_split else {}
        registers = self._read(model, spans)
        after = self._read(model, factors) if is_split else {}
        if any(not before[at] == registers[at] == after[at] for at, _ in factors if at in before):
            raise BadReplyError("a scale factor that changed between two reads")
        if model.id is not None and (registers[0], registers[1]) != (model.id, model.size - HEADER_SIZE):
            raise MovedMapError if any(registers.values()) else DormantError("a frame of zeros")
        return registers

    def _read(self, model: Model, spans: set[tuple[int, int]]) -> dict[int, int]:
        registers: dict[int, int] = {}
        for request in self._requests(model, spans):
            registers |= self._client.read(request)
        return {address - model.address: word for address, word in registers.items()}

    def _requests(self, model: Model, spans: set[tuple[int, int]]) -> list[Request]:
        """Return the fewest reads that fetch each span of offset and size, leaving out any past the model."""
        requests: list[Request] = []
        for offset, size in sorted(spans):
            start, end = model.address + offset, model.address + offset + size
            if offset + size > model.size:
                continue
            if requests and end - requests[-1].start <= self._max_registers:
                requests[-1] = requests[-1]._replace(size=max(end, requests[-1].end) - requests[-1].start)
            else:
                requests.append(Request(HOLDING, start, size))
        return requests


def decoded(points: Points, registers: Registers) -> dict[str, float]:
    """Return the value of each point that these registers implement."""
    return {name: value for name, point in points.items() if (value := point.decode(registers)) is not None}
