"""`morrowatt history`: see what is stored, and mend it in ways that can be taken back."""

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from edge.cli.options import FROM_HELP, TO_HELP, config_option, quoted_names, require_source, slot_edge_s
from edge.errors import HistoryError, UserError
from edge.store.schema import Flag
from edge.times import iso

if TYPE_CHECKING:
    from edge.config import Config

_REPORTED = {"fault": Flag.FAULT, "limited": Flag.LIMITED}


@click.group(invoke_without_command=True)
@config_option
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.pass_context
def history(context: click.Context, config_path: Path | None, as_json: bool) -> None:
    """Show the energy by month, the gaps, what is set aside and what looks wrong.

    The commands below mend the history. They delete nothing, and a running daemon follows at once.
    """
    if context.invoked_subcommand is not None:
        return
    from edge.cli.history_text import as_text
    from edge.config import load_config
    from edge.history.overview import overview

    facts = overview(load_config(config_path), time.time())
    click.echo(json.dumps(facts, indent=2) if as_json else as_text(facts))


def _span_options(command: Callable[..., Any]) -> Callable[..., Any]:
    for option in (
        click.option("--source", metavar="NAME", help="This source alone. [default: all]"),
        click.option("--to", "stop", required=True, metavar="TIME", help=TO_HELP),
        click.option("--from", "first", required=True, metavar="TIME", help=FROM_HELP),
        config_option,
    ):
        command = option(command)
    return command


@history.command()
@_span_options
def ignore(config_path: Path | None, first: str, stop: str, source: str | None) -> None:
    """Set the stored slots of a span aside: they read as gaps."""
    from edge.config import load_config
    from edge.history.spans import Span
    from edge.store import edits
    from edge.store.history import Store

    config = load_config(config_path)
    names, start_s, end_s = _stored_span(config, first, stop, source)
    with Store.of(config) as store, store.changing() as tables:
        count = edits.ignore(tables, names, start_s, end_s)
    if not count:
        click.echo("Those slots were set aside already.")
        return
    back = Span(source or "", start_s, end_s, count).command("restore", config.site.zone)
    click.echo(f"{count:,} slots are set aside. `{back}` brings them back.{_model_advice(config)}")


@history.command()
@_span_options
@click.option(
    "--also",
    type=click.Choice(list(_REPORTED)),
    multiple=True,
    help="Also clear this mark, where the source set it wrongly.",
)
def restore(
    config_path: Path | None, first: str, stop: str, source: str | None, also: tuple[str, ...]
) -> None:
    """Bring back slots that were set aside.

    That is those that you ignored, and those that the daemon hid for a wrong clock or unit.
    """
    from edge.config import load_config
    from edge.store import edits
    from edge.store.history import Store

    config = load_config(config_path)
    names, start_s, end_s = _stored_span(config, first, stop, source)
    with Store.of(config) as store, store.changing() as tables:
        ignored, void = edits.restore(tables, names, start_s, end_s)
        counts = {"you had set aside": ignored, "the daemon had set aside for a wrong clock or unit": void}
        for mark in dict.fromkeys(also):
            counts[f"had the mark {mark}"] = edits.unflag(tables, names, start_s, end_s, _REPORTED[mark])
    restored = " and ".join(f"{count:,} slots that {why}" for why, count in counts.items() if count)
    click.echo(f"Restored {restored}." if restored else "No slot of that span was hidden.")
    records = store.records(start_s, end_s)
    if faults := sum(int((records[name]["flags"] & Flag.FAULT > 0).sum()) for name in names):
        click.echo(f"{faults:,} slots stay set aside for an inverter's fault. --also fault brings them back.")


@history.command()
@config_option
def undo(config_path: Path | None) -> None:
    """Take back the last import. Run it again for the one before."""
    from edge.config import load_config
    from edge.store.history import Store
    from edge.store.imports import last_import, undo_import

    config = load_config(config_path)
    with Store.of(config) as store:
        with store.looking() as tables:
            last_import(tables)  # So that a refusal neither creates nor upgrades the file.
        with store.changing() as tables:
            past, removed, restored = undo_import(tables, last_import(tables))
    counts = {"have their earlier value": restored, "are gaps again": removed - restored}
    outcome = " and ".join(f"{count:,} slots {what}" for what, count in counts.items() if count > 0)
    click.echo(
        f"Took back the import of {past.label} at {iso(past.time_s, config.site.zone)}: "
        f"{outcome or 'measurements had replaced all of it'}.{_model_advice(config)}"
    )


