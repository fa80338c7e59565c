"""`morrowatt simulate`: serve a recorded history as a Modbus inverter."""

import math
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from edge.cli.options import config_option
from edge.config import Site, load_config
from edge.console import note
from edge.errors import HistoryError, UserError
from edge.times import iso, parse_time
from firmware_bridge.growatt.maps import MAPS
from firmware_bridge.makes import FAMILIES, SUNSPEC_MAKERS
from trainer.commands.reading_options import reading_options
from trainer.reading import ReadOptions

if TYPE_CHECKING:
    from edge.series import SlotSeries
    from firmware_bridge.simulator import PtyServer, SharedLine, TcpServer


@click.command()
@click.argument("history_paths", metavar="[HISTORY]...", nargs=-1, type=click.Path(path_type=Path))
@config_option
@click.option("--sample", is_flag=True, help="Serve the bundled sample site. Needs no config.")
@click.option("--family", type=click.Choice(FAMILIES[1:]), default="legacy", show_default=True)
@click.option(
    "--maker",
    type=click.Choice(list(SUNSPEC_MAKERS), case_sensitive=False),
    default="fronius",
    show_default=True,
    help="Whose SunSpec to serve, at that maker's usual unit id.",
)
@click.option("--link", type=click.Path(path_type=Path), metavar="PATH", help="A fixed name for the port.")
@click.option("--listen", metavar="URL", help="Serve tcp://HOST:PORT or rtu+tcp://HOST:PORT instead.")
@click.option("--start", metavar="TIME", help="Where in the history to begin. [default: this time of day]")
@click.option("--speed", type=click.FloatRange(0, 1e6), default=1, help="History seconds per second.")
@click.option("--sleep-at-night", is_flag=True, help="Fall silent at 0 W, as a unit with no battery does.")
@click.option(
    "--battery-kwh", type=click.FloatRange(0, 1e4), help="Serve a hybrid in a home with this battery."
)
@click.option(
    "--export-limit-w", type=click.FloatRange(0, 1e9), help="Hold the panels back to export no more."
)
@click.option(
    "--load-w", type=click.FloatRange(0, 1e9), default=450, show_default=True, help="That home's load."
)
@click.option(
    "--units",
    type=click.IntRange(1, 16),
    default=1,
    help="Share the power among N unit ids on one line.",
)
@click.option("--single-registers", is_flag=True, help="Refuse longer reads, as some old units do.")
@reading_options
def simulate(
    *,
    history_paths: tuple[Path, ...],
    config_path: Path | None,
    sample: bool,
    family: str,
    link: Path | None,
    listen: str | None,
    start: str | None,
    speed: float,
    sleep_at_night: bool,
    read_options: ReadOptions,
    battery_kwh: float | None = None,
    export_limit_w: float | None = None,
    load_w: float = 450,
    units: int = 1,
    single_registers: bool = False,
    maker: str = "fronius",
) -> None:
    """Serve history files, or the store, as an inverter on a pseudo-terminal.

    It prints the port, and runs until it is interrupted. In the history's gaps it is silent.
    """
    from firmware_bridge.simulator import (
        Home,
        SharedLine,
        SimulatedDevice,
        SimulatedInverter,
        SimulatedSunSpec,
    )
    from trainer.playback import looping, matching_time

    if sample and history_paths:
        raise click.UsageError("Give HISTORY or --sample, not both.")
    if link and listen:
        raise click.UsageError("Give --link or --listen, not both.")
    numbers = {"speed": speed, "battery-kwh": battery_kwh, "export-limit-w": export_limit_w, "load-w": load_w}
    for option, number in numbers.items():
        if math.isnan(number or 0):
            raise click.UsageError(f"--{option} is not a number.")
    if battery_kwh and family in MAPS and MAPS[family].battery == "never":
        raise click.UsageError(f"A {family} inverter has no battery. Give --family sph, spf or v2_3000.")
    site, history = _load(config_path, history_paths, sample, read_options)
    start_s = _start_time(start, site, history) if start else matching_time(history, time.time())
    began_s = time.monotonic()
    power = looping(history, lambda: start_s + speed * (time.monotonic() - began_s))

    def share() -> float | None:
        power_w = power()
        return None if power_w is None or (sleep_at_night and not power_w) else power_w / units

    inverters: list[SimulatedDevice] = []
    first_unit = 1 if family in MAPS else SUNSPEC_MAKERS[maker].unit
    for unit in range(first_unit, first_unit + units):
        home = None
        if battery_kwh or export_limit_w is not None:
            # Shrink the battery by the playback speed, so that it fills at the right time of the history.
            size_kwh = (battery_kwh or 0) / units / (speed or 1)
            limit_w = export_limit_w and export_limit_w / units
            home = Home(lambda: load_w / units, size_kwh, limit_w, site.capacity_w / units)
        inverters.append(
            SimulatedInverter(share, family=family, battery=bool(battery_kwh), unit=unit, home=home)
            if family in MAPS
            else SimulatedSunSpec(share, maker=maker, unit=unit, home=home)
        )
        inverters[-1].serves_blocks = not single_registers
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    server = _server(SharedLine(*inverters), link, listen)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        try:
            stack.enter_context(server)
        except OSError as error:
            raise UserError(
                f"{listen or link or 'A pseudo-terminal'} cannot be opened ({error.strerror})",
                "Give --listen a free port on this machine, or --link a path in a folder you may write to.",
            ) from None
        click.echo(server.port)
        served = f"a {family} inverter" if units == 1 else f"{family} inverters {first_unit} to {unit}"
        served += "" if family in MAPS else f" ({SUNSPEC_MAKERS[maker].name}, unit id {first_unit})"
        note(f"Serving {served} from {iso(start_s, site.zone)}. Ctrl-C stops it.")
        while True:
            time.sleep(3600)


def _load(
    config_path: Path | None, paths: tuple[Path, ...], sample: bool, options: ReadOptions
) -> "tuple[Site, SlotSeries]":
    from edge.store.history import read_history as read_store
    from trainer.reading import read_history
    from trainer.sample import HISTORY_FILE, SITE

    if sample:
        return SITE, read_history([HISTORY_FILE], SITE).series.trimmed()
    config = load_config(config_path)
    if paths:
        result = read_history(paths, config.site, options)
        note("\n".join(result.summary))
    history = (result.series if paths else read_store(config.storage.directory)).trimmed()
    if not len(history):
        raise HistoryError("There is no history to serve", "Name a history file, or give --sample.")
    return config.site, history


def _start_time(text: str, site: Site, history: "SlotSeries") -> float:
    with suppress(ValueError, OverflowError):
        if history.start_s <= (start_s := parse_time(text, site.zone)) < history.end_s:
            return start_s
    raise UserError(
        f"--start {text} is not a time within the history",
        f"Give one from {iso(history.start_s, site.zone)} to {iso(history.end_s, site.zone)}.",
    )


def _server(line: "SharedLine", link: Path | None, listen: str | None) -> "PtyServer | TcpServer":
    from firmware_bridge.modbus.address import parse_gateway
    from firmware_bridge.simulator import PtyServer, TcpServer

    if listen is None:
        if link and link.is_symlink() and not link.exists():  # left by a simulator that was killed
            link.unlink()
        if link and link.exists():
            raise UserError(f"{link} exists already", "Remove it, or give --link another path.")
        return PtyServer(line, link and link.absolute())
    with suppress(ValueError):
        if gateway := parse_gateway(listen):
            return TcpServer(line, transparent=gateway.transparent, host=gateway.host, port=gateway.port)
    raise UserError(f"--listen {listen} is not an address", "Give one such as tcp://127.0.0.1:5020.")
