"""How often the reader objects to right clocks and to wrong ones, on real roofs.

    python benchmarks/sun_check.py SITES

SITES holds a folder for each site, with site.toml and power.csv. Stretches of each history are written
again as a portal would, half-hourly (hourly for an hourly site) and with no offset, and then read.
"""

import sys
import tempfile
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from edge.config import Site, load_config
from edge.errors import HistoryError
from edge.series import SlotSeries
from edge.times import DAY_S, HOUR_S, SLOT_S
from trainer.reading import read_history

LENGTHS_DAYS = (2, 14, 90)
STRETCHES = 8
CLOCKS = ("right", "an hour early", "an hour late", "interval end", "UTC")


def outcome(series: SlotSeries, site: Site, clock: str, slots_a_row: int, path: Path) -> str:
    """Write a history with this clock, read it, and return what the reader did."""
    late_s = {"an hour early": -HOUR_S, "an hour late": HOUR_S, "interval end": slots_a_row * SLOT_S}.get(
        clock, 0
    )
    zone = UTC if clock == "UTC" else site.zone
    rows = list(zip(series.starts_s.tolist(), series.values.tolist(), strict=True))[::slots_a_row]
    lines = (f"{datetime.fromtimestamp(s + late_s, zone):%Y-%m-%d %H:%M},{w:.1f}\n" for s, w in rows)
    path.write_text("Time,PV (W)\n" + "".join(lines))
    try:
        summary = read_history([path], site).summary
    except HistoryError:
        return "refused"
    return "warned" if any("warning" in line for line in summary) else "silent"


def main(sites: Path, scratch: Path) -> None:
    """Print the outcomes for each clock and length."""
    counts: Counter[tuple[str, int, str]] = Counter()
    for config in sorted(sites.glob("*/site.toml")):
        site = load_config(config).site
        whole = read_history([config.with_name("power.csv")], site).series
        slots_a_row = 2 if np.array_equal(whole.values[:960:2], whole.values[1:960:2]) else 1
        for days in LENGTHS_DAYS:
            for day in np.linspace(0, len(whole) // 48 - days - 1, STRETCHES).astype(int).tolist():
                # Two hours in, so that the first and last rows do not give an interval's end away.
                start_s = whole.start_s + day * DAY_S + 2 * HOUR_S
                stretch = whole.between(start_s, start_s + days * DAY_S)
                for clock in CLOCKS if np.mean(stretch.values > 0) > 0.1 else ():
                    counts[clock, days, outcome(stretch, site, clock, slots_a_row, scratch)] += 1
    print("clock          days  refused  warned  silent")
    for clock in CLOCKS:
        for days in LENGTHS_DAYS:
            found = "".join(f"{counts[clock, days, what]:8}" for what in ("refused", "warned", "silent"))
            print(f"{clock:14} {days:4} {found}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), Path(folder, "history.csv"))
