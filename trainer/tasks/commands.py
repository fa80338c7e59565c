"""Run morrowatt's own commands for the page, so that a button does exactly what its command does."""

import io
import shlex
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

from edge.cli.main import main
from edge.errors import UserError
from trainer.tasks.order import Order

_WITH_OPTIONS = ("history", "restore-model", "import")
"""Commands whose options may come from the browser, unless they name a file."""
_FIXED = {"train": ["--jobs=2"], "retrain": []}
"""Commands that run only with these options. Two processes leave a small machine some memory."""


def run_remedy(order: Order) -> dict[str, Any]:
    """Run the command line in the argument `line`, which lacks the word "morrowatt". Return its output."""
    words = words_of(order)
    if len(words) == 1 and words[0] in _FIXED:
        words += _FIXED[words[0]]
    else:
        require_harmless(words)
    return {"text": output_of(words, order.config_path)}


def words_of(order: Order) -> list[str]:
    """Return the words of the argument `line`, split as a shell would. No shell is involved."""
    try:
        return shlex.split(str(order.arguments.get("line", "")))
    except ValueError:
        raise _refusal() from None


def require_harmless(words: Sequence[str]) -> None:
    """Raise UserError unless the page may run this command, and none of its words names a file.

    The command's own parser judges the words, so no spelling of an option can slip past.
    """
    if not words or words[0] not in _WITH_OPTIONS or "--" in words:
        raise _refusal()
    command: click.Command | None = main
    rest = list(words)
    while isinstance(command, click.Group) and rest:
        if (command := command.get_command(click.Context(command), rest.pop(0))) is None:
            raise _refusal()
    if command is None or isinstance(command, click.Group):
        raise _refusal()
    given = command.make_context("morrowatt", rest, help_option_names=[]).params
    if any(
        isinstance(each.type, click.Path | click.File) and given.get(each.name or "")
        for each in command.params
    ):
        raise _refusal()


def run_command(words: Sequence[str], config_path: Path) -> None:
    """Run a command in this process, on this config."""
    main.main([f"--config={config_path}", *words], "morrowatt", standalone_mode=False)


def output_of(words: Sequence[str], config_path: Path) -> str:
    """Run a command, and return what it wrote to stdout."""
    with redirect_stdout(io.StringIO()) as output:
        run_command(words, config_path)
    return output.getvalue().strip()


def _refusal() -> UserError:
    return UserError("The page cannot run that command", "Run it in a terminal.")
