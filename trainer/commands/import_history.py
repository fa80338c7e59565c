"""`morrowatt import`: put exported history into the store."""

from pathlib import Path

import click

from edge.cli.options import config_option, note
from trainer.commands.reading_options import reading_options
from trainer.reading import ReadOptions, read_history


@click.command("import")
@click.argument("files", nargs=-1, required=True, metavar="FILE...", type=click.Path(path_type=Path))
@config_option
@click.option("--dry-run", is_flag=True, help="Say what was understood, and store nothing.")
@click.option(
    "--overwrite-measured",
    "--overwrite",
    is_flag=True,
    help="Also replace slots that the daemon measured itself.",
)
@reading_options
def import_history(
    files: tuple[Path, ...],
    config_path: Path | None,
    dry_run: bool,
    overwrite_measured: bool,
    read_options: ReadOptions,
) -> None:
    """Store history from a portal's or a logger's files: CSV, xlsx, xls, JSON, gzip or zip.

    Either all files are stored or none. The daemon may keep running.
    """
    from edge.config import load_config
    from edge.store.history import Store

    config = load_config(config_path)
    result = read_history(files, config.site, read_options)
    note("\n".join(result.summary))
    if dry_run:
        note("This was a dry run: nothing was stored.")
        return
    with Store(config.storage.directory) as store:
        counts = store.import_series(result.series, overwrite_measured=overwrite_measured)
    note(
        f"Stored in {config.storage.directory}: {counts.added:,} slots added, "
        f"{counts.replaced:,} replaced, {counts.unchanged:,} unchanged."
    )
    if counts.kept_measured:
        note(
            f"{counts.kept_measured:,} slots differ from what the daemon measured, and its values were kept. "
            "--overwrite-measured replaces them."
        )
