"""`morrowatt run`: the daemon."""

import logging
import os
import signal
from contextlib import ExitStack
from pathlib import Path

import click

from edge.cli.options import config_option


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
    from edge.memory import share_one_heap

    share_one_heap()

    from edge.clock import SystemClock
    from edge.config import find_config, load_config
    from edge.daemon.loop import Daemon

    config = load_config(config_path)
    # The journal stamps each line itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(
        level=logging.INFO, format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S"
    )
    daemon = Daemon(config, SystemClock())
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: daemon.stop())
    with ExitStack() as helpers:
        if retrain:
            from edge.daemon.retrainer import Retrainer, retrain_command

            helpers.enter_context(Retrainer(retrain_command(find_config(config_path)), config.site.zone))
        daemon.run()
