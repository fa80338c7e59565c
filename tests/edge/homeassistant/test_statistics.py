import numpy as np
import pytest

from edge.errors import HistoryError
from edge.homeassistant.client import Client
from edge.homeassistant.login import Login
from edge.homeassistant.recorder import ROWS_PER_PAGE
from edge.homeassistant.statistics import EARLIEST_S, Reader, feeds_of
from edge.times import DAY_S, HOUR_S, SLOT_S
from tests.support.homeassistant import counted, hourly_w
from tests.support.sample import at, golden

START, END = at("2012-06-01"), at("2012-06-11")
NOON = at("2012-06-05T12:00")
HOURS = hourly_w(golden().between(START, END))
KWH = {start_s: watts / 1000 for start_s, watts in HOURS.items()}
PV = '[inverter]\nentity = "sensor.pv"\n'


@pytest.fixture
def read(configure):
    def read(extra=PV, span_s=(START - DAY_S, END)):
        config = configure(extra)
        source = config.all_sources[0]
        with Client(Login.of(config.homeassistant)) as client:
            return Reader(client, config, source, span_s).read(feeds_of(client, config, source))

    return read


def assert_hours(series, expected=HOURS, gaps=()):
    """Each hour is in both its slots, and exactly these hours are gaps."""
    for half_s in (0, SLOT_S):
        found = series.between(min(expected), max(expected) + HOUR_S).values[
            (np.array(list(expected)) + half_s - min(expected)) // SLOT_S
        ]
        wanted = [np.nan if start_s in gaps else watts for start_s, watts in expected.items()]
        np.testing.assert_allclose(found, wanted, atol=0.5)


def around_noon(*hours):
    return [NOON + hour * HOUR_S for hour in hours]


@pytest.mark.parametrize(("unit", "per"), [("W", 1), ("kW", 1000), ("kw", 1000)])
def test_power_in_any_unit(hass, read, unit, per):
    hass.record("sensor.pv", unit, {start_s: watts / per for start_s, watts in HOURS.items()})
    assert_hours(read().series)


@pytest.mark.parametrize(
    ("unit", "per"), [("Wh", 1), ("kWh", 1000), ("kwh", 1000), ("WH", 1), ("MJ", 1e6 / 3600)]
)
def test_a_counter_in_any_unit(hass, read, unit, per):
    hass.record("sensor.pv", unit, counted({start_s: watts / per for start_s, watts in HOURS.items()}))
    assert_hours(read().series)


def test_all_pages_are_read_across_both_changes_of_the_clocks(hass, read):
    year = hourly_w(golden().between(at("2012-02-01"), at("2012-12-01")))
    hass.add_solar("sensor.pv", golden().between(at("2012-02-01"), at("2012-12-01")))
    series = read("", (EARLIEST_S, at("2012-12-01"))).series
    after_a_gap = [start_s for start_s in year if start_s - HOUR_S not in year]
    assert_hours(series, {start_s: watts for start_s, watts in year.items() if start_s not in after_a_gap})
    assert len(year) > 4 * ROWS_PER_PAGE


def test_a_counter_that_resets_each_night_loses_nothing(hass, read):
    sums = counted(KWH)
    hass.record("sensor.pv", "kWh", {t: kwh - sums[t - (t - START) % DAY_S] for t, kwh in sums.items()})
    assert_hours(read().series)


def test_a_reset_by_day_costs_its_hour_and_a_dip_to_zero_its_rebound_too(hass, read):
    sums = counted(KWH)
    hass.record("sensor.pv", "kWh", {t: kwh - sums[NOON] * (t >= NOON) for t, kwh in sums.items()})
    assert_hours(read().series, gaps=around_noon(0))
    hass.record("sensor.pv", "kWh", sums | {NOON: sums[NOON - HOUR_S] - 0.3})
    assert_hours(read().series, gaps=around_noon(0, 1))


def test_what_a_counter_caught_up_on_is_no_hours_power(hass, read):
    sums = counted(KWH)
    hass.record("sensor.pv", "kWh", {t: kwh for t, kwh in sums.items() if t != NOON + 5 * HOUR_S})
    assert_hours(read().series, gaps=around_noon(5, 6))
    hass.record("sensor.pv", "kWh", sums | {NOON - 2 * HOUR_S: sums[NOON - 3 * HOUR_S]})
    assert_hours(read().series, gaps=around_noon(-2, -1))


def test_a_counter_that_stalls_for_days_gives_no_dark_days(hass, read):
    sums = counted(KWH)
    hass.record("sensor.pv", "kWh", sums | dict.fromkeys(around_noon(*range(1, 48)), sums[NOON]))
    stalled = read().series.between(NOON + HOUR_S, NOON + 49 * HOUR_S).values
    assert np.isnan(stalled[golden().between(NOON + HOUR_S, NOON + 49 * HOUR_S).values > 100]).all()


