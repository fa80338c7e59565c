"""Counters, nights, faults, units and the choice of column."""

from dataclasses import replace
from datetime import UTC, timedelta

import numpy as np
import pytest

from tests.support.exports import assert_right, read, refusal, rows, slots, text, write
from trainer.sample import SITE

NOON = 3 * 96 + 48


def table(folder, header, value, made=None, name="export.csv"):
    return write(folder, text(f"Time,{header}", lambda r: f"{r.t:%Y-%m-%d %H:%M:%S},{value(r)}", made), name)


def changed(field, values):
    return [replace(row, **{field: values[i]}) if i in values else row for i, row in enumerate(rows())]


def gaps(result):
    truth = slots(rows())
    return np.flatnonzero(np.isnan(result.series.between(truth.start_s, truth.end_s).values[:-1])).tolist()


def said(result):
    return "\n".join(result.summary)


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Energy (Wh)", lambda r: r.wh),
        ("Energy", lambda r: f"{r.wh / 1e3:.4f}"),
        ("Total yield (kWh)", lambda r: f"{r.wh / 1e3:.4f}"),
        ("Energy (kWh)", lambda r: f"{r.total_wh / 1e3:.4f}"),
        ("Energy (Wh)", lambda r: f"{-r.total_wh:.1f}"),
        ("E-Today", lambda r: f"{r.today_wh / 1e3:.4f}"),
        ("value", lambda r: f"{r.total_wh:.1f}"),
    ],
)
def test_energy_and_counters_are_told_apart_by_their_values(tmp_path, header, value, minutes):
    made = rows(minutes=minutes)
    assert_right(read(table(tmp_path, header, value, made)), made)


def test_a_counter_filed_under_its_interval(tmp_path):
    made = rows(minutes=60)
    content = text(
        "Period,Cumulative solar (Wh)", lambda r: f"{r.t:%F %H:%M} - {r.end:%H:%M},{r.total_wh + r.wh}", made
    )
    assert_right(read(write(tmp_path, content)), made)


@pytest.mark.parametrize("glitch", [0, 4_294_967_295])
def test_a_counter_that_leaps_and_returns(tmp_path, glitch):
    result = read(
        table(tmp_path, "Yield (Wh)", lambda r: r.total_wh, changed("total_wh", {NOON + 1: glitch}))
    )
    assert_right(result)
    assert "stray readings: 1" in said(result)


def test_a_lifetime_counter_that_reads_zero_at_night(tmp_path):
    assert_right(read(table(tmp_path, "Total (Wh)", lambda r: r.total_wh if 3 < r.t.hour < 22 else 0)))


def test_a_unit_that_changes_within_the_file_gets_a_warning(tmp_path):
    result = read(table(tmp_path, "PV (W)", lambda r: r.w / 1000 if r.t.day > 11 else r.w))
    assert "4 days peak a thousand times below" in said(result)


