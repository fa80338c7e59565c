"""How often the reader finds the right production and load, in made-up layouts of real homes.

    python benchmarks/column_choice.py HOMES [FILES] [-v]

HOMES holds a folder for each home, with site.toml and home.csv (time, power_w, load_w). Each file is a few
days of one home, with a simulated battery or none. Its columns are a random set of those that inverters
and meters write, in random units, signs and order. Half of the files have English names, and half have
names in no language, with only their units.
"""

import csv
import sys
import tempfile
from collections import Counter
from datetime import datetime
from pathlib import Path

import numpy as np

from edge.config import Site, load_config
from edge.errors import HistoryError
from edge.intervals import Intervals
from edge.series import Floats, Ints, SlotSeries
from edge.times import DAY_S, HOUR_S
from trainer.reading import read_history

Column = tuple[str, str, Floats]

TOLERANCE = 0.06
"""A series is right if its slots differ from the truth by this share in all. The panels' side is 4 % up."""


def read_home(folder: Path) -> tuple[Site, Ints, Floats, Floats]:
    """Return a home's site, and the times, production and load of its rows."""
    with (folder / "home.csv").open() as file:
        rows = list(csv.DictReader(file))
    times_s = np.array([datetime.fromisoformat(row["time"]).timestamp() for row in rows], dtype=int)
    pv_w, load_w = (np.array([float(row[key] or "nan") for row in rows]) for key in ("power_w", "load_w"))
    return load_config(folder / "site.toml").site, times_s, np.maximum(pv_w, 0), load_w


def discharge_w(short_w: Floats, capacity_wh: float, row_h: float) -> Floats:
    """Return the power of a battery that takes any surplus and covers any shortfall."""
    stored_wh, flows_w = 0.0, []
    for watts in short_w:
        flows_w.append(min(max(watts, (stored_wh - capacity_wh) / row_h), stored_wh / row_h))
        stored_wh -= flows_w[-1] * row_h
    return np.array(flows_w)


