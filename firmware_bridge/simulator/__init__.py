"""A Growatt or SunSpec inverter, with faults on demand, on a pseudo-terminal, on TCP or in memory."""

from firmware_bridge.simulator._home import Home
from firmware_bridge.simulator._line import SharedLine
from firmware_bridge.simulator._wire import SimulatedDevice
from firmware_bridge.simulator.device import SimulatedInverter
from firmware_bridge.simulator.faults import Fault
from firmware_bridge.simulator.servers import DirectLink, PtyServer, TcpServer
from firmware_bridge.simulator.sunspec import SimulatedSunSpec

__all__ = [
    "DirectLink",
    "Fault",
    "Home",
    "PtyServer",
    "SharedLine",
    "SimulatedDevice",
    "SimulatedInverter",
    "SimulatedSunSpec",
    "TcpServer",
]
