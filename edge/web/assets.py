"""The page's static files."""

import re
from importlib.resources import files

from edge.web.server import Response

_PATH = re.compile(r"/((?:[a-z-]+/)?[a-z_-]+\.(js|css|svg))")
_TYPES = {"js": "text/javascript; charset=utf-8", "css": "text/css; charset=utf-8", "svg": "image/svg+xml"}


def read_asset(name: str) -> bytes:
    """Return a file of the folder `static`."""
    return (files("edge.web") / "static" / name).read_bytes()


def asset_at(path: str) -> Response | None:
    """Return the script, style sheet or picture at this path of a URL, or None if there is none."""
    if not (match := _PATH.fullmatch(path)):
        return None
    try:
        return Response(read_asset(match[1]), _TYPES[match[2]])
    except OSError:
        return None
