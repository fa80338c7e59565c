"""The image's entry point. It gives up root, writes the config if it is the app, and runs `morrowatt`."""

import os
import pwd
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from edge.errors import UserError

USER = "morrowatt"
_SERIAL_PORTS = ("ttyUSB*", "ttyACM*", "ttyXRUSB*", "ttyAMA*", "ttyS[0-9]*")


def main(arguments: list[str]) -> None:
    """Run `morrowatt` with these arguments, on the volume that is the working directory.

    With no config, `run` becomes `setup`.
    """
    volume = Path.cwd()
    arguments = arguments[1:] if arguments[:1] == ["morrowatt"] else arguments
    if arguments == ["run"] and "SUPERVISOR_TOKEN" in os.environ:
        _start_app(volume)
    else:
        _leave_root(volume, None)
        if arguments == ["run"] and not _has_config():
            arguments = ["setup"]
    os.execv(sys.executable, [sys.executable, "-m", "edge", *arguments])


def _start_app(volume: Path) -> None:
    from edge.container.app import read_options
    from edge.container.start import Start
    from edge.daemon.host import NOTICES_VARIABLE

    options: dict[str, Any] | UserError
    try:
        options = read_options(volume)
    except UserError as error:
        options = error
    _leave_root(volume, None if isinstance(options, UserError) else options.get("port"))
    start = Start(volume, options, os.environ.pop("SUPERVISOR_TOKEN"))
    if not start.write_config():
        start.keep_trying()
    os.environ |= {"MORROWATT_CONFIG": str(start.config_path), NOTICES_VARIABLE: str(start.notices)}


def _has_config() -> bool:
    from edge.config import find_config

    try:
        return find_config().exists()
    except UserError:
        return False


def _leave_root(volume: Path, device: str | None) -> None:
    """Give the volume to the user morrowatt and switch to it. The Supervisor creates the volume as root."""
    if os.geteuid() != 0:
        return
    user = pwd.getpwnam(USER)
    for path in (volume, *volume.rglob("*")):
        if path.lstat().st_uid == 0 and os.access(path, os.W_OK):
            os.lchown(path, user.pw_uid, user.pw_gid)
    groups = os.getgrouplist(USER, user.pw_gid)
    # The host's group for serial ports has another number. An adapter that is plugged in later has the
    # group of the ports that are there now.
    ports = [port for pattern in _SERIAL_PORTS for port in Path("/dev").glob(pattern)]
    groups += {port.stat().st_gid for port in ports if port.is_char_device()} - {0}
    with suppress(OSError, TypeError):  # The option may hold anything.
        if device and Path(device).is_char_device():
            groups.append(Path(device).stat().st_gid)
    os.setgroups(groups)
    os.setgid(user.pw_gid)
    os.setuid(user.pw_uid)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except UserError as error:
        sys.exit(f"Error: {error}")
