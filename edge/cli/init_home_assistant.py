"""`morrowatt init --home-assistant`: find the config there, then import the history and train."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import urlsplit

import click

from edge.config.homeassistant import socket_url
from edge.config.writer import keep_copy, write_file
from edge.console import note
from edge.errors import UserError
from edge.homeassistant.found_sources import FoundSource
from edge.homeassistant.login import HOW_TO_GET_A_TOKEN, Login, clean_token, read_token
from edge.homeassistant.survey import Table, fill_in, survey, with_stated

TOKEN_FILE = "homeassistant-token"


@dataclass(frozen=True)
class Connected:
    """The steps that remain once the config is written: save the token, import the history and train."""

    new_token: str | None
    has_history: bool

    def finish(self, config_path: Path) -> None:
        if self.new_token is not None:
            path = config_path.with_name(TOKEN_FILE)
            if path.exists() and path.read_bytes().strip() != self.new_token.encode():
                note(f"Kept the old token as {keep_copy(path)}")
            write_file(path, f"{self.new_token}\n".encode(), 0o600)
            note(f"Wrote the token to {path}, for you alone to read.")
        if self.has_history and _attempt(config_path, "import", "--home-assistant"):
            _attempt(config_path, "train")


def connect(tables: Table, *, ask: bool) -> Connected:
    """Fill in `tables`, whose `[homeassistant]` has the url. With `ask`, the owner confirms it all."""
    section = tables["homeassistant"]
    url = section["url"] if "://" in section["url"] else f"http://{section['url']}"
    address = urlsplit(socket_url(url))
    if address.path == "/api/websocket":
        url = f"{address.scheme.replace('ws', 'http')}://{address.netloc}"
    token = read_token(Path(section["token_file"])) if "token_file" in section else _ask_token()
    found = survey(Login(url, token, Path(section["ca_file"]) if "ca_file" in section else None))
    place = {key: tables.get("site", {}).get(key, value) for key, value in found.place.items()}
    sources = list(found.sources)
    note("\n".join(replace(found, place=place).remarks()))
    if ask and sources:
        sources = _confirmed(place, sources, has_total="capacity_w" in tables.get("site", {}))
    tables["site"] = tables.get("site", {}) | place
    fill_in(tables, place, sources)
    new_token = None if "token_file" in section else token
    tables["homeassistant"] = {"token_file": TOKEN_FILE} | section | {"url": url}
    return Connected(new_token, any(source.days for source in sources))


def _ask_token() -> str:
    note(f"{HOW_TO_GET_A_TOKEN}. morrowatt only reads with it.")
    text = click.prompt("Token", hide_input=True, err=True) if sys.stdin.isatty() else sys.stdin.readline()
    if not (token := clean_token(text)):
        raise UserError(
            "No token was given", "Paste it whole, or name a file that holds it with --token-file."
        )
    return token


def _confirmed(place: Table, sources: list[FoundSource], *, has_total: bool) -> list[FoundSource]:
    """Let the owner correct `place`, and return the sources with their capacities."""
    is_complete = has_total or all(source.capacity_w for source in sources if source.is_standing)
    if is_complete and click.confirm("Is that right?", default=True, err=True):
        return sources
    for key, degrees in (("latitude", 90), ("longitude", 180)):
        within = click.FloatRange(-degrees, degrees)
        place[key] = click.prompt(key.capitalize(), default=place[key], type=within, err=True)
    watts = click.IntRange(50)
    question = "The most that {} can deliver, in watts"
    answers_w = {
        source: click.prompt(question.format(source.name), source.capacity_w, type=watts, err=True)
        for source in sources
        if source.is_standing
    }
    return with_stated(sources, {s.name: each_w for s, each_w in answers_w.items() if each_w != s.capacity_w})


def _attempt(config_path: Path, *command: str) -> bool:
    """Run another of our commands. The config is sound whether or not that works."""
    root = click.get_current_context().find_root().command
    try:
        root.main([*command, "--config", str(config_path)], standalone_mode=False)
    except click.ClickException as error:
        note(f"{error.format_message()}\nThen run `morrowatt {' '.join(command)}`.")
        return False
    return True
