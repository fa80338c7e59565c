"""How soon the day-ahead forecast follows a lasting change in the sample site's output.

python benchmarks/lasting_change.py
"""

from dataclasses import replace

import numpy as np

from edge.forecasting.forecaster import Forecaster
from edge.series import SlotSeries
from edge.times import DAY_S, parse_time
from trainer.reading import read_history
from trainer.sample import HISTORY_FILE, SITE
from trainer.training import TrainOptions, train_bundle

CHANGES = {"Half as many panels again": 1.5, "One string of two dead": 0.5, "Covered": 0.0}
DAYS_AFTER = (1, 2, 3, 5, 7, 14)


def main() -> None:
    """Print a Markdown table."""
    site = replace(SITE, capacity_w=1.5 * SITE.capacity_w)
    history = read_history([HISTORY_FILE], SITE).series
    first_s = parse_time("2012-03-01", site.zone)
    earlier = history.between(history.start_s, first_s)
    trained = train_bundle(site, earlier, None, TrainOptions(members=20), validate=False)
    forecaster = trained.forecaster(check_band=False)
    print("| Days after |", " | ".join(map(str, DAYS_AFTER)), "|\n|" + "---|" * (len(DAYS_AFTER) + 1))
    for name, factor in CHANGES.items():
        followed = []
        for change_s in range(first_s, first_s + 22 * 30 * DAY_S, 30 * DAY_S):
            scaled = SlotSeries(
                history.start_s, history.values * np.where(history.starts_s < change_s, 1, factor)
            )
            ratios = [ratio(forecaster, change_s + days * DAY_S, scaled, history) for days in DAYS_AFTER]
            followed.append((np.array(ratios) - 1) / (factor - 1))
        print(f"| {name} |", " | ".join(f"{100 * share:.0f} %" for share in np.median(followed, axis=0)), "|")


def ratio(forecaster: Forecaster, issued_s: int, changed: SlotSeries, unchanged: SlotSeries) -> float:
    """Return the coming day's energy forecast from one history over that from the other."""
    after, before = (
        forecaster.forecast(issued_s, h).energy(issued_s, issued_s + DAY_S) for h in (changed, unchanged)
    )
    return after.kwh / before.kwh


if __name__ == "__main__":
    main()