def test_an_inverter_that_is_away_at_night_gives_zero_then(hass, read):
    hass.record("sensor.pv", "kWh", {t: kwh for t, kwh in counted(KWH).items() if KWH[t] > 0})
    night = read().series.between(NOON + 10 * HOUR_S, NOON + 19 * HOUR_S).values
    assert night[:13].tolist() == [0] * 13
    assert night[-1] == pytest.approx(HOURS[NOON + 18 * HOUR_S])


def test_a_held_value_is_a_gap_but_a_ceiling_is_not(hass, read):
    clipped = {start_s: min(watts, 1500) for start_s, watts in HOURS.items()}
    hass.record("sensor.pv", "W", clipped | dict.fromkeys(around_noon(0, 1, 2), 700))
    assert_hours(read().series, clipped, gaps=around_noon(0, 1, 2))


@pytest.mark.parametrize("is_counter", [False, True])
def test_five_minute_rows_give_the_half_hours(hass, read, is_counter):
    truth = golden().between(NOON - 3 * HOUR_S, NOON + 5 * SLOT_S)
    fine = {
        truth.start_s + 300 * i: watts + i % 6 - 2.5 for i, watts in enumerate(np.repeat(truth.values, 6))
    }
    earlier = {start_s: watts for start_s, watts in HOURS.items() if start_s < NOON + 2 * HOUR_S}
    if is_counter:
        hass.record(
            "sensor.pv", "Wh", counted(earlier), counted({t: watts / 12 for t, watts in fine.items()})
        )
    else:
        hass.record("sensor.pv", "W", earlier, fine)
    series = read(span_s=(START, truth.end_s + 400)).series
    assert series.end_s == truth.end_s
    assert series.values[-9:] == pytest.approx(truth.values[-9:])


def test_a_counter_that_moves_once_an_hour_is_read_by_the_hour(hass, read):
    fine = {t + 300 * i: kwh * (i == 11) for t, kwh in KWH.items() for i in range(12)}
    hass.record("sensor.pv", "kWh", counted(KWH), counted(fine))
    assert_hours(read().series)


def test_the_dashboards_counter_gives_the_time_before_the_power_sensor(hass, read):
    hass.add_solar("sensor.kwh", golden().between(START, END), stat_rate="sensor.pv")
    later = {start_s: 1.02 * watts for start_s, watts in HOURS.items() if start_s >= NOON}
    hass.record("sensor.pv", "W", later)
    assert_hours(read().series, HOURS | later)


def test_a_lone_source_is_the_dashboards_sum_without_our_own_sensors(hass, read):
    for counter in ("sensor.old", "sensor.renamed", "sensor.morrowatt_roof_measured_energy"):
        hass.add_solar(counter, golden().between(START, END))
    hass.registry["sensor.renamed"] = {"unique_id": "morrowatt_shed_measured_energy"}
    added_s = at("2012-06-05")
    hass.add_solar("maker:added")
    hass.record("maker:added", "kWh", counted({t: kwh / 4 for t, kwh in KWH.items() if t >= added_s}))
    series = read("", (EARLIEST_S, END)).series
    assert_hours(series, {t: watts * (1.25 if t >= added_s else 1) for t, watts in HOURS.items()})
    with pytest.raises(HistoryError, match="own sensor"):
        read('[inverter]\nentity = "sensor.renamed"')


@pytest.mark.parametrize(
    ("unit", "factor", "words"), [("kW", 1, "far beyond"), ("W", -1, "scale"), ("V", 1, "neither")]
)
def test_statistics_that_cannot_be_the_roofs_are_refused(hass, read, unit, factor, words):
    hass.record("sensor.pv", unit, {start_s: watts * factor for start_s, watts in HOURS.items()})
    with pytest.raises(HistoryError, match=words):
        read()


def test_battery_and_grid_mark_limited_slots(hass, read):
    hass.record("sensor.pv", "W", HOURS)
    hass.record("sensor.soc", "%", dict.fromkeys(around_noon(0, 1), 100) | {NOON + 2 * HOUR_S: 80})
    hass.record("sensor.grid", "kW", dict.fromkeys(around_noon(0, 2), 0.0) | {NOON + HOUR_S: -0.5})
    found = read(PV + 'battery_entity = "sensor.soc"\ngrid_entity = "sensor.grid"')
    assert found.series.starts_s[found.limited].tolist() == [NOON, NOON + SLOT_S]
