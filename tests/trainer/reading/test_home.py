"""The home's load, from a column or from its flows. The house and its battery are simulated."""

from dataclasses import replace
from datetime import UTC
from itertools import accumulate

import numpy as np
import pytest

from tests.support.exports import assert_right, columns_file, flows, read, refusal, rows, slots, text, write
from trainer.sample import SITE

DAYS = [replace(r, house_w=r.house_w + n % 13) for n, r in enumerate(rows(days=3))]
PLAIN, HYBRID = flows(DAYS), flows(DAYS, battery_wh=2500)
LOAD = slots([replace(r, w=r.house_w) for r in DAYS])


def table(folder, columns, made=DAYS, **named):
    return columns_file(folder, {"PV (W)": lambda r: r.w, **columns}, made, **named)


def side(home, field, sign=1):
    return lambda r: max(sign * getattr(home[r.t], field), 0)


def counter(watts, *, daily=False):
    totals = dict(
        zip((r.t for r in DAYS), accumulate((watts(r) / 4e3 for r in DAYS), initial=900), strict=False)
    )
    return lambda r: totals[r.t] - (totals[r.t.replace(hour=0, minute=0)] if daily else 0)


def assert_load(result, most_missing=0, tolerance_w=1):
    found_w = result.home.load_w.between(LOAD.start_s, LOAD.end_s).values
    known = ~np.isnan(found_w)
    assert np.sum(~known) <= most_missing
    np.testing.assert_allclose(found_w[known], LOAD.values[known], atol=tolerance_w)


def said(result):
    return "\n".join(result.summary)


