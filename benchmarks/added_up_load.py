"""`python -m benchmarks.added_up_load FOLDER`: how the checks of an added-up load treat real homes.

FOLDER holds a subfolder for each home, as for `benchmarks.homes`. Only days before a home's test are read.
PV and load are real. The battery, the export limit and each fault of the meters are simulated.
"""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.home_folder import Home, homes_before_tests
from edge.config import Config
from edge.history.home import judged_load
from edge.history.home_advice import home_problem
from edge.series import Floats, SlotSeries
from edge.store.records import imported_rows
from edge.times import DAY_S, SLOT_S
from firmware_bridge.simulator import Home as House

HOUSES = {"no battery": (0.0, None), "battery": (8.0, None), "battery, no export": (8.0, 0.0)}
"""Each kind of home's battery in kWh, and its export limit in watts."""
FAULTS: dict[str, tuple[Callable[[Floats, Floats], tuple[Floats, Floats]], str]] = {
    "none": (lambda grid_w, battery_w: (grid_w, battery_w), ""),
    "grid reversed": (lambda grid_w, battery_w: (-grid_w, battery_w), "grid's power has the wrong sign"),
    "grid in kW": (lambda grid_w, battery_w: (grid_w / 1000, battery_w), "grid's power seems to be in kilo"),
    "grid never exports": (lambda grid_w, battery_w: (np.maximum(grid_w, 0), battery_w), "no export"),
    "battery reversed": (lambda grid_w, battery_w: (grid_w, -battery_w), "battery's power has the wrong"),
    "battery in kW": (lambda grid_w, battery_w: (grid_w, battery_w / 1000), "battery's power seems to be"),
    "battery missing": (lambda grid_w, battery_w: (grid_w, 0 * battery_w), "missing from the sum"),
}
"""How each fault changes the grid's and the battery's watts, and the words of the right advice."""
WRONG_W = 200
"""A slot's load counts as wrong if it is off by more watts than this."""


def flows_of(home: Home, battery_kwh: float, export_limit_w: float | None) -> tuple[Floats, Floats, Floats]:
    """Return the watts of PV, grid and battery that a hybrid would show in this home."""
    house, rows = House(battery_kwh=battery_kwh, export_limit_w=export_limit_w), []
    for sun_w, load_w in zip(home.pv_w.values.tolist(), home.history.load_w.values.tolist(), strict=True):
        house.load_w = lambda load_w=load_w: load_w  # type: ignore[misc]
        flows = None if np.isnan(sun_w + load_w) else house.flows(max(sun_w, 0), SLOT_S)
        rows.append((flows.pv_w, -flows.export_w, -flows.charge_w) if flows else (np.nan,) * 3)
    pv_w, grid_w, battery_w = np.array(rows).T
    return pv_w, grid_w, battery_w


def main(folder: Path) -> None:
    """Print, for each kind of home and fault, what is left out and what advice is given."""
    homes = homes_before_tests(folder)
    print(
        "home                fault                wrong slots caught  sound slots lost  days: named  misnamed"
    )
    for kind, settings in HOUSES.items():
        counts: dict[str, Counter[str]] = {name: Counter() for name in FAULTS}
        for home in homes:
            pv_w, *parts = flows_of(home, *settings)
            config, span = Config(home.site), (home.pv_w.start_s, home.pv_w.end_s)
            for name, (spoil, advice) in FAULTS.items():
                grid_w, battery_w = spoil(*parts)
                load_w = pv_w + grid_w + battery_w
                is_wrong = np.abs(load_w - home.history.load_w.values) > WRONG_W
                if name != "none" and not is_wrong.any():
                    continue
                values = {"load_w": load_w, "grid_w": grid_w} | (
                    {"battery_w": battery_w} if battery_w.any() else {}
                )
                records = {q: imported_rows(SlotSeries(span[0], each.round(2))) for q, each in values.items()}
                is_out = judged_load(config, records, {}, *span).is_unsound
                is_sound = ~is_wrong & ~np.isnan(load_w)
                said = [
                    home_problem(config, records, {}, end_s)
                    for end_s in range(span[0] + 3 * DAY_S, span[1], 20 * DAY_S)
                ]
                counts[name].update(
                    wrong=is_wrong.sum(),
                    caught=(is_wrong & is_out).sum(),
                    sound=is_sound.sum(),
                    lost=(is_sound & is_out).sum(),
                    days=len(said),
                    named=sum(bool(advice) and advice in text for text in said),
                    misnamed=sum(bool(text) and (not advice or advice not in text) for text in said),
                )
        for name, c in counts.items():
            if c:
                caught = f"{c['caught'] / c['wrong']:.1%}" if c["wrong"] else "-"
                print(
                    f"{kind:20}{name:21}{caught:>18}{c['lost'] / max(c['sound'], 1):18.2%}"
                    f"{c['named'] / c['days']:13.1%}{c['misnamed'] / c['days']:10.1%}"
                )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
