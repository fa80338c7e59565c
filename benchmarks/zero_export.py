"""How well a throttled roof is forecast: the zero-export table of the measured figures.

    python benchmarks/zero_export.py MAKER SCORER SITE...

`MAKER SITE OUT.csv` throttles a site's power as a home with a battery and no export would, and marks the
limited slots. Both histories go through `morrowatt backtest`, with the site's weather where it has any,
and `SCORER SITE FORECASTS.csv` holds both against the unthrottled power. The sun is real; the battery is
simulated.
"""

import argparse
import csv
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from accuracy import print_table

from edge.times import SLOTS_PER_DAY


def python(*arguments: str | Path) -> bytes:
    """Run a script, and return what it prints."""
    done = subprocess.run([sys.executable, *arguments], capture_output=True, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode())
    return done.stdout


def backtest(folder: Path, history: Path, scorer: Path, out: Path) -> dict[str, float]:
    """Return the scores of the forecasts from this history, and the sum of those for the day ahead."""
    weather = ["--weather", folder / "weather.csv"] if (folder / "weather.csv").exists() else []
    python(
        *("-m", "edge", "backtest", history, "--config", folder / "site.toml", *weather),
        *("--test-from", (folder / "test-from.txt").read_text().strip()),
        *("--issue-at", "00:00,09:00,12:00,15:00", "--forecasts", out),
    )
    days_w: dict[str, list[float]] = {}
    with out.open() as file:
        for row in csv.DictReader(file):
            if "T00:00" in row["issued"]:
                days_w.setdefault(row["issued"], []).append(float(row["power_w"]))
    energy = sum(sum(slots_w[:SLOTS_PER_DAY]) for slots_w in days_w.values())
    return {**json.loads(python(scorer, folder, out)), "energy": energy}


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("maker", "scorer"):
        parser.add_argument(name, type=Path)
    parser.add_argument("sites", type=Path, nargs="+")
    arguments = parser.parse_args()
    rows = []
    for folder in arguments.sites:
        with tempfile.TemporaryDirectory() as scratch:
            throttled, out = Path(scratch, "throttled.csv"), Path(scratch, "forecasts.csv")
            python(arguments.maker, folder, throttled)
            free, held = (
                backtest(folder, path, arguments.scorer, out) for path in (folder / "power.csv", throttled)
            )
        ratios = (f"{held[key] / free[key]:.3f}" for key in ("energy", "day_ahead", "next_2h"))
        rows.append([folder.name, *ratios, f"{held['coverage']:.1f} ({free['coverage']:.1f})"])
        print(*rows[-1], file=sys.stderr)
    print_table(
        ["Site", "Energy ÷ unthrottled", "Day-ahead error ÷", "Next 2 h ÷", "Coverage % (unthrottled)"], rows
    )


if __name__ == "__main__":
    main()
