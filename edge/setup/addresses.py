"""The names and addresses under which a browser in the home can reach this machine."""

import fcntl
import re
import socket
import struct
from contextlib import suppress
from pathlib import Path

_GET_INTERFACE_ADDRESS = 0x8915
"""Linux's ioctl SIOCGIFADDR. It asks the kernel, and sends nothing."""
_VIRTUAL_INTERFACES = ("lo", "docker", "br-", "veth", "podman", "virbr")


def machine_names() -> list[str]:
    """Return the names that a home network is likely to know this machine by."""
    full = socket.gethostname().lower()
    if not re.fullmatch(r"[a-z0-9-]{1,63}(\.[a-z0-9-]{1,63})*", full):
        return ["localhost"]
    short = full.partition(".")[0]
    return list(dict.fromkeys([short, f"{short}.local", f"{short}.lan", full]))


def invitation(host: str, port: int, code: str) -> str:
    """Return the text with the links that set the page's password, the one for a phone first.

    The code follows a "#", so browsers do not send it as part of the address and no proxy logs it.
    """
    is_everywhere = host in ("0.0.0.0", "::")
    in_container = any(Path(mark).exists() for mark in ("/.dockerenv", "/run/.containerenv"))
    hosts = [f"[{host}]" if ":" in host else host]
    if is_everywhere:  # A container cannot know the addresses of the machine that it runs on.
        hosts = [*([] if in_container else _network_addresses()), "localhost"]
    links = [f"    http://{each}:{port}/manage#code={code}" for each in hosts]
    elsewhere = ["From another device, put this machine's IP address in place of localhost."]
    return "\n".join(
        [
            "Open this link in a browser, and choose a password:",
            *links,
            *(elsewhere if hosts == ["localhost"] else []),
            f"The one-time code is {code}. It works once, within a day.",
        ]
    )


def _network_addresses() -> list[str]:
    addresses = []
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as channel:
        for _, name in socket.if_nameindex():
            if not name.startswith(_VIRTUAL_INTERFACES):
                with suppress(OSError):  # It has no IPv4 address.
                    reply = fcntl.ioctl(channel, _GET_INTERFACE_ADDRESS, struct.pack("256s", name.encode()))
                    addresses.append(socket.inet_ntoa(reply[20:24]))
    return addresses
