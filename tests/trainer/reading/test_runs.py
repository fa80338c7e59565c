"""Weather files and other forecasts that say who issued each value, and when. All values are synthetic."""

import gzip
from datetime import datetime

import numpy as np
import pytest

from edge.errors import HistoryError
from edge.issued import IssuedForecasts
from edge.times import DAY_S, HOUR_S, iso
from tests.support.exports import write
from tests.support.sample import at
from trainer.reading import ReadOptions, read_weather, runs
from trainer.reading.other_forecasts import read_other_forecasts
from trainer.sample import SITE

NOON_S, EVE_S = at("2012-06-08T12:00"), at("2012-06-07T18:00")
OTHER = "issued,start,provider,power_w"


def lines(header, rows):
    """Whole numbers above a million are times."""
    cells = ([iso(c, SITE.zone) if isinstance(c, int) and c > 1e6 else str(c) for c in row] for row in rows)
    return "\n".join([header, *map(",".join, cells), ""])


def found(outside, column):
    return {
        (run.provider, run.issued_s): (run.columns[column].start_s, run.columns[column].values.tolist())
        for run in outside.runs
        if column in run.columns
    }


def test_each_model_and_issue_keeps_its_own_values_in_any_order_of_rows(tmp_path):
    rows = [
        (issued_s, NOON_S + hour * HOUR_S, model, 100 * n + hour, "" if model == "b" else 0.5 * hour)
        for n, (model, issued_s) in enumerate([("a", EVE_S), ("a", EVE_S - DAY_S), ("b", EVE_S)], 1)
        for hour in range(3)
    ]
    shuffled = [rows[n] for n in np.random.default_rng(0).permutation(9)]
    weather = read_weather(write(tmp_path, lines("issued,time,model,ghi_wm2,snow_cm", shuffled)), SITE)
    assert found(weather, "ghi_wm2") == {
        ("a", EVE_S): (NOON_S, [100, 100, 101, 101, 102, 102]),
        ("a", EVE_S - DAY_S): (NOON_S, [200, 200, 201, 201, 202, 202]),
        ("b", EVE_S): (NOON_S, [300, 300, 301, 301, 302, 302]),
    }
    assert found(weather, "snow_cm") == {
        ("a", issued_s): (NOON_S, [0, 0, 0.5, 0.5, 1, 1]) for issued_s in (EVE_S, EVE_S - DAY_S)
    }


@pytest.mark.parametrize("issued", ["", "issued,"])
def test_with_no_issue_time_a_value_serves_every_lead(tmp_path, issued):
    rows = [(*[""] * bool(issued), NOON_S + n * 1800, model, 500) for n in range(2) for model in (1, 2)]
    weather = read_weather(write(tmp_path, lines(f"{issued}time,model,ghi_wm2", rows)), SITE)
    assert found(weather, "ghi_wm2") == {(model, None): (NOON_S, [500, 500]) for model in "12"}


def test_a_file_without_the_new_columns_stays_plain(tmp_path):
    weather = read_weather(write(tmp_path, lines("time,ghi_wm2,snow_cm", [(NOON_S, 500, 2)])), SITE)
    assert not isinstance(weather, IssuedForecasts)
    assert weather["snow_cm"].values.tolist() == [2]


def test_a_row_with_an_issue_time_of_its_own_lasts_until_the_next(tmp_path):
    rows = [(EVE_S + hour * HOUR_S, NOON_S + hour * HOUR_S, 500 + hour) for hour in range(3)]
    weather = read_weather(write(tmp_path, lines("issued,time,ghi_wm2", rows)), SITE)
    assert weather["ghi_wm2"].values.tolist() == [500, 500, 501, 501, 502, 502]


def test_a_run_from_one_o_clock_to_midnight_still_names_starts(tmp_path):
    first_s = at("2012-06-08T01:00")
    rows = [(EVE_S, first_s + hour * HOUR_S, 0) for hour in range(24)]
    path = write(tmp_path, lines("issued,time,ghi_wm2", rows))
    assert read_weather(path, SITE)["ghi_wm2"].start_s == first_s
    ends = read_weather(path, SITE, ReadOptions(weather_interval_end=True))
    assert ends["ghi_wm2"].start_s == first_s - HOUR_S


