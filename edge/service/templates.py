"""Read the unit files under systemd/, with their paths changed to match this installation."""

import re
import sys
import sysconfig
from pathlib import Path

from edge.errors import UserError

USUAL_SCRIPTS = "/opt/morrowatt/bin"
_HIDDEN_FROM_SERVICE = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
_REMEDY = "Install it in /opt/morrowatt with the system's python3, as docs/install.md shows."


def template(name: str) -> str:
    """Return the text of a file under systemd/, edited to run this Python's `morrowatt` command."""
    packed = Path(__file__).with_name("units")
    folder = packed if packed.is_dir() else Path(__file__).parents[2] / "systemd"
    scripts = sysconfig.get_path("scripts")
    if not re.fullmatch(r"[\w./+-]+", scripts):
        raise UserError(f"morrowatt is in {scripts}, a path with characters that a unit misreads", _REMEDY)
    return (folder / name).read_text(encoding="utf-8").replace(USUAL_SCRIPTS, scripts)


def is_hidden_from_service(path: Path) -> bool:
    """Return whether the unit's sandbox hides this path."""
    return any(path.resolve().is_relative_to(folder) for folder in _HIDDEN_FROM_SERVICE)


def require_visible_program() -> None:
    """Refuse an installation that the service could not start."""
    for path in (Path(sys.prefix), Path(sys.executable).resolve(), Path(__file__).parents[2]):
        if is_hidden_from_service(path):
            raise UserError(f"morrowatt runs from {path}, which the service is not allowed to see", _REMEDY)
