"""The image's health check. A missing inverter or broker passes, since a restart would not help."""

import sys
import time
from pathlib import Path

from edge.config.layers import Layers
from edge.config.loader import config_of, find_config
from edge.errors import ConfigError, UserError
from edge.store.checkpoint import read_checkpoint
from edge.store.lock import daemon_is_running
from edge.times import parse_time

STUCK_AFTER_S = 1260
"""Seconds without a checkpoint that mean a stuck daemon: two of the slowest 600 s polls, and a minute."""


def fault(now_s: float, config_path: Path | None = None) -> str:
    """Return why the daemon is unhealthy, or "" if it is healthy."""
    try:
        layers = Layers.read(find_config(config_path))
        if not daemon_is_running(layers.directory):
            return "The daemon is not running."
        try:
            config = config_of(layers)
        except ConfigError:
            return ""  # It serves the page, on which the owner sets it up.
        checkpoint = read_checkpoint(layers.directory)
    except (UserError, OSError) as error:
        return str(error)
    updated = checkpoint and checkpoint.status.get("updated")
    if not updated or now_s - parse_time(updated, config.site.zone) > STUCK_AFTER_S:
        return "The daemon has not saved its state lately: it is stuck, or the volume is full."
    return ""


if __name__ == "__main__":
    sys.exit(fault(time.time()) or 0)
