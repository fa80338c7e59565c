"""`morrowatt export`: the stored history as CSV."""

import math
import sys
from pathlib import Path

import click

from edge.cli.options import FROM_HELP, TO_HELP, config_option, slot_edge_s
from edge.config.sources import require_source
from edge.console import note
from edge.store.schema import LAST_S
from edge.times import iso


@click.command()
@config_option
@click.option("--from", "first", metavar="TIME", help=FROM_HELP)
@click.option("--to", "stop", metavar="TIME", help=TO_HELP)
@click.option("--source", metavar="NAME", help="This source alone. [default: the site's total]")
@click.option(
    "--full", is_flag=True, help="Each source's slots with their flags and origins: `import` loses nothing."
)
@click.option("--load", is_flag=True, help="The home's load, as time,load_w.")
def export(
    config_path: Path | None,
    first: str | None,
    stop: str | None,
    source: str | None = None,
    full: bool = False,
    load: bool = False,
) -> None:
    """Print the stored history as time,power_w for each 30-minute slot. Gaps are empty."""
    from edge.config import load_config
    from edge.history.backup import ROWS_IN_ONE_FILE, write_backup
    from edge.history.export import load_export, plain_export
    from edge.store.history import Store
    from edge.store.records import between

    if load and source is not None:
        raise click.UsageError("The load belongs to the home, and not to a source. Give --load or --source.")
    config = load_config(config_path)
    zone = config.site.zone
    start_s = 0 if first is None else slot_edge_s("--from", first, zone)
    end_s = LAST_S if stop is None else slot_edge_s("--to", stop, zone)
    records = Store.of(config).records()
    if source is not None:
        require_source(source, [*(s.name for s in config.all_sources), *records])
    chosen = {name: between(rows, start_s, end_s) for name, rows in records.items() if source in (None, name)}
    chosen = {} if load else chosen
    home = Store.of(config).home_records() if (full or load) and source is None else {}
    chosen_home = {name: between(rows, start_s, end_s) for name, rows in home.items()}
    count = sum(map(len, (*chosen.values(), *chosen_home.values())))
    notes: list[str] = []
    if full:
        write_backup(sys.stdout, chosen, zone, chosen_home)
        if count > ROWS_IN_ONE_FILE:
            notes = [
                f"Warning: with {count:,} rows this file may be over the 500 MB or 10 million lines that "
                "`import` reads. If it is, export it in parts, with --from and --to."
            ]
    else:
        if load:
            series, notes = load_export(config, home, records, start_s, end_s)
        else:
            series, notes = plain_export(config, records, source, start_s, end_s)
        sys.stdout.write("time,load_w\n" if load else "time,power_w\n")
        for slot_s, power_w in zip(series.starts_s.tolist(), series.values.tolist(), strict=True):
            sys.stdout.write(f"{iso(slot_s, zone)},{'' if math.isnan(power_w) else round(power_w, 2)}\n")
    sys.stdout.flush()
    if not count and (full or not load):
        which = (f' of "{source}"' if source else "") + (" for that span" if first or stop else "")
        notes = [
            f"{config.storage.directory} holds no history{which}. `morrowatt run` and `import` add to it."
        ]
    for line in notes:
        note(line)
