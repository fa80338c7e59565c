"""Where Home Assistant is, and the token that it asks for."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from edge.config.homeassistant import socket_url
from edge.config.outputs import HomeAssistantConfig
from edge.config.small_files import marked_encoding, read_small_file
from edge.errors import ConfigError

MAX_TOKEN_BYTES = 8192
HOW_TO_GET_A_TOKEN = (
    "In Home Assistant, open your profile, then Security, and create a long-lived access token"
)


@dataclass(frozen=True)
class Login:
    """The address, token and certificate authority for a connection to Home Assistant."""

    url: str
    token: str = field(repr=False)
    ca_file: Path | None = None

    @classmethod
    def of(cls, config: HomeAssistantConfig) -> "Login":
        """Read the token anew: `token`, else systemd's credential `homeassistant`, else `token_file`.

        The credential comes before the file because it is usually a copy of a file that only root may read.
        """
        if config.url is None:
            raise ConfigError(
                "No Home Assistant is configured",
                "Add [homeassistant] url and token_file, or run `morrowatt init --home-assistant URL`.",
            )
        if config.token is not None:
            if not (token := clean_token(config.token)):
                raise ConfigError(
                    "[homeassistant] token is missing for this address",
                    f"{HOW_TO_GET_A_TOKEN}. A saved token is never sent to a changed address.",
                )
            return cls(config.url, token, config.ca_file)
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        credential = Path(folder) / "homeassistant" if folder else None
        has_credential = credential is not None and credential.is_file() and credential.stat().st_size
        path = credential if has_credential else config.token_file
        if path is None:
            raise ConfigError(
                "[homeassistant] has no token_file",
                f"{HOW_TO_GET_A_TOKEN}. Save it in a file, and name that.",
            )
        return cls(config.url, read_token(path), config.ca_file)

    @property
    def place(self) -> str:
        """The server's name for messages, such as "Home Assistant at host:8123"."""
        return f"Home Assistant at {urlsplit(socket_url(self.url)).netloc}"


def read_token(path: Path) -> str:
    """Return the token in a file, however an editor saved it."""
    # Not even the path is shown unless the file exists: it may be the token itself, put in the wrong place.
    try:
        raw = read_small_file(path, MAX_TOKEN_BYTES)
    except OSError as error:
        raise ConfigError(
            f"Home Assistant's token file cannot be read ({error.strerror})",
            "Check that [homeassistant] token_file is the path of a file, and that file's permissions.",
        ) from None
    text = raw.decode(marked_encoding(raw) or "utf-8", errors="replace") if raw else ""
    if not (token := clean_token(text)):
        raise ConfigError(f"{path} does not hold a token", f"{HOW_TO_GET_A_TOKEN}. Put it alone in the file.")
    return token


def clean_token(text: str) -> str:
    """Return a pasted token without quotes, spaces or "Bearer"; "" if the text cannot be a token."""
    token = text.strip().strip("\"'").removeprefix("Bearer ")
    return token if re.fullmatch(r"[!-~]+", token) else ""
