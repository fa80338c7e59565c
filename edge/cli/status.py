"""`morrowatt status`: how the daemon is doing."""

import json
import time
from pathlib import Path

import click

from edge.cli.options import config_option


@click.command()
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
def status(config_path: Path | None, as_json: bool) -> None:
    """Show whether the daemon runs, its last reading, the model's age and score, and the broker's state."""
    from edge.config import load_config
    from edge.daemon.status.gather import gather
    from edge.daemon.status.text import as_text

    config = load_config(config_path)
    now_s = time.time()
    facts = gather(config, now_s)
    click.echo(json.dumps(facts, indent=2) if as_json else as_text(facts, now_s))
