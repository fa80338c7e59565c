"""Score load, surplus and battery targets on real homes, through `morrowatt backtest` and an outside scorer.

    python benchmarks/homes.py FOLDER_OF_HOMES [--keep DIR] [--only NAME...] [-- BACKTEST_OPTION...]

The folder holds `score_home.py`, which needs pandas, and a subfolder for each home. With `--keep`, each
home's config, forecasts and printed tables stay in that directory.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ISSUE_TIMES = "00:00,09:00,12:00,15:00"
SUMMARIES = {
    "day_ahead": ("geometric mean", lambda values: np.exp(np.mean(np.log(values)))),
    "next_2h": ("geometric mean", lambda values: np.exp(np.mean(np.log(values)))),
    "day_total": ("geometric mean", lambda values: np.exp(np.mean(np.log(values)))),
    "coverage": ("mean", np.mean),
    "surplus": ("median", np.median),
    "regret": ("mean", np.mean),
}


def output_of(*arguments: object) -> str:
    """Run Python with these arguments, and stop with its message if it fails."""
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return done.stdout


def score(home: Path, work: Path, options: list[str]) -> dict[str, float]:
    """Backtest one home with the scorer's simulated battery and tariff, and return the scorer's figures."""
    scorer, config, forecasts = home.parent / "score_home.py", work / "site.toml", work / "forecasts.csv"
    work.mkdir(parents=True, exist_ok=True)
    storage = f"[storage]\ndirectory = {json.dumps(str(work.absolute() / 'state'))}\n"
    config.write_text("\n".join([(home / "site.toml").read_text(), storage, output_of(scorer, home)]))
    weather = ["--weather", home / "weather.csv"] if (home / "weather.csv").exists() else []
    test = ["--test-from", (home / "test-from.txt").read_text().strip(), "--issue-at", ISSUE_TIMES]
    inputs = [home / "home.csv", "--config", config, *weather]
    tables = output_of("-m", "edge", "backtest", *inputs, *test, "--forecasts", forecasts, *options)
    (work / "tables.txt").write_text(tables)
    return dict(json.loads(output_of(scorer, home, forecasts)))


def main() -> None:
    """Print a row for each home, and the summaries that the targets are stated in."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--only", nargs="+")
    own, options = sys.argv[1:], []
    if "--" in own:
        own, options = own[: own.index("--")], own[own.index("--") + 1 :]
    arguments = parser.parse_args(own)
    homes = [path.parent for path in sorted(arguments.folder.glob("*/home.csv"))]
    rows = []
    print(f"{'home':14}" + "".join(f"{name:>11}" for name in SUMMARIES))
    with tempfile.TemporaryDirectory() as temporary:
        for home in (home for home in homes if home.name in (arguments.only or [home.name])):
            rows.append(score(home, (arguments.keep or Path(temporary)) / home.name, options))
            print(
                f"{home.name:14}" + "".join(f"{rows[-1].get(n, np.nan):11.2f}" for n in SUMMARIES), flush=True
            )
    for name, (kind, summarise) in SUMMARIES.items():
        print(f"{name}, {kind}: {summarise([row.get(name, np.nan) for row in rows]):.3f}")


if __name__ == "__main__":
    main()