@pytest.mark.parametrize(
    "columns",
    [
        {"load_w": lambda r: r.house_w},
        {
            "Verbrauch (kW)": lambda r: -r.house_w / 1e3,
            "Eigenverbrauch (kW)": lambda r: min(r.w, r.house_w) / 1e3,
        },
        {"Consumo (Wh)": lambda r: r.house_w / 4, "Heat pump (W)": lambda r: r.house_w / 2},
        {"Load (W)": lambda r: r.house_w, "Cena (PLN/kWh)": lambda r: 0.9 + (r.w > 0)},
        {"Load power": lambda r: r.house_w / 1e3},
        {"Usage (kWh)": counter(lambda r: r.house_w)},
        {"Usage today (kWh)": counter(lambda r: r.house_w, daily=True)},
        {f"Load L{n} (W)": lambda r, n=n: r.house_w * n / 6 for n in (1, 2, 3)},
        {"Tüketim (W)": lambda r: r.house_w, "Şebeke (W)": lambda r: PLAIN[r.t].grid_w},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_a_column_of_load(tmp_path, columns):
    result = read(table(tmp_path, columns))
    assert_right(result, DAYS)
    assert_load(result, most_missing=3)
    assert f'Load: column "{next(iter(columns))}' in said(result)


@pytest.mark.parametrize(
    "columns",
    [
        {"Grid (W)": lambda r: PLAIN[r.t].grid_w},
        {"Feed-in (kW)": lambda r: -PLAIN[r.t].grid_w / 1e3},
        {"Verbruik (W)": side(PLAIN, "grid_w"), "Teruglevering (W)": side(PLAIN, "grid_w", -1)},
        {"Alış (W)": side(PLAIN, "grid_w"), "Satış (W)": side(PLAIN, "grid_w", -1)},
        {"Grid (W)": lambda r: HYBRID[r.t].grid_w, "Battery (W)": lambda r: -HYBRID[r.t].battery_w},
        {"Şebeke (W)": lambda r: -HYBRID[r.t].grid_w, "Pil (W)": lambda r: HYBRID[r.t].battery_w},
        {"Grid (W)": lambda r: HYBRID[r.t].grid_w, "AC output (W)": lambda r: r.w + HYBRID[r.t].battery_w},
        {
            "Import (kWh)": counter(side(HYBRID, "grid_w")),
            "Export (kWh)": counter(side(HYBRID, "grid_w", -1)),
            "Grid power (W)": lambda r: HYBRID[r.t].grid_w,
            "Discharged (kWh)": counter(side(HYBRID, "battery_w")),
            "Charged (Wh)": lambda r: side(HYBRID, "battery_w", -1)(r) / 4,
        },
    ],
    ids=lambda columns: " ".join(columns),
)
def test_load_from_flows(tmp_path, columns):
    result = read(table(tmp_path, columns))
    assert_right(result, DAYS)
    assert_load(result, most_missing=1)
    assert "Load: worked out as" in said(result)
    assert read(tmp_path / "export.csv", derive_load=False).home is None


def test_the_flows_are_returned_with_the_projects_signs(tmp_path):
    columns = {
        "Grid (W)": lambda r: -HYBRID[r.t].grid_w,
        "Battery (W)": lambda r: -HYBRID[r.t].battery_w,
        "SOC (%)": lambda r: HYBRID[r.t].battery_pct,
    }
    home = read(table(tmp_path, columns)).home
    for field in ("grid_w", "battery_w", "battery_pct"):
        truth = slots([replace(r, w=getattr(HYBRID[r.t], field)) for r in DAYS])
        np.testing.assert_allclose(getattr(home, field).values, truth.values, atol=0.01)


@pytest.mark.parametrize(
    ("columns", "why"),
    [
        ({"Import (W)": side(PLAIN, "grid_w")}, "one direction only"),
        ({"Export (W)": side(PLAIN, "grid_w", -1)}, "one direction only"),
        ({"Consumption (W)": side(PLAIN, "grid_w")}, "zero in sunshine"),
        ({"Grid (W)": lambda r: HYBRID[r.t].grid_w}, "a battery"),
        (
            {"Grid (W)": lambda r: HYBRID[r.t].grid_w, "Charge (W)": side(HYBRID, "battery_w", -1)},
            "a battery",
        ),
        ({"Battery (W)": lambda r: HYBRID[r.t].battery_w}, "no column shows the exchange with the grid"),
        ({"Tüketim (W)": lambda r: r.house_w}, "--load-column"),
    ],
)
def test_flows_that_do_not_add_up_give_no_load_and_say_why(tmp_path, columns, why):
    result = read(table(tmp_path, columns))
    assert_right(result, DAYS)
    assert result.home is None
    assert why in said(result)


def test_a_gap_in_any_flow_is_a_gap_in_the_load(tmp_path):
    def grid(r):
        return np.nan if r.t.day == 9 and r.t.hour < 3 else PLAIN[r.t].grid_w

    result = read(table(tmp_path, {"Grid (W)": grid}))
    assert np.flatnonzero(np.isnan(result.home.load_w.values)).tolist() == list(range(48, 54))


@pytest.mark.parametrize(
    "column", [{"Load (W)": lambda r: r.house_w}, {"Load (kWh)": counter(lambda r: r.house_w)}]
)
def test_nights_that_a_file_leaves_out_are_gaps_in_the_load(tmp_path, column):
    result = read(table(tmp_path, column, [r for r in DAYS if 4 <= r.t.hour < 22]))
    assert_load(result, most_missing=40)
    assert np.isnan(result.home.load_w.between(LOAD.start_s, LOAD.end_s).values[44:56]).all()


def test_load_alone_is_read_and_is_never_solar(tmp_path):
    path = write(tmp_path, text("time,load_w", lambda r: f"{r.t.isoformat()},{r.house_w}", DAYS))
    result = read(path)
    assert not len(result.series)
    assert_load(result)
    assert "no solar production" in refusal(path, load=False)


def test_load_beside_a_missing_roof_needs_the_option_that_is_advised(tmp_path):
    path = columns_file(tmp_path, {"Export (W)": lambda r: r.export_w, "Load (W)": lambda r: r.house_w}, DAYS)
    assert 'pass --load-column "Load (W)".' in refusal(path)
    assert_load(read(path, load_columns=("Load (W)",)))
    assert "No column of numbers matches" in refusal(table(tmp_path, {}), load_columns=("House",))


def test_a_load_in_the_wrong_unit_gets_advice_that_works(tmp_path):
    path = table(tmp_path, {"Load (W)": lambda r: r.house_w / 1e3})
    assert "Pass --load-unit kW." in said(read(path))
    assert_load(read(path, load_unit="kW"))


def test_flows_in_separate_and_daily_files(tmp_path):
    grid = {"Grid (W)": lambda r: PLAIN[r.t].grid_w}
    days = [columns_file(tmp_path, grid, DAYS[at : at + 96], name=f"{at}.csv") for at in (0, 96, 192)]
    assert_load(read(table(tmp_path, {}), *days))
    assert "no solar production" in refusal(*days)


def test_home_assistants_entities(tmp_path):
    entities = {
        "sensor.pv_power": lambda r: r.w,
        "sensor.grid_import_energy": counter(side(PLAIN, "grid_w")),
        "sensor.grid_export_energy": counter(side(PLAIN, "grid_w", -1)),
    }
    lines = ["entity_id,state,last_changed"]
    for entity, state in entities.items():
        changes = [
            r
            for before, r in zip([None, *DAYS], DAYS, strict=False)
            if not before or state(before) != state(r)
        ]
        lines += [f"{entity},{state(r):.4f},{r.t.astimezone(UTC):%FT%TZ}" for r in changes]
    result = read(write(tmp_path, "\n".join(lines)))
    found_w = result.home.load_w.between(LOAD.start_s, LOAD.end_s).values
    assert np.isnan(found_w).mean() < 0.35
    assert np.nanmean(np.abs(found_w - LOAD.values)) < 15


def test_a_house_may_use_far_more_than_a_balcony_makes(tmp_path):
    path = columns_file(
        tmp_path, {"PV (W)": lambda r: r.w / 10, "Load (kWh)": counter(lambda r: r.house_w)}, DAYS
    )
    assert_load(read(path, site=replace(SITE, capacity_w=340)), most_missing=1)
