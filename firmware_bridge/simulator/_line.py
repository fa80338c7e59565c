"""Several simulated inverters on one pair of wires."""

from firmware_bridge.modbus.frames import Framing
from firmware_bridge.simulator._wire import SimulatedDevice


class SharedLine:
    """Every unit hears every request, and answers those with its own id."""

    def __init__(self, *inverters: SimulatedDevice) -> None:
        self._inverters = inverters

    def answer(self, frame: bytes, framing: Framing) -> list[bytes]:
        return [piece for inverter in self._inverters for piece in inverter.answer(frame, framing)]
