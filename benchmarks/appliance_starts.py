"""How a dishwasher's advised starts behave over 40 autumn days, beside the planner of earlier releases.

    python benchmarks/appliance_starts.py

The home is the demo's, without its battery and tariff, and the forecast is the untrained estimate. Both
planners get a new forecast every half hour. A day's run is the first start that is still on offer when its
time comes, as an automation with a time trigger would see it.
"""

from collections.abc import Mapping
from datetime import date

import numpy as np

from edge.config import Config
from edge.config.outputs import Appliance
from edge.forecasting.forecaster import Forecaster
from edge.home import HomeHistory
from edge.issued import IssuedForecasts
from edge.planning.adviser import Adviser
from edge.planning.home_forecast import forecast_home
from edge.planning.plan import Known
from edge.released.planner import Planner
from edge.series import SlotSeries
from edge.times import DAY_S, SLOT_S, day_span, local_date
from trainer.demo.household import household_load
from trainer.reading import read_history
from trainer.sample import HISTORY_FILE, SITE

FIRST_DAY, DAYS = date(2013, 10, 1), 40
DISHWASHER = Appliance("dishwasher", 1200, 120)
AFTER_HOLD_S = 180
"""The planners are asked this long into each slot, when a start at its beginning has passed."""


def row(name: str, offers: Mapping[int, tuple[int, float]], spare_w: SlotSeries) -> str:
    """Return one planner's row. `offers` holds its start and solar share in each slot."""
    runs: dict[date, tuple[int, float]] = {}
    moves, before_s = 0, 0
    for slot_s, (start_s, share) in offers.items():
        moves += start_s != before_s > slot_s
        before_s = start_s
        if start_s == slot_s + SLOT_S:
            runs.setdefault(local_date(start_s, SITE.zone), (start_s, share))
    run_s = round(DISHWASHER.duration_minutes * 60)
    real = [
        np.clip(spare_w.between(s, s + run_s).values / DISHWASHER.power_w, 0, 1).mean()
        for s, _ in runs.values()
    ]
    said = np.mean([share for (_, share), was in zip(runs.values(), real, strict=True) if np.isfinite(was)])
    return f"| {name} | {DAYS - len(runs)} | {moves} | {100 * said:.0f} % | {100 * np.nanmean(real):.0f} % |"


def main() -> None:
    """Print a Markdown table."""
    pv_w, home = read_history([HISTORY_FILE], SITE).series, HomeHistory.of(household_load())
    forecaster, first_s = Forecaster(SITE, None), day_span(FIRST_DAY, SITE.zone)[0]
    earlier, adviser = Planner(DISHWASHER, SITE.zone), Adviser(Config(SITE, appliances=(DISHWASHER,)))
    theirs, ours = {}, {}
    for slot_s in range(first_s, first_s + DAYS * DAY_S, SLOT_S):
        pv = forecaster.forecast(slot_s, pv_w)
        earlier.update(pv, slot_s + AFTER_HOLD_S)
        theirs[slot_s] = earlier.start or (0, 0.0)
        known = Known(slot_s + AFTER_HOLD_S, pv, forecast_home(SITE, pv, home, IssuedForecasts.of(None)))
        run = adviser.plan(known).bookings[DISHWASHER.name].planned
        ours[slot_s] = (run.start_s, run.solar_share) if run else (0, 0.0)
    spare_w = SlotSeries(pv_w.start_s, pv_w.values - home.load_w.between(pv_w.start_s, pv_w.end_s).values)
    print(
        "| Planner | Days with no start | Starts that moved | Solar share, stated | Real |\n"
        + "|---" * 5
        + "|"
    )
    print(row("Earlier releases", theirs, spare_w), row("This one", ours, spare_w), sep="\n")


if __name__ == "__main__":
    main()
