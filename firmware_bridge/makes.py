"""The makes of inverter that can be read, as data: their families, their pace, and advice for their owners.

In the advice, `{port}` stands for the configured port and `{section}` for its part of the config.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from firmware_bridge.device import Inverter
from firmware_bridge.growatt.maps import MAPS
from firmware_bridge.modbus.client import GAP_S, Timer
from firmware_bridge.modbus.transports import Transport


@dataclass(frozen=True)
class Make:
    """One maker's protocol, or one standard that several makers follow."""

    families: tuple[str, ...]
    gap_s: float
    """The pause that it needs between a reply and the next request."""
    no_reply: str
    """The remedy for silence, in one sentence or two."""
    when_silent: tuple[str, ...]
    """All that is worth trying against silence, in order."""
    when_garbled: tuple[str, ...]
    blank: str
    """The cause and remedy when it answers with nothing but zeros."""
    port_advice: Mapping[str, str] = field(default_factory=dict)
    """The cause and remedy for each `PortProblem` that differs from that of a plain adapter or gateway."""


class Maker(NamedTuple):
    """How one maker's inverters serve SunSpec as they leave the factory."""

    name: str
    tcp_port: int
    unit: int
    turning_on: str


_SWAP_WIRES = (
    "RS485: swap A and B, and check the pins in the manual; use neither the meter nor the BMS socket."
)
_SHINE_STICK = (
    "Try with the Shine stick pulled out: it polls the inverter too. Its cloud feed stops meanwhile; "
    "to keep the stick, take power from an MQTT topic instead."
)
GROWATT = Make(
    families=tuple(MAPS),
    gap_s=GAP_S,
    no_reply="Check the cable and {section} address, and try without a Shine stick; "
    "`morrowatt probe` lists more to try.",
    when_silent=(
        _SWAP_WIRES,
        "RS232: use a straight cable and a true RS232 adapter, not the Pi's GPIO pins.",
        "Match --address and --baud to the inverter's menu. On an SPH, set the RS485 mode to VPP.",
        _SHINE_STICK,
        "If it never answers in daylight, its firmware may be older than Modbus, and cannot be read.",
        "If it is no Growatt but a Fronius, SMA, SolarEdge, Kostal or Fimer, give --family sunspec.",
    ),
    when_garbled=(_SWAP_WIRES, _SHINE_STICK),
    blank="The inverter answers, but every register is blank. "
    "It may be dormant; if the sun is on the panels, check {section} family.",
)

SUNSPEC_MAKERS = {
    maker.name.lower(): maker
    for maker in (
        Maker("Fronius", 502, 1, "In its web page, under Communication and Modbus, turn on Modbus via TCP."),
        Maker("SMA", 502, 126, "Log in to its web page as installer, and turn on the Modbus TCP server."),
        Maker("SolarEdge", 1502, 1, "In SetApp or on its display, under Communication, turn on Modbus TCP."),
        Maker("Kostal", 1502, 71, "In its web page, under Settings, turn on Modbus / SunSpec (TCP)."),
        Maker("Fimer", 502, 1, "In its web page, turn on the Modbus TCP server with the SunSpec map."),
    )
}
_ONE_CLIENT = (
    "Many inverters take only one client: stop any other program that reads it, such as Home Assistant, evcc "
    "or a running morrowatt, or take power from that program's entity or topic."
)
SUNSPEC = Make(
    families=("sunspec",),
    gap_s=0.02,
    no_reply=f"Check that Modbus is turned on in it, and {{section}} address. {_ONE_CLIENT}",
    when_silent=(
        "Match --address to the maker: "
        + ", ".join(f"{maker.unit} for {maker.name}" for maker in SUNSPEC_MAKERS.values())
        + ". Behind a Fronius Datamanager it is the inverter's number.",
        _ONE_CLIENT,
        "RS485: swap A and B, set the port's protocol to SunSpec, and match --baud to its menu.",
    ),
    when_garbled=("RS485: swap A and B, and see that no other master is on the line.",),
    blank="The inverter answers with nothing but zeros. It is asked again at each poll; "
    "if that lasts while the sun is on the panels, restart the inverter.",
    port_advice={
        "no-connection": "Cannot connect to {port}. Check the address, and that Modbus TCP is turned on in "
        f"the inverter; SolarEdge and Kostal use port 1502, and the others 502. {_ONE_CLIENT}",
        "lost": f"The link to {{port}} broke, and is reopened at each poll. {_ONE_CLIENT}",
    },
)

FAMILIES = ("auto", *GROWATT.families, *SUNSPEC.families)
"""`auto` is any Growatt. It never tries SunSpec, because a read at a wrong address has reset a Growatt."""


def make_of(family: str) -> Make:
    """Return the make that one of `FAMILIES` belongs to."""
    return SUNSPEC if family in SUNSPEC.families else GROWATT


def open_inverter(
    transport: Transport, family: str, *, unit: int = 1, max_registers: int = 125, timer: Timer = time
) -> Inverter:
    """Return an inverter of one of `FAMILIES`. Only its own make's code is loaded."""
    if make_of(family) is SUNSPEC:
        from firmware_bridge.sunspec.inverter import SunSpec

        return SunSpec(transport, SUNSPEC.gap_s, unit=unit, max_registers=max_registers, timer=timer)
    from firmware_bridge.growatt.inverter import Growatt

    return Growatt(transport, family=family, unit=unit, max_registers=max_registers, timer=timer)