@history.command()
@click.argument("old")
@click.argument("new")
@config_option
def rename(config_path: Path | None, old: str, new: str) -> None:
    """Give OLD's history to NEW, its name in the config now."""
    from edge.config import load_config
    from edge.history.misfiled import RENAME_OVERLAP_S
    from edge.store import edits
    from edge.store.history import Store
    from edge.store.records import NO_ROWS
    from edge.times import SLOT_S

    config = load_config(config_path)
    names = [source.name for source in config.sources]
    with Store.of(config) as store:
        records = store.records()
        unnamed = [name for name in records if name not in names]
        if old not in unnamed or new not in names:
            raise UserError(
                f'"{old}" cannot be renamed to "{new}"',
                "Rename it in the config first. OLD is a name that only the store has "
                f"({quoted_names(unnamed) or 'there is none'}), and NEW one of [[sources]].",
            )
        both = set(records[old]["start_s"].tolist()) & set(records.get(new, NO_ROWS)["start_s"].tolist())
        if len(both) * SLOT_S > RENAME_OVERLAP_S:
            raise HistoryError(
                f'"{old}" and "{new}" have {len(both):,} slots in common, so they seem to be two sources',
                "If an import put them there, take it back with `morrowatt history undo` first.",
            )
        with store.changing() as tables:
            edits.rename(tables, old, new)
    click.echo(f'The {len(records[old]):,} slots of "{old}" now belong to "{new}".')


@history.command()
@click.argument("old")
@click.argument("new")
@config_option
@click.option("--from", "first", default="1970-01-02", metavar="TIME", help=FROM_HELP)
@click.option("--to", "stop", required=True, metavar="TIME", help=TO_HELP)
def move(config_path: Path | None, old: str, new: str, first: str, stop: str) -> None:
    """Move a span of OLD's history to NEW.

    History from before [[sources]] goes to the first source. Use this if it belongs to another.
    """
    from edge.config import load_config
    from edge.history.spans import moment
    from edge.store import edits
    from edge.store.history import Store

    config = load_config(config_path)
    require_source(new, (source.name for source in config.sources))
    _, start_s, end_s = _stored_span(config, first, stop, old)
    with Store.of(config) as store:
        if (own := store.records(start_s, end_s).get(new)) is not None:
            since = moment(int(own["start_s"][0]), config.site.zone)
            raise HistoryError(
                f'"{new}" has {len(own):,} slots of its own in that span, from {since} on',
                "Give a span in which it has none. Nothing was changed.",
            )
        with store.changing() as tables:
            count = edits.move(tables, old, new, start_s, end_s)
    click.echo(
        f'{count:,} slots of "{old}" now belong to "{new}". The same line with the names swapped takes that '
        f"back.{_model_advice(config)}"
    )


def _stored_span(config: "Config", first: str, stop: str, source: str | None) -> tuple[list[str], int, int]:
    """Return the chosen sources that have slots in the span, and its ends."""
    from edge.store.history import Store
    from edge.store.records import between

    zone = config.site.zone
    start_s, end_s = slot_edge_s("--from", first, zone), slot_edge_s("--to", stop, zone)
    if start_s >= end_s:
        raise UserError(
            f"--to {stop} is not after --from {first}",
            "The span stops before --to: for one day, give the next.",
        )
    records = Store.of(config).records()
    if source is not None:
        require_source(source, [*(s.name for s in config.sources), *records])
    names = [n for n, rows in records.items() if source in (None, n) and len(between(rows, start_s, end_s))]
    if not names:
        raise HistoryError(
            f"No slot is stored from {first} to {stop}",
            "`morrowatt history` shows what is. Nothing was changed.",
        )
    return names, start_s, end_s


def _model_advice(config: "Config") -> str:
    if not config.storage.model_directory.is_dir():
        return ""
    return "\nIf the live model has learnt from them, `morrowatt train` replaces it."
