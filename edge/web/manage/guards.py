"""Checks that a request comes from our own page, and not from another site in the owner's browser."""

from http import HTTPStatus

from edge.web.server import RefusedError, Request

TOKEN_HEADER = "x-morrowatt"
"""Carries the session's token. No other site can add a header: that needs a CORS preflight, which fails."""


def require_same_site(request: Request, *, is_proxied: bool) -> None:
    """Raise RefusedError for a cross-site request. `is_proxied` means that a trusted proxy sent it on."""
    headers = request.headers
    if "sec-fetch-site" in headers:  # Browsers send it only over HTTPS and to localhost.
        is_ours = headers["sec-fetch-site"] in ("same-origin", "none")
    elif "origin" in headers:
        hosts = [headers.get("host"), headers.get("x-forwarded-host") if is_proxied else None]
        is_ours = headers["origin"].partition("://")[2].lower() in [host.lower() for host in hosts if host]
    else:
        is_ours = True
    if not is_ours or (request.method != "GET" and TOKEN_HEADER not in headers):
        raise RefusedError(HTTPStatus.FORBIDDEN, "Only morrowatt's own page may ask for this.")
