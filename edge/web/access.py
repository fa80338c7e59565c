"""Which client addresses may open the page, and which Host names it answers to."""

import ipaddress
import re
from collections.abc import Callable, Iterable
from http import HTTPStatus

from edge.web.server import RefusedError, Request, Response

_NAME_AND_PORT = re.compile(r"(?:\[(?P<ipv6>[^]]*)\]|(?P<name>[^:]*))(?::[0-9]*)?")


class Access:
    """The allow-lists `[web] hosts` and `[web] clients`. An empty list allows everything.

    The list of hosts guards against DNS rebinding, in which a foreign site points its own name at the
    daemon and reads the page through the owner's browser. That attack needs a name, so an IP address or
    `localhost` is always accepted.
    """

    def __init__(self, hosts: Iterable[str] = (), clients: Iterable[str] = ()) -> None:
        self._names = {_plain(host) for host in hosts}
        self._networks = [ipaddress.ip_network(client, strict=False) for client in clients]

    def objection(self, client: str, host_headers: Iterable[str]) -> str:
        """Return the reason for refusing a request, with its remedy, or "" if it is allowed."""
        if self._networks and not self._admits(client):
            return "The page does not answer this machine. Add its address to [web] clients."
        if self._names and not all(map(self._answers_to, host_headers)):
            return "The page does not answer to this name. Add it to [web] hosts, or use the IP address."
        return ""

    def require(self, request: Request) -> None:
        """Raise RefusedError unless the request is allowed."""
        hosts = [request.headers["host"]] if "host" in request.headers else []
        if reason := self.objection(request.client, hosts):
            raise RefusedError(HTTPStatus.FORBIDDEN, reason)

    def _admits(self, client: str) -> bool:
        address = ipaddress.ip_address(client)
        address = getattr(address, "ipv4_mapped", None) or address  # [::] reports IPv4 as ::ffff:a.b.c.d
        return any(address in network for network in self._networks)

    def _answers_to(self, header: str) -> bool:
        if not (parts := _NAME_AND_PORT.fullmatch(header)):
            return False
        name = _plain(parts["ipv6"] or parts["name"] or "")
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name == "localhost" or name in self._names
        return True


def read_only(respond: Callable[[str], Response], access: Access) -> Callable[[Request], Response]:
    """Return a handler that answers allowed GET and HEAD requests with `respond(path)`."""

    def handle(request: Request) -> Response:
        if request.method not in ("GET", "HEAD"):
            raise RefusedError(HTTPStatus.METHOD_NOT_ALLOWED)
        access.require(request)
        return respond(request.path)

    return handle


def _plain(name: str) -> str:
    return name.lower().removesuffix(".")