def layout(
    pv_w: Floats, load_w: Floats, capacity_w: float, row_h: float, random: np.random.Generator
) -> tuple[list[Column], bool, bool]:
    """Return columns as (name, unit, values), whether they hold the production, and whether the load."""

    def maybe(share: float = 0.5) -> bool:
        return random.random() < share

    def flow(name: str, watts: Floats) -> Column:
        form = random.choice(["W", "kW", "Wh", "counter"] if watts.min() >= 0 else ["W", "kW"])
        if form == "counter":
            return f"{name} total", "kWh", 1234 + (np.cumsum(watts) - watts) * row_h / 1000
        return name, form, watts * {"W": 1, "kW": 1e-3, "Wh": row_h}[form]

    def exchange(signed: str, inward: str, outward: str, watts: Floats) -> list[Column]:
        if maybe():
            return [flow(signed, watts * random.choice([1, -1]))]
        return [flow(inward, np.maximum(watts, 0)), flow(outward, np.maximum(-watts, 0))]

    has_battery, has_pv, has_load, has_grid = maybe(0.4), maybe(0.8), maybe(0.4), maybe(0.7)
    battery_w = discharge_w(load_w - pv_w, 1.5 * capacity_w, row_h) if has_battery else 0 * pv_w
    columns, lit = [], pv_w > 0
    if has_pv and maybe():
        columns += [(f"DC input {n}", "W", pv_w * share) for n, share in ((1, 0.62), (2, 0.42))]
        columns.append(flow("AC output", pv_w + battery_w))
    elif has_pv:
        columns.append(flow("Production", pv_w))
    if has_pv and maybe(0.3):
        columns.append(
            ("Yield", "kWh", 500 + (np.cumsum(pv_w + battery_w) - pv_w - battery_w) * row_h / 1000)
        )
    if has_load:
        columns.append(flow("Consumption", load_w))
    if has_grid:
        columns += exchange("Grid", "Import", "Export", load_w - pv_w - battery_w)
    shows_battery = has_battery and maybe(0.8)
    if shows_battery:
        columns += exchange("Battery", "Battery discharge", "Battery charge", battery_w)
    others = [
        ("State", "", 3.0 * lit),
        ("Link", "", lit * random.uniform(330, 380, len(lit))),
        ("Phase", "A", pv_w / 690),
        ("Diverter", "W", np.where(pv_w > 0.6 * pv_w.max(), pv_w - 0.4 * pv_w.max(), 0)),
        ("Charger", "W", 3600.0 * (np.arange(len(lit)) * row_h % 48 // 3 == 3)),
        ("Own use" if has_pv else "Self-consumption", "W", np.minimum(pv_w, load_w)),
    ]
    columns += [other for other in others[: 6 if has_pv else 5] if maybe(0.25)]
    holds_load = has_load or (has_pv and has_grid and (shows_battery or not has_battery))
    return [columns[n] for n in random.permutation(len(columns))], has_pv, holds_load


def outcome(found: SlotSeries | None, truth: SlotSeries, is_there: bool) -> str:
    """Return how a series that was read, or None, stands to the truth."""
    if found is None or not len(found):
        return "missed" if is_there else "rightly none"
    difference_w = np.abs(found.between(truth.start_s, truth.end_s).values - truth.values)
    known = ~np.isnan(difference_w)
    return "right" if difference_w[known].sum() < TOLERANCE * truth.values[known].sum() else "WRONG"


def main(homes: Path, files: int, path: Path) -> None:
    """Print the outcomes for production and load, with and without names."""
    data, counts = [read_home(config.parent) for config in sorted(homes.glob("*/site.toml"))], Counter()
    for seed in range(files):
        random = np.random.default_rng(seed)
        site, times_s, pv_w, load_w = data[seed // 2 % len(data)]
        step_s = int(times_s[1] - times_s[0])
        count = DAY_S // step_s * random.choice([2, 7, 30])
        first = random.integers(len(pv_w) - count)
        while datetime.fromtimestamp(times_s[first], site.zone).hour != 3 and first:
            first -= 1
        days = slice(first, first + count)
        times_s, pv_w, load_w = times_s[days], pv_w[days], load_w[days]
        if np.isnan(pv_w + load_w).any() or np.ptp(np.diff(times_s)) or pv_w.max() < site.capacity_w / 10:
            continue
        columns, has_pv, has_load = layout(pv_w, load_w, site.capacity_w, step_s / HOUR_S, random)
        names = "English" if seed % 2 else "none"
        turned = (
            str.maketrans("abcdefghiklmnoprstuvwxy", "qzxjywkqjzxqzyjxwzyjqwk") if names == "none" else {}
        )
        heads = [name.lower().translate(turned) + (f" ({unit})" if unit else "") for name, unit, _ in columns]
        with path.open("w") as file:
            print("time", *heads, sep=";", file=file)
            for row, time_s in enumerate(times_s.tolist()):
                cells = (f"{values[row]:.4f}" for *_, values in columns)
                print(datetime.fromtimestamp(time_s, site.zone).isoformat(), *cells, sep=";", file=file)
        try:
            result = read_history([path], site)
            found, said = (result.series, result.home and result.home.load_w), result.summary
        except HistoryError as error:
            found, said = (None, None), [str(error)]
        for what, one, truth_w, is_there in zip(
            ("production", "load"), found, (pv_w, load_w), (has_pv, has_load), strict=True
        ):
            counts[
                what,
                names,
                verdict := outcome(one, Intervals(times_s, times_s + step_s, truth_w).slots, is_there),
            ] += 1
            if verdict in ("WRONG", "missed") and "-v" in sys.argv:
                about = [
                    f"{name}[{unit}]={head}" for (name, unit, _), head in zip(columns, heads, strict=True)
                ]
                print(seed, what, names, verdict, site.name, count * step_s // DAY_S, about, said)
    verdicts = ("right", "rightly none", "missed", "WRONG")
    print(f"{'':11}{'names':8}", *(f"{verdict:>13}" for verdict in verdicts))
    for what in ("production", "load"):
        for names in ("English", "none"):
            print(f"{what:11}{names:8}", *(f"{counts[what, names, verdict]:13}" for verdict in verdicts))


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 600, Path(folder, "export.csv"))
