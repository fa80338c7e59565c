"""Let the service open the config's serial ports, and warn of port names that can change at a boot."""

import os
import re

from edge.config import Config
from firmware_bridge.ports import serial_ports

_IN_THE_UNIT = re.compile(r"/dev/(serial/by-|tty(USB|ACM|AMA|S|XR))")
"""The kinds of port that the DeviceAllow= lines of morrowatt.service already cover."""
_NUMBERED_AS_FOUND = re.compile(r"/dev/tty(USB|ACM|XRUSB)\d+")
"""Ports that Linux numbers in the order in which it finds them."""


def device_rules(config: Config) -> str:
    """Return a systemd drop-in that allows the ports that the unit does not, or "" if there are none."""
    devices = {os.path.realpath(port) for port in _ports(config) if port.startswith("/dev/")}
    rules = [
        f"DeviceAllow={device} rw\n"
        for device in sorted(devices)
        if re.fullmatch(r"/dev/[\w./:+-]+", device) and not _IN_THE_UNIT.match(device)
    ]
    return "".join(["[Service]\n", *rules]) if rules else ""


def swappable_ports(config: Config) -> str:
    """Return cause and remedy if two sources could trade places at a boot, or else ""."""
    numbered = sorted(filter(_NUMBERED_AS_FOUND.fullmatch, _ports(config)))
    if len(numbered) < 2:
        return ""
    stable = {port.device: port.name for port in serial_ports() if port.name != port.device}
    names = "".join(f" {port} is now {stable[port]}." for port in numbered if port in stable)
    return (
        f"The ports {' and '.join(numbered)} can trade places at a boot, and their sources' histories with "
        f"them. Give each port's stable name, as `ls -l /dev/serial/*` shows it.{names}"
    )


def _ports(config: Config) -> set[str]:
    return {source.port for source in config.all_sources if source.port}
