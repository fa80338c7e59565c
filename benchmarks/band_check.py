"""What checking the band against the last weeks does, on days before the sites' tests.

    python benchmarks/band_check.py SITES

A model is trained up to every 65th day, with and without weather where there is some, and forecasts the
next 65. The table gives how far the coverage of such a span lies from 80 %, and the pinball loss.
"""

import sys
from collections.abc import Iterator
from datetime import time
from pathlib import Path

import numpy as np
from site_folder import SiteData, read_site, site_folders

from edge.sun import HIGH_SUN_DEG
from edge.times import DAY_S, local_date
from trainer.evaluation.replay import Replay, issue_times
from trainer.evaluation.scores import day_scores, leads, slot_scores
from trainer.training import TrainOptions, train_bundle

SPAN_S = 65 * DAY_S
FIRST_TRAINING_S = 70 * DAY_S
COLUMNS = ("Day ahead", "Next 2 h", "Hours 24–48", "Day totals")


def figures(replay: Replay) -> list[float]:
    """Return the coverage for each of `COLUMNS`, then the day-ahead pinball loss."""
    midnight = replay.issued_at(time(0))
    masks = (midnight & leads(0, 24), ~midnight & leads(0, 2), midnight & leads(24, 48))
    counted = masks[0] & replay.scored & (replay.elevation_deg > HIGH_SUN_DEG)
    loss = 0.0
    for share, edge_w in ((0.1, replay.p10_w), (0.9, replay.p90_w)):
        excess = (replay.measured_w - edge_w)[counted]
        loss += np.maximum(share * excess, (share - 1) * excess).mean()
    return [*(slot_scores(replay, m).coverage_pct for m in masks), day_scores(replay).coverage_pct, loss]


def spans(data: SiteData) -> Iterator[list[list[float]]]:
    """Yield each span's figures, without the check and with it."""
    site, history = data.site, data.development
    for weather in [None, data.weather] if data.weather else [None]:
        for cut_s in range(history.end_s - SPAN_S, history.start_s + FIRST_TRAINING_S, -SPAN_S):
            earlier, options = history.between(history.start_s, cut_s), TrainOptions(members=16)
            trained = train_bundle(site, earlier, weather, options, validate=False)
            times = (time(0), time(9), time(12), time(15))
            issues_s = issue_times(site, local_date(cut_s, site.zone), cut_s + SPAN_S, times)
            yield [
                figures(Replay.run(site, trained.forecaster(check_band=c), history, weather, issues_s))
                for c in (False, True)
            ]


def main(parent: Path) -> None:
    """Print a Markdown table."""
    rows = np.array([span for folder in site_folders(parent) for span in spans(read_site(folder))])
    print(f"{len(rows)} spans: mean coverage in %, and its RMS distance from 80")
    print("| Band |", " | ".join(COLUMNS), "| Pinball loss |\n|" + "---|" * (len(COLUMNS) + 2))
    for name, side in zip(("As trained", "Checked"), rows.swapaxes(0, 1), strict=True):
        cells = (f"{np.nanmean(c):.1f} ± {np.sqrt(np.nanmean((c - 80) ** 2)):.1f}" for c in side.T[:-1])
        print(f"| {name} |", " | ".join(cells), f"| {np.mean(side[:, -1] / rows[:, 0, -1]):.3f} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
