"""systemd's notification protocol. Outside systemd it does nothing."""

import math
import os
import socket
import time
from contextlib import suppress


class Notifier:
    """Sends readiness, a status line and watchdog pings to systemd, as datagrams to `$NOTIFY_SOCKET`."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        period_us = os.environ.get("WATCHDOG_USEC", "")
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        # A quarter of the period leaves room for a poll that waits on a silent inverter.
        self._ping_every_s = int(period_us) / 4e6 if period_us.isdecimal() and is_ours else None
        self._pinged = -math.inf

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message.encode(errors="replace"), self._address)

    def ping(self) -> None:
        """Tell the watchdog that the loop is alive. It counts real seconds, whatever the daemon's clock."""
        if self._ping_every_s is not None and time.monotonic() - self._pinged >= self._ping_every_s:
            self._pinged = time.monotonic()
            self.send("WATCHDOG=1")