def test_a_new_meter_at_noon_leaves_a_gap(tmp_path):
    made = changed(
        "total_wh", {i: row.total_wh - rows()[NOON].total_wh for i, row in enumerate(rows()) if i >= NOON}
    )
    result = read(table(tmp_path, "Yield (Wh)", lambda r: r.total_wh, made))
    assert_right(result, most_missing=1)
    assert gaps(result) == [NOON // 2 - 1]


def test_a_frozen_counter_that_catches_up_is_a_gap(tmp_path):
    made = changed("total_wh", dict.fromkeys(range(NOON, NOON + 12), rows()[NOON].total_wh))
    assert gaps(read(table(tmp_path, "Yield (Wh)", lambda r: r.total_wh, made))) == list(range(168, 174))


def test_a_daily_counter_that_starts_with_yesterdays_total(tmp_path):
    made = changed("today_wh", {96: rows()[95].today_wh, 98: rows()[95].today_wh})
    assert_right(read(table(tmp_path, "Yield today (Wh)", lambda r: r.today_wh, made)))


@pytest.mark.parametrize(
    ("header", "field"),
    [("PV (W)", "w"), ("PV (Wh)", "wh"), ("PV (Wh)", "today_wh"), ("PV (Wh)", "total_wh")],
)
def test_nights_left_out_are_zero_and_an_outage_stays_a_gap(tmp_path, header, field):
    made = [r for i, r in enumerate(rows()) if r.w > 0 and not NOON <= i < NOON + 12]
    result = read(table(tmp_path, header, lambda r: getattr(r, field), made))
    assert_right(result, tolerance_w=25, most_missing=7)
    assert set(range(168, 174)) <= set(gaps(result))
    assert np.all(
        result.series.between(
            slots(rows()).start_s + 86400 - 7200, slots(rows()).start_s + 86400 + 14400
        ).values
        == 0
    )


def history(entities):
    lines = ["entity_id,state,last_changed"]
    for entity, state in entities.items():
        states = [(state(r), r.t) for r in rows()]
        kept = [now for before, now in zip([(None,), *states], states, strict=False) if now[0] != before[0]]
        lines += [f"{entity},{value},{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z" for value, time in kept]
    return "\n".join(lines)


def test_home_assistant_with_many_entities_and_rows_only_on_change(tmp_path):
    down = {row.t for row in rows()[NOON : NOON + 4]}
    entities = {
        "sensor.house_consumption": lambda r: r.house_w,
        "sensor.solaredge_grid_export": lambda r: r.export_w,
        "sensor.solar_forecast_power_now": lambda r: r.w * 0.8,
        "sensor.solar_power": lambda r: "unavailable" if r.t in down else r.w,
        "sensor.solar_energy_today": lambda r: round(r.today_wh / 1e3, 2),
        "sun.sun": lambda r: "above_horizon" if r.w else "below_horizon",
    }
    path = write(tmp_path, history(entities))
    result = read(path)
    assert_right(result, most_missing=2)
    assert {168, 169} <= set(gaps(result))
    assert "sensor.solar_power" in said(result)
    assert_right(read(path, columns=("solar_energy_today",)), tolerance_w=25)


def test_a_held_value_at_the_inverters_limit(tmp_path):
    made = [replace(row, w=min(row.w, 1500)) for row in rows()]
    assert_right(read(write(tmp_path, history({"sensor.pv_power": lambda r: min(r.w, 1500)}))), made)
    assert_right(read(table(tmp_path, "PV (W)", lambda r: r.w, made)), made)


def test_irregular_rows_are_weighted_by_time(tmp_path):
    random = np.random.default_rng(1)
    made = [
        replace(r, t=r.t + timedelta(seconds=int(s)))
        for r in rows()
        for s in sorted({0, *random.integers(0, 900, random.integers(0, 9))})
    ]
    assert_right(read(table(tmp_path, "PV (W)", lambda r: r.w, made)))


@pytest.mark.parametrize(("header", "field"), [("PV (W)", "w"), ("PV (Wh)", "wh")])
def test_a_step_that_changes_within_the_file(tmp_path, header, field):
    hours, quarters = rows(minutes=60)[:84], rows()[336:]
    series = read(table(tmp_path, header, lambda r: getattr(r, field), hours + quarters)).series
    np.testing.assert_allclose(series.values, [*slots(hours).values, *slots(quarters).values], atol=0.01)


def test_spikes_and_stuck_values_become_gaps_and_are_counted(tmp_path):
    faults = {40: 85e6, 150: 9000, 200: 2500, 440: -9999} | dict.fromkeys(range(NOON - 1, NOON + 20), 1234.5)
    path = table(tmp_path, "PV (W)", lambda r: r.w, changed("w", faults))
    result = read(path)
    assert gaps(result) == [20, 75, 100, *range(168, 178), 220]
    for count in (
        "spikes turned into gaps: 2 ",
        "stuck values turned into gaps: 20 ",
        "night turned into gaps: 1 ",
    ):
        assert count in said(result)
    assert gaps(read(path, keep_suspect=True, sun_check=False)) == [220]


def test_a_capacity_set_too_low_is_named_and_loses_no_peaks(tmp_path):
    result = read(table(tmp_path, "PV (W)", lambda r: r.w), site=replace(SITE, capacity_w=1200))
    assert gaps(result) == []
    assert "above capacity_w" in said(result)


@pytest.mark.parametrize(
    ("header", "value", "unit"),
    [
        ("power_w", lambda r: f"{r.w / 1e3:.4f}", "kW"),
        ("PV (kW)", lambda r: r.w, "W"),
        ("PV (kWh)", lambda r: r.wh, "Wh"),
        ("PV (Wh)", lambda r: f"{r.total_wh / 1e3:.4f}", "kWh"),
        ("PV (kWh)", lambda r: r.total_wh, "Wh"),
    ],
)
def test_a_thousand_times_off(tmp_path, header, value, unit):
    path = table(tmp_path, header, value)
    message = refusal(path)
    assert "a thousand times" in message
    assert f"--unit {unit}." in message
    assert_right(read(path, unit=unit))


def test_power_or_energy_in_doubt(tmp_path):
    path = table(tmp_path, "PV", lambda r: r.wh)
    assert "--unit W or --unit Wh" in refusal(path)
    assert_right(read(path, unit="Wh"))
    assert_right(read(path, kind="energy"))
    assert "--unit cannot be" in refusal(path, unit="horses")


def test_two_inverters_are_never_taken_for_one(tmp_path):
    path = table(tmp_path, "Inverter 1 (W),Inverter 2 (W)", lambda r: f"{r.w / 2},{r.w / 2}")
    assert '"Inverter 1 (W)", "Inverter 2 (W)"' in refusal(path)
    for columns in (("inverter 1", "3"), ("Inverter *",)):
        assert_right(read(path, columns=columns))
    assert "Give one of" in refusal(path, columns=("Inverter 3",))


def test_two_devices_in_alternate_rows(tmp_path):
    content = text(
        "Serial number,Time,Pac(W)", lambda r: "\n".join(f"{n},{r.t:%F %R},{r.w / 2}" for n in (4711, 4712))
    )
    path = write(tmp_path, content)
    assert "--column" in refusal(path)
    assert_right(read(path, columns=("4711", "4712")))


@pytest.mark.parametrize(
    ("header", "value", "cause"),
    [
        ("Consumption (W)", lambda r: r.w, "is consumption"),
        ("Exported to Grid (W),Load (W)", lambda r: f"{r.export_w},{r.house_w}", "exchange with the grid"),
        ("Irradiance (W/m²)", lambda r: r.w / 3, "another quantity"),
        ("Power (W)", lambda r: r.house_w, "does not follow the sun"),
        ("Power (W)", lambda r: r.w - r.house_w, "swings"),
    ],
)
def test_what_is_not_production_is_refused_unless_named(tmp_path, header, value, cause):
    path = table(tmp_path, header, value)
    message = refusal(path)
    assert cause in message
    assert "--column" in message
    assert np.nanmax(read(path, columns=("2",), unit="W").series.values) > 500


def test_daily_totals_are_refused(tmp_path):
    path = write(tmp_path, text("Date,Yield (kWh)", lambda r: f"{r.t:%F},{r.t.day}.5", rows()[::96]))
    assert "Daily totals" in refusal(path)


def test_overlapping_files_in_any_order_and_form(tmp_path):
    early = table(tmp_path, "PV (W)", lambda r: r.w, rows()[:500][::-1], "early.csv")
    late = table(tmp_path, "Yield (Wh)", lambda r: r.total_wh, rows()[300:], "late.csv")
    assert_right(read(late, early, late))
    np.testing.assert_array_equal(read(late, early).series.values, read(early, late).series.values)


def test_files_of_separate_inverters(tmp_path):
    paths = [
        table(tmp_path, "PV (W)", lambda r, s=share: r.w * s, name=f"{share}.csv") for share in (0.3, 0.7)
    ]
    assert "--add-files" in refusal(*paths)
    assert_right(read(*paths, add_files=True))
