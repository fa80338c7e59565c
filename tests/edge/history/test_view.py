from dataclasses import fields

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge.forecasting.forecaster import Forecaster
from edge.history.view import LOOKBACK_S, read_view, view
from edge.series import History, SlotSeries
from edge.store.history import Store
from edge.store.records import between, imported_rows, with_slots
from edge.store.schema import Flag, Slot
from edge.sun import elevation_deg
from edge.times import DAY_S, SLOT_S
from tests.support.balcony import balcony
from tests.support.daemon import NOON
from tests.support.histories import as_slots, config_of
from tests.support.sample import at
from trainer.sample import SITE

ONE, TWO = config_of(None), config_of(None, "roof", "balcony")
FIRST_S, LAST_S = at("2012-05-30"), at("2012-12-20")


@pytest.fixture(scope="module")
def complete(golden):
    roof = golden.between(FIRST_S, LAST_S)
    return {"roof": imported_rows(roof), "balcony": imported_rows(balcony(SITE, roof, "west wall"))}


def lacking(records, name, start_s, end_s):
    rows = records[name]
    return {**records, name: rows[(rows["start_s"] < start_s) | (rows["start_s"] >= end_s)]}


def flagged(records, name, start_s, end_s, flag, share=1):
    rows = records[name].copy()
    between(rows, start_s, end_s)["flags"] |= flag
    between(rows, start_s, end_s)["power_w"] *= share
    return {**records, name: rows}


@pytest.fixture(scope="module")
def troubled(complete):
    records = lacking(complete, "balcony", 0, at("2012-07-01"))
    records = lacking(records, "balcony", at("2012-09-01"), at("2012-09-20"))
    records = flagged(records, "roof", at("2012-10-05"), at("2012-10-09"), Flag.FAULT, 0)
    for day in range(0, 120, 3):
        noon_s = at("2012-08-01T11:00") + day * DAY_S
        records = flagged(records, "roof", noon_s, noon_s + 6 * SLOT_S, Flag.LIMITED, 0.3)
    return records


