"""Send requests to Open-Meteo, and turn each failure into a cause and a remedy."""

import http.client
import json
import urllib.error
import urllib.parse
import zlib
from collections.abc import Iterable
from http import HTTPStatus

import numpy as np

from edge.config import Config
from edge.deadline import open_url
from edge.forecasting.roof.weather_inputs import without_false_zeros
from edge.providers.open_meteo.replies import Reply, WeatherError
from edge.series import Floats
from edge.sun import SlotSun

LIVE_URL = "https://api.open-meteo.com"
PREVIOUS_RUNS_URL = "https://previous-runs-api.open-meteo.com"
TIMEOUT_S = 30
DEADLINE_S = 60
"""The longest that a whole reply may take. `TIMEOUT_S` is the longest silence within it."""
MAX_REPLY_BYTES = 2_000_000
UNKNOWN_MODEL = "open-meteo"
"""The provider's name when Open-Meteo serves just one of several requested models, without naming it."""

_PREVIOUS_RUNS_HOSTS = {
    f"{paid}api.open-meteo.com": f"{paid}previous-runs-api.open-meteo.com" for paid in ("", "customer-")
}
_OURS_TO_CHOOSE = (
    "forecast_",
    "past_",
    "start_",
    "end_",
    "temporal_",
    "minutely_",
    "daily",
    "current",
    "format",
)
"""Query parameters that are dropped from a configured URL, since they would change the reply's shape."""
_REMEDIES: dict[int, str] = {
    HTTPStatus.BAD_REQUEST: " Check [weather] models and url.",
    HTTPStatus.UNAUTHORIZED: " Check the apikey in [weather] url.",
    HTTPStatus.FORBIDDEN: " Check that the plan of the apikey covers this server.",
    HTTPStatus.NOT_FOUND: " Check [weather] url.",
}


def live_server(config: Config) -> str:
    """Return the URL that serves present forecasts."""
    return config.weather.url or LIVE_URL


def past_server(config: Config) -> str:
    """Return the URL that serves past forecasts. Open-Meteo's live hosts keep only 93 days."""
    if config.weather.previous_runs_url:
        return config.weather.previous_runs_url
    server = live_server(config)
    for host, twin in _PREVIOUS_RUNS_HOSTS.items():
        if server.partition("://")[2].replace("?", "/").partition("/")[0].lower() == host:
            return f"https://{twin}{server.partition('://')[2][len(host) :]}"
    return server


def setup_of(config: Config) -> int:
    """Return a checksum of the servers, API keys and models, to notice when the owner changes them."""
    return zlib.crc32(repr((live_server(config), past_server(config), config.weather.model_names)).encode())


def request(config: Config, server: str, variables: Iterable[str], days: dict[str, str]) -> Reply:
    """Return these variables of all the models. Raises WeatherError."""
    query = days | {
        # About a kilometre: finer than any weather model, and too coarse to point at a house.
        "latitude": f"{config.site.latitude:.2f}",
        "longitude": f"{config.site.longitude:.2f}",
        "hourly": ",".join(variables),
        "models": ",".join(config.weather.model_names),
        "timezone": "GMT",
        "timeformat": "unixtime",
    }
    try:
        with open_url(_address(server, query), timeout_s=TIMEOUT_S, deadline_s=DEADLINE_S) as reply:
            body = reply.read(MAX_REPLY_BYTES + 1)
    except urllib.error.HTTPError as error:
        raise _refusal(error) from None
    except http.client.IncompleteRead as error:
        body = error.partial
    except (OSError, http.client.HTTPException, ValueError) as error:
        # The error's own text may hold the address, and that an API key.
        reason = getattr(error, "reason", error)
        unnamed = "its reply takes too long" if isinstance(reason, TimeoutError) else type(error).__name__
        cause = getattr(reason, "strerror", None) or unnamed
        raise WeatherError(
            f"Open-Meteo cannot be reached ({cause}); check the network and [weather] url.", is_passing=True
        ) from None
    if len(body) > MAX_REPLY_BYTES:
        raise WeatherError("Open-Meteo's reply is over 2 MB; check [weather] url.", status=200)
    return Reply(body)


def models_in(config: Config, reply: Reply, lead: str = "") -> dict[str, str]:
    """Return the suffix of each model's keys in a reply. A reply with only one model has no suffix."""
    asked = config.weather.model_names
    if named := {model: f"_{model}" for model in asked if reply.has(f"{lead}_{model}")}:
        return named
    if not reply.has(lead):
        raise WeatherError("Open-Meteo's reply holds no irradiance.", status=200)
    return {asked[0] if len(asked) == 1 else UNKNOWN_MODEL: ""}


def cleaned_wm2(ghi_wm2: Floats, sun: SlotSun) -> Floats:
    """Return hourly irradiance with 0 at night, and NaN where an outage left zeros in daylight."""
    near_daylight = np.convolve(sun.daylight, np.ones(3))[1:-1] > 0
    return without_false_zeros(np.maximum(ghi_wm2, 0) * near_daylight, sun.clear_wm2)


def _address(server: str, query: dict[str, str]) -> str:
    """Accept a server with or without the path, and keep a query of its own, such as `apikey`."""
    parts = urllib.parse.urlsplit(server)
    own = {k: v for k, v in urllib.parse.parse_qsl(parts.query) if not k.startswith(_OURS_TO_CHOOSE)}
    merged = urllib.parse.urlencode(own | query, safe=",")
    return parts._replace(path=parts.path.rstrip("/") or "/v1/forecast", query=merged).geturl()


def _refusal(error: urllib.error.HTTPError) -> WeatherError:
    try:
        with error:
            reason = " ".join(json.loads(error.read(10_000))["reason"].split())[:120]
    except (OSError, http.client.HTTPException, ValueError, LookupError, TypeError, AttributeError):
        reason = ""
    reason = "".join(filter(str.isprintable, reason))
    said = f" ({reason})" if reason else ""
    return WeatherError(
        f"Open-Meteo answered HTTP {error.code}{said}.{_REMEDIES.get(error.code, '')}",
        is_passing=error.code == HTTPStatus.TOO_MANY_REQUESTS
        or error.code >= HTTPStatus.INTERNAL_SERVER_ERROR,
        status=error.code,
        reason=reason,
    )
