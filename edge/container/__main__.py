"""The image's entry point. It gives up root, writes the config if it is the app, and runs `morrowatt`."""

import os
import pwd
import sys
from pathlib import Path

from edge.errors import UserError

USER = "morrowatt"


def main(arguments: list[str]) -> None:
    """Run `morrowatt` with these arguments, on the volume that is the working directory."""
    volume = Path.cwd()
    arguments = arguments[1:] if arguments[:1] == ["morrowatt"] else arguments
    if arguments == ["run"] and "SUPERVISOR_TOKEN" in os.environ:
        from edge.container.app import prepare, read_options

        options = read_options(volume)
        _leave_root(volume, options.get("port"))
        os.environ["MORROWATT_CONFIG"] = str(prepare(volume, options, os.environ.pop("SUPERVISOR_TOKEN")))
    else:
        _leave_root(volume, None)
    os.execv(sys.executable, [sys.executable, "-m", "edge", *arguments])


def _leave_root(volume: Path, device: str | None) -> None:
    """Give the volume to the user morrowatt and switch to it. The Supervisor creates the volume as root."""
    if os.geteuid() != 0:
        return
    user = pwd.getpwnam(USER)
    for path in (volume, *volume.rglob("*")):
        if path.lstat().st_uid == 0 and os.access(path, os.W_OK):
            os.lchown(path, user.pw_uid, user.pw_gid)
    groups = os.getgrouplist(USER, user.pw_gid)
    if device and Path(device).is_char_device():  # The host's group for serial ports has another number.
        groups.append(Path(device).stat().st_gid)
    os.setgroups(groups)
    os.setgid(user.pw_gid)
    os.setuid(user.pw_uid)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except UserError as error:
        sys.exit(f"Error: {error}")
