"""A Growatt inverter of any family, with faults on demand, on a pseudo-terminal, on TCP or in memory."""

from firmware_bridge.simulator._home import Home
from firmware_bridge.simulator._line import SharedLine
from firmware_bridge.simulator.device import SimulatedInverter
from firmware_bridge.simulator.faults import Fault
from firmware_bridge.simulator.servers import DirectLink, PtyServer, TcpServer

__all__ = ["DirectLink", "Fault", "Home", "PtyServer", "SharedLine", "SimulatedInverter", "TcpServer"]
