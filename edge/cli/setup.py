"""`morrowatt setup`: open the site to changes from a browser, and then run it."""

import importlib.util
import os
from dataclasses import replace
from pathlib import Path

import click

from edge.cli.options import config_option
from edge.cli.run import announce, serve
from edge.config.layers import Layers
from edge.config.loader import usual_places
from edge.config.outputs import WebConfig
from edge.config.storage import StorageConfig
from edge.config.writer import write_file
from edge.console import note
from edge.errors import UserError
from edge.setup.first_config import DEFAULT_LISTEN, first_config
from edge.setup.password import PasswordFile
from edge.store.lock import daemon_is_running


@click.command()
@config_option
@click.option(
    "--listen",
    metavar="ADDRESS:PORT",
    help=f"Where the page is served from now on. [default: the config's, or else {DEFAULT_LISTEN}]",
)
@click.option(
    "--retrain/--no-retrain",
    default=None,
    help="Whether to retrain each night while it runs. [default: yes, if training is installed]",
)
def setup(config_path: Path | None, listen: str | None = None, retrain: bool | None = None) -> None:
    """Set morrowatt up in a browser, and then go on as `run`.

    It prints a link with a one-time code, with which you choose the page's password. Run it again if you
    forget that. Beside a running daemon it only prints the link.
    """
    WebConfig(listen)  # Refuses a wrong address before anything is written.
    layers = Layers.read(_config_file(config_path, listen or DEFAULT_LISTEN))
    web = _listening(layers, listen)
    if daemon_is_running(layers.directory):
        note("morrowatt is running already, and goes on.")
        announce(web.address(), PasswordFile(layers.directory).new_code())
        return
    can_train = importlib.util.find_spec("skl2onnx") is not None
    serve(layers.path, retrain=can_train if retrain is None else retrain, new_code=True)


def _config_file(config_path: Path | None, listen: str) -> Path:
    """Return the config file that other commands will find, having written it if there is none."""
    named = config_path or os.environ.get("MORROWATT_CONFIG")
    places = [Path(named)] if named else usual_places()
    path = next(filter(os.path.exists, places), places[0])
    if path.is_dir():
        raise UserError(f"{path} is a folder", "Give --config the name of a file.")
    if not path.exists():
        write_file(path, first_config(StorageConfig().directory.absolute(), listen), 0o644)
        note(f"Wrote {path}")
    return path


def _listening(layers: Layers, listen: str | None) -> WebConfig:
    """Return `[web]`. An address that the file does not have goes into the overlay, for `run` to find."""
    web = layers.section(WebConfig, "web")
    wanted = listen or web.listen or DEFAULT_LISTEN
    if wanted != web.listen:
        changes = layers.overlay.changes
        changes = changes | {"web": (changes.get("web") or {}) | {"listen": wanted}}
        overlay = replace(layers.overlay, changes=changes, config=str(layers.path.resolve()))
        write_file(layers.overlay_path, overlay.to_bytes(), 0o600)
    return replace(web, listen=wanted)