def test_local_times_pass_through_the_repeated_hour_in_every_run(tmp_path):
    first_s = at("2012-11-04T00:00")

    def wall(time_s):
        return f"{datetime.fromtimestamp(time_s, SITE.zone):%F %R}"

    issues_s = first_s - DAY_S, first_s - 2 * DAY_S
    rows = [(wall(s), wall(first_s + hour * HOUR_S), 0, hour) for s in issues_s for hour in range(4)]
    weather = read_weather(write(tmp_path, lines("issued,time,ghi_wm2,temp_c", rows)), SITE)
    assert found(weather, "temp_c") == {("weather", s): (first_s, [0, 0, 1, 1, 2, 2, 3, 3]) for s in issues_s}


def test_other_forecasts_may_be_packed_and_each_have_their_own_step(tmp_path):
    rows = [
        (EVE_S, NOON_S + n * step_s, name, 1000 + 100 * n)
        for name, step_s in (("hourly", 3600), ("quarters", 900))
        for n in range(4)
    ]
    path, notes = tmp_path / "other.csv.gz", []
    path.write_bytes(gzip.compress(lines(OTHER, rows).encode()))
    assert found(read_other_forecasts(path, SITE, ReadOptions(unit="kW"), notes.append), "power_w") == {
        ("hourly", EVE_S): (NOON_S, [1000, 1000, 1100, 1100, 1200, 1200, 1300, 1300]),
        ("quarters", EVE_S): (NOON_S, [1050, 1250]),
    }
    assert notes == [f'{path}: forecasts: 1 of "hourly", 1 of "quarters"']


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("issued,start,power_w,p10_w,p90_w", (1500, 1, 9000)),
        ("Issued,Start,Power (kW)", (1.5,)),
        ("issued,start,energy_wh", (750,)),
    ],
)
def test_our_own_forecasts_and_stated_units(tmp_path, header, cells):
    path = write(tmp_path, lines(header, [(EVE_S, NOON_S + n * 1800, *cells) for n in range(3)]))
    assert found(read_other_forecasts(path, SITE), "power_w") == {("other", EVE_S): (NOON_S, [1500] * 3)}


def test_a_provider_that_is_wrong_is_named_and_kept(tmp_path):
    wrong = {"utc": (12 * HOUR_S, 900), "small": (0, 0.9), "zeros": (0, 0), "blank": (0, "")}
    rows = [
        (EVE_S, NOON_S + n * 1800 + late_s, name, w) for name, (late_s, w) in wrong.items() for n in range(4)
    ]
    notes = []
    outside = read_other_forecasts(write(tmp_path, lines(OTHER, rows)), SITE, None, notes.append)
    assert {run.provider for run in outside.runs} == {"utc", "small", "zeros"}
    assert '100% of "utc" falls in the night' in notes[0]
    assert '"small" peaks at 0.9 W' in notes[0]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("start,provider,power_w", lambda n, t: (t, "a", 5), "when each forecast was issued"),
        (OTHER, lambda n, t: ("", t, "a", 5), "when each forecast was issued"),
        (OTHER, lambda n, t: ("morning", t, "a", 5), "holds no times"),
        (OTHER, lambda n, t: (EVE_S if n % 3 else "", t, "a", 5), "Row 2 has no time"),
        (OTHER, lambda n, t: (EVE_S, t, f"p{n}", 5), "more than 50"),
        (OTHER, lambda n, t: (EVE_S, NOON_S + n // 2 * 1800, "a", n), "more than once.*provider"),
        ("issued,start,provider,price", lambda n, t: (EVE_S, t, "a", 5), "No column holds power"),
    ],
)
def test_refusals(tmp_path, header, row, cause):
    with pytest.raises(HistoryError, match=cause):
        read_other_forecasts(
            write(tmp_path, lines(header, [row(n, NOON_S + n * 1800) for n in range(60)])), SITE
        )


def test_a_small_file_cannot_ask_for_much_memory(tmp_path):
    ends_s = NOON_S, NOON_S + 30 * 365 * DAY_S
    rows = [(EVE_S - n, time_s, "a", 5) for n in range(50) for time_s in ends_s]
    with pytest.raises(HistoryError, match=f"{runs.MAX_SLOTS:,} half hours"):
        read_other_forecasts(write(tmp_path, lines(OTHER, rows)), SITE)
