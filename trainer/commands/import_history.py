"""`morrowatt import`: put exported history into the store."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge.cli.options import config_option
from edge.config.sources import require_source
from edge.console import note
from trainer.commands.reading_options import reading_options
from trainer.reading import ReadOptions

if TYPE_CHECKING:
    from edge.store.imports import ImportCounts

_NAMED_FILES = 3
"""An import's label in the store names at most this many files."""


@click.command("import")
@click.argument("files", nargs=-1, metavar="FILE...", type=click.Path(path_type=Path))
@config_option
@click.option("--source", metavar="NAME", help="Which of [[sources]] the history is of.")
@click.option("--home-assistant", is_flag=True, help="Read Home Assistant's statistics in place of files.")
@click.option("--dry-run", is_flag=True, help="Say what was understood, and store nothing.")
@click.option(
    "--replace", "insist", is_flag=True, help="Store it even if it disagrees widely with the store."
)
@click.option(
    "--overwrite-measured",
    "--overwrite",
    is_flag=True,
    help="As --replace, and also replace slots that the daemon measured itself.",
)
@reading_options
def import_history(
    files: tuple[Path, ...],
    config_path: Path | None,
    dry_run: bool,
    overwrite_measured: bool,
    read_options: ReadOptions,
    source: str | None = None,
    home_assistant: bool = False,
    insist: bool = False,
) -> None:
    """Store history from a portal's or a logger's files, from `export --full`, or from Home Assistant.

    The home's load is stored too, if they hold it. Either all of it is stored or none, and
    `morrowatt history undo` takes it back. The daemon may keep running.
    """
    from edge.config import load_config
    from edge.history.importing import import_site, require_agreement
    from edge.store.history import Store
    from trainer.commands.importing import from_files, from_home_assistant, remarks

    if bool(files) == home_assistant:
        raise click.UsageError("Give either FILE... or --home-assistant.")
    if home_assistant and read_options != ReadOptions(keep_suspect=read_options.keep_suspect):
        raise click.UsageError("The options for reading files do not apply to --home-assistant.")
    config = load_config(config_path)
    if source is not None:
        require_source(source, (s.name for s in config.sources))
    if home_assistant:
        batches = from_home_assistant(config, source, keep_suspect=read_options.keep_suspect)
        label = "Home Assistant's statistics"
    else:
        batches, more = from_files(config, files, source, read_options), len(files) - _NAMED_FILES
        label = ", ".join(path.name for path in files[:_NAMED_FILES])
        if more > 0:
            label += f" and {more} more"
    insist |= overwrite_measured
    store = Store.of(config)
    if dry_run:
        if not insist:
            with store.looking() as tables:
                require_agreement(tables, batches)
        note("This was a dry run: nothing was stored.")
    else:
        store.check()
        solar, load = import_site(
            store,
            batches,
            replace="measured" if overwrite_measured else "imported",
            insist=insist,
            label=label,
        )
        if any(solar) or not any(load):
            _tell(f"Stored in {config.storage.directory}", solar)
        if any(load):
            _tell(f"Load stored in {config.storage.directory}", load)
    for line in remarks(config, store, batches, are_stored=not dry_run):
        note(line)


def _tell(where: str, counts: "ImportCounts") -> None:
    note(
        f"{where}: {counts.added:,} slots added, {counts.replaced:,} replaced, "
        f"{counts.unchanged:,} unchanged."
        + (" `morrowatt history undo` takes this back." if counts.replaced else "")
    )
    if counts.kept_measured:
        note(
            f"{counts.kept_measured:,} slots differ from what the daemon measured, and its values were "
            "kept. --overwrite-measured replaces them."
        )
