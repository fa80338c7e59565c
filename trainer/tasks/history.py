"""The page's tasks on the history: show it, try an import, store one, and write a backup."""

import gzip
import io
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from edge.config import load_config
from edge.config.storage import StorageConfig
from edge.config.writer import render_config, write_file
from edge.errors import UserError
from edge.providers.past_weather import past_weather
from trainer.tasks.commands import require_harmless, run_command, words_of
from trainer.tasks.order import Order
from trainer.tasks.pictures import pictures


def show_history(order: Order) -> dict[str, Any]:
    """Return what `history --json` shows, and pictures whose half hours reach the argument `until`."""
    from edge.history.overview import overview

    config = load_config(order.config_path)
    try:
        until = date.fromisoformat(str(order.arguments["until"])) if "until" in order.arguments else None
    except ValueError:
        raise UserError("That is not a date", "Write it like 2026-06-21.") from None
    return overview(config, time.time(), past_weather(config, time.time())) | {
        "pictures": pictures(config, until)
    }


def preview_import(order: Order) -> dict[str, Any]:
    """Import into an empty store that is then thrown away. Return the command's remarks and pictures."""
    config = load_config(order.config_path)
    with tempfile.TemporaryDirectory(prefix="morrowatt-") as folder:
        trial, path = replace(config, storage=StorageConfig(Path(folder))), Path(folder, "trial.toml")
        write_file(path, render_config(trial, with_storage=True).encode(), 0o600)
        remarks = [line for line in _import(order, path) if folder not in line]
        return {"remarks": remarks, "pictures": pictures(trial, None)}


def store_import(order: Order) -> dict[str, Any]:
    """Import into the site's store. Return the command's remarks."""
    return {"remarks": _import(order, order.config_path)}


def _import(order: Order, config_path: Path) -> list[str]:
    words = ["import", *words_of(order)]
    require_harmless(words)
    with redirect_stderr(io.StringIO()) as remarks:
        run_command([*words, "--", *map(str, order.files)], config_path)
    return order.without_folders(remarks.getvalue()).splitlines()


def write_backup(order: Order) -> None:
    """Write `export --full` to stdout, packed with gzip."""
    with tempfile.TemporaryFile() as packed:  # So that a failure leaves stdout free for its message.
        with gzip.open(packed, "wt", encoding="utf-8", newline="") as text, redirect_stdout(text):
            run_command(["export", "--full"], order.config_path)
        packed.seek(0)
        sys.stdout.buffer.writelines(iter(lambda: packed.read(65_536), b""))
