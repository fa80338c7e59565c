"""`Server`: the read-only HTTP server of earlier releases, whose handler takes a path."""

from collections.abc import Callable

from edge.web.access import Access, read_only
from edge.web.server import HttpServer, Response


class Server(HttpServer):
    """Answers GET and HEAD with `respond(path)`."""

    def __init__(
        self, address: tuple[str, int], respond: Callable[[str], Response], access: Access | None = None
    ) -> None:
        super().__init__(address, read_only(respond, access or Access()))
