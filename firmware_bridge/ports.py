"""The serial ports of this machine, by names that survive a reboot, and the adapters behind them."""

import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

ADAPTERS = {
    "04e2:1410": "Exar XR21V1410",
    "1a86:7523": "CH340",
    "1a86:55d3": "CH343",
    "0403:6001": "FTDI FT232",
    "067b:2303": "Prolific PL2303",
    "10c4:ea60": "Silicon Labs CP210x",
}
_DEVICES = ("ttyUSB*", "ttyACM*", "ttyXRUSB*", "serial[01]")


@dataclass(frozen=True)
class SerialPort:
    """`name` is the most stable path to `device`."""

    name: str
    device: str

    def __str__(self) -> str:
        return self.name if self.name == self.device else f"{self.name} (now {self.device})"


def usb_adapters(root: Path = Path("/")) -> list[str]:
    """Return the known serial chips on USB, whether or not a driver has made a port of them."""
    found = []
    for device in sorted(root.glob("sys/bus/usb/devices/*")):
        with suppress(OSError):
            usb_id = ":".join((device / name).read_text().strip() for name in ("idVendor", "idProduct"))
            found += [ADAPTERS[usb_id]] if usb_id in ADAPTERS else []
    return found


def serial_ports(root: Path = Path("/")) -> list[SerialPort]:
    """Return each port once, by its id or else by the USB socket it is in.

    Two adapters with no serial number, such as CH340s, compete for one id. That shows as a USB port
    with no id of its own, and then only the sockets tell them apart.
    """
    by_id, by_path = (_links(root / "dev/serial" / kind) for kind in ("by-id", "by-path"))
    twins = any(count > 1 for count in Counter(usb_adapters(root)).values())
    names = by_path if twins and by_path.keys() - by_id.keys() else by_path | by_id
    plain = {path.resolve(): path for pattern in _DEVICES for path in sorted(root.glob(f"dev/{pattern}"))}
    return [SerialPort(str(name), str(device)) for device, name in (plain | names).items()]


def _links(folder: Path) -> dict[Path, Path]:
    return {link.resolve(): link for link in sorted(folder.glob("*"), reverse=True)}


def holders(port: str) -> list[str]:
    """Return the other processes that have this port open, as far as this user may see them."""
    device, found = os.path.realpath(port), []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            descriptors = (os.path.realpath(path) for path in (process / "fd").iterdir())
            if process.name != str(os.getpid()) and device in descriptors:
                found.append(f"{(process / 'comm').read_text().strip()} (process {process.name})")
    return found


def is_pseudo_terminal(port: str) -> bool:
    """Return whether a program, not a cable, is at the other end."""
    return os.path.realpath(port).startswith("/dev/pts/")