def tomorrow_kwh(config, records, issued_s):
    history = view(config, records, issued_s - 70 * DAY_S, issued_s)
    forecast = Forecaster(config.site, None, check_band=False).forecast(issued_s, history)
    return forecast.energy(issued_s + DAY_S // 2, issued_s + 3 * DAY_S // 2)[0]


def assert_same(first, second):
    for field in fields(History):
        np.testing.assert_array_equal(getattr(first, field.name), getattr(second, field.name), field.name)


def test_what_each_flag_makes_of_a_slot():
    flags = (0, Flag.FAULT, 1024, Flag.IGNORED, Flag.WRONG_TIME, Flag.WRONG_UNIT, Flag.LIMITED)
    rows = imported_rows(SlotSeries(NOON - 3 * SLOT_S, np.full(len(flags), 100.0)))
    rows["flags"] = flags
    history = view(ONE, {"": rows})
    assert np.isnan(history.values).tolist() == [False, True, True, True, True, True, False]
    assert np.isnan(history.measured_w).tolist() == [False, False, False, True, True, True, False]
    assert history.limited.tolist() == [False] * 6 + [True]
    assert history.values[-1] > history.measured_w[-1]


def test_a_repaired_fault_does_not_darken_the_next_days(complete):
    issued_s = at("2012-07-20T12:00")
    sound = {"": complete["roof"]}
    faulty = flagged(sound, "", issued_s - 5 * DAY_S, issued_s, Flag.FAULT, 0)
    assert tomorrow_kwh(ONE, faulty, issued_s) == pytest.approx(tomorrow_kwh(ONE, sound, issued_s), rel=0.1)


@pytest.mark.parametrize("day", ["2012-08-10", "2012-09-10", "2012-10-10", "2012-11-10", "2012-12-10"])
def test_a_source_added_eight_days_ago_counts_at_once(complete, day):
    issued_s = at(f"{day}T12:00")
    young = lacking(complete, "balcony", 0, issued_s - 8 * DAY_S)
    assert tomorrow_kwh(TWO, young, issued_s) == pytest.approx(
        tomorrow_kwh(TWO, complete, issued_s), rel=0.02
    )


@pytest.mark.parametrize(("silent", "other"), [("roof", "balcony"), ("balcony", "roof")])
def test_a_silent_source_is_no_dark_day_and_no_gap(complete, silent, other):
    span = at("2012-08-01"), at("2012-08-06")
    history, truth = (view(TWO, records, *span) for records in (lacking(complete, silent, *span), complete))
    assert history.values.sum() == pytest.approx(truth.values.sum(), rel=0.08)
    assert history.measured_w.tolist() == between(complete[other], *span)["power_w"].tolist()
    assert history.estimated[history.values > 5].all()
    assert not truth.estimated.any()


def test_a_source_with_no_history_counts_by_its_capacity(complete):
    history = view(TWO, {"roof": complete["roof"]}, NOON, NOON + 4 * SLOT_S)
    assert history.values == pytest.approx(1.25 * history.measured_w, rel=0.001)


def test_a_source_that_the_config_dropped_is_not_counted(complete):
    assert_same(view(config_of(None, "roof"), complete), view(ONE, {"": complete["roof"]}))


@settings(max_examples=12)
@given(st.integers(0, 9000), st.integers(1, 3000))
def test_a_span_reads_the_same_from_the_records_of_its_lookback(troubled, first, count):
    start_s = FIRST_S + first * SLOT_S
    end_s = max(start_s + count * SLOT_S, at("2012-07-16"))
    recent = {name: between(rows, start_s - LOOKBACK_S, end_s) for name, rows in troubled.items()}
    assert_same(view(TWO, recent, start_s, end_s), view(TWO, troubled).between(start_s, end_s))


def test_a_sources_first_days_change_only_slots_that_are_never_scored(troubled):
    end_s = at("2012-07-03T14:00")
    early, late = view(TWO, troubled, FIRST_S, end_s), view(TWO, troubled).between(FIRST_S, end_s)
    changed = (early.values != late.values) & ~np.isnan(early.values)
    assert changed.any()
    assert (late.estimated & (late.starts_s < at("2012-07-01")))[changed].all()


def test_waiting_slots_read_like_stored_ones(tmp_path, golden):
    config = config_of(tmp_path)
    slots = [*as_slots(golden.between(NOON, NOON + DAY_S)), Slot(NOON, 9, SLOT_S, Flag.WRONG_TIME)]
    Store(tmp_path).add_measured(slots[:20])
    waiting = view(config, with_slots(Store(tmp_path).records(), "", slots[20:]))
    Store(tmp_path).add_measured(slots[20:])
    assert_same(waiting, read_view(config))


@pytest.mark.parametrize(
    ("ahead_days", "count", "is_read"), [(365, 1, False), (36500, 200, False), (30, 200, True)]
)
def test_an_open_end_leaves_out_what_a_wrong_clock_dated_ahead(golden, ahead_days, count, is_read):
    month = golden.between(NOON, NOON + 30 * DAY_S)
    later = SlotSeries(month.end_s + ahead_days * DAY_S, np.ones(count))
    records = {"": np.concatenate([imported_rows(month), imported_rows(later)])}
    assert view(ONE, records).end_s == (later if is_read else month).end_s


def test_twilight_that_a_dead_link_stored_as_zeros_is_a_gap(golden):
    week = golden.between(at("2012-06-01"), at("2012-06-09"))
    sun_deg = elevation_deg(SITE, week.starts_s + SLOT_S // 2)
    is_dead = week.starts_s >= at("2012-06-04")
    stored = np.where(sun_deg < 2, 0, np.where(is_dead, np.nan, week.values))
    history = view(ONE, with_slots({}, "", as_slots(SlotSeries(week.start_s, stored))))
    twilight = np.abs(sun_deg + 1) < 3
    assert np.isnan(history.values[twilight & (week.starts_s > at("2012-06-04T12:00"))]).all()
    assert not np.isnan(history.values[twilight & ~is_dead][1:]).any()
