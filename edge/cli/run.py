"""`morrowatt run`: the daemon."""

import logging
import os
import signal
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import click

from edge.cli.options import config_option
from edge.errors import UserError


@click.command()
@config_option
@click.option(
    "--retrain",
    is_flag=True,
    envvar="MORROWATT_RETRAIN",
    help="Also retrain each night, in a child process: for where no systemd timer does.",
)
def run(config_path: Path | None, retrain: bool = False) -> None:
    """Poll the inverter, keep the history and publish forecasts, until stopped.

    It starts and keeps going with the inverter or the broker absent, and picks up a new model by itself.
    SIGTERM or Ctrl+C stops it with nothing lost.
    """
    from edge.config import find_config

    serve(find_config(config_path), retrain=retrain)


def serve(config_path: Path, *, retrain: bool, new_code: bool = False) -> None:
    """Run the site until a signal stops it. With `new_code`, print a link that sets the page's password."""
    from edge.memory import share_one_heap

    share_one_heap()

    from edge.config.layers import Layers
    from edge.daemon.host import Host
    from edge.web.server import HttpServer

    # The journal stamps each line itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(
        level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S"
    )
    code = _code(Layers.read(config_path).directory, is_wanted=new_code)
    host = Host(config_path, retrain=retrain)

    def on_listening(server: HttpServer) -> None:
        host.on_listening = lambda _: None  # If the address changes later, the code may be used up.
        if new_code and server.problem:
            raise UserError(server.problem.partition(". ")[0], "Give another port with --listen.")
        if code:
            announce((server.address[0], urlsplit(server.url or "").port or server.address[1]), code)

    host.on_listening = on_listening
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: host.stop())
    host.run()


def _code(directory: Path, *, is_wanted: bool) -> str:
    """Return a one-time code if one is wanted, or if a set-up was begun and has no password yet."""
    from edge.web.front import PASSWORD_FILE

    if not (is_wanted or os.path.exists(directory / PASSWORD_FILE)):  # noqa: PTH110 - never raises
        return ""
    from edge.setup.password import PasswordFile

    passwords = PasswordFile(directory)
    if is_wanted:
        return passwords.new_code()
    with suppress(OSError):  # A full disk must not keep the daemon from starting.
        return "" if passwords.password_hash else passwords.new_code()
    return ""


def announce(address: tuple[str, int] | None, code: str) -> None:
    """Print the links with a one-time code."""
    from edge.setup.addresses import invitation

    if address:
        click.echo(invitation(*address, code))
