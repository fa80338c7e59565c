"""Zones, daylight saving time, the order of day and month, and the check against the sun."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.exports import assert_right, read, refusal, rows, text, write
from trainer.reading.tables.zones import offsets_at, wall_offsets
from trainer.sample import SITE

SPRING, AUTUMN = ("2012-03-04", 16), ("2012-10-28", 16)
STANDARD = timezone(timedelta(hours=-7))


def table(folder, time, made=None, name="export.csv"):
    return write(folder, text("Time,PV (W)", lambda r: f"{time(r)},{r.w}", made), name)


@pytest.mark.parametrize("span", [SPRING, AUTUMN])
@pytest.mark.parametrize(
    "order", [list, lambda made: made[::-1], lambda made: sorted(made, key=lambda r: f"{r.t:%F %R}")]
)
def test_the_repeated_and_the_missing_hour(tmp_path, span, order):
    # A marker in the night shows that each pass of the repeated hour lands where it belongs.
    made = [replace(r, w=10.0 + r.t.fold * 10) if r.t.hour == 1 else r for r in rows(*span)]
    assert_right(read(table(tmp_path, lambda r: f"{r.t:%F %R}", order(made))), made, tolerance_w=0.01)


@given(
    st.sampled_from(
        ["Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu", "Europe/Dublin"]
    ),
    st.integers(2010, 2030),
    st.sampled_from([900, 1800, 1801]),
)
def test_a_year_of_wall_times_returns_to_utc(name, year, step_s):
    zone = ZoneInfo(name)
    times_s = int(datetime(year, 1, 1, tzinfo=UTC).timestamp()) + np.arange(
        0, 365 * 86400, step_s if "Lord" not in name else 900
    )
    offsets_s = offsets_at(times_s, zone)
    assert offsets_s[9000] == datetime.fromtimestamp(times_s[9000], zone).utcoffset().total_seconds()
    found_s, exists = wall_offsets(times_s + offsets_s, zone)
    assert exists.all()
    np.testing.assert_array_equal(found_s, offsets_s)


def advised(message):
    """The options in the message's first piece of advice."""
    advice = re.search(r"pass (--.*?)\. ", message)[1]
    zone = re.search(r"--timezone (\S+)", advice)
    return {
        "timezone": zone and zone[1],
        "ignore_offsets": "--ignore-offsets" in advice,
        "interval_end": True if "--interval-end" in advice else None,
    }


@pytest.mark.parametrize(
    ("time", "made", "named"),
    [
        (lambda r: f"{r.t.astimezone(UTC):%F %R}", (), "is UTC"),
        (lambda r: f"{r.t.astimezone(UTC):%F %R}", ("2012-06-13", 1), "is UTC"),
        (lambda r: f"{r.t.astimezone(STANDARD):%F %R}", (), "daylight saving"),
        (lambda r: f"{r.t.astimezone(STANDARD):%F %R}", SPRING, "shift when the clocks change"),
        (lambda r: f"{r.t.astimezone(timezone(timedelta(hours=-6))):%F %R}", AUTUMN, "stays on daylight"),
        (lambda r: f"{r.t.astimezone(ZoneInfo('Europe/Berlin')):%F %R}", (), "another time zone"),
        (lambda r: f"{r.t:%FT%T}Z", (), "--ignore-offsets"),
        (lambda r: f"{r.end:%F %R}", ("2012-06-08", 8, 60), "end of each interval"),
        (lambda r: f"{r.end:%F %R}", ("2012-06-08", 8, 30), "end of each interval"),
    ],
)
def test_a_wrong_clock_is_refused_with_the_option_that_mends_it(tmp_path, time, made, named):
    path = table(tmp_path, time, rows(*made)[2:-2])
    message = refusal(path)
    assert named in message
    assert_right(read(path, **advised(message)), rows(*made))
    assert len(read(path, sun_check=False).series) > 40


def test_quarter_hours_labelled_by_their_end_get_a_warning(tmp_path):
    made = rows("2012-06-08", 40)
    summary = "".join(read(table(tmp_path, lambda r: f"{r.end:%F %R}", made[2:-2])).summary)
    assert "warning" in summary
    assert "--interval-end" in summary


def test_a_clock_that_was_wrong_for_some_weeks(tmp_path):
    made = rows("2012-06-08", 80)
    path = table(
        tmp_path, lambda r: f"{r.t.astimezone(STANDARD if r.t.month == 6 else SITE.zone):%F %R}", made
    )
    assert "Between 2012-06-08 and 2012-0" in "".join(read(path).summary)


def test_the_plain_format_is_refused_only_when_days_fall_in_the_night(tmp_path):
    def shifted(hours):
        return write(
            tmp_path, text("time,power_w", lambda r: f"{(r.t + timedelta(hours=hours)).isoformat()},{r.w}")
        )

    assert "--ignore-offsets --timezone UTC-07:00" in "".join(read(shifted(-1)).summary)
    assert "--ignore-offsets --timezone UTC." in refusal(shifted(6))


def test_a_wrong_zone_option(tmp_path):
    assert "Europe/Berlin" in refusal(table(tmp_path, lambda r: r.t.isoformat()), timezone="Europe/Berln")


@pytest.mark.parametrize("form", ["%d/%m/%Y %R", "%m/%d/%Y %R"])
def test_consecutive_days_settle_the_order(tmp_path, form):
    made = rows("2012-06-08", 3)
    assert_right(read(table(tmp_path, lambda r: f"{r.t:{form}}", made)), made)


def test_one_day_needs_an_option_a_name_or_a_similar_file(tmp_path):
    made = rows("2012-06-12", 2)
    days = [
        table(tmp_path, lambda r: f"{r.t:%m/%d/%Y %R}", made[at : at + 96], f"{at}.csv") for at in (0, 96)
    ]
    assert "--day-first or --month-first" in refusal(days[0])
    assert_right(read(days[0], day_first=False), made[:96])
    assert_right(read(*days), made)
    assert "impossible" in refusal(days[1], day_first=True)
    assert_right(read(days[0].rename(tmp_path / "roof 2012-06-12.csv")), made[:96])


def test_mixed_orders_are_refused(tmp_path):
    path = table(tmp_path, lambda r: f"{r.t:%d/%m/%Y %R}" if r.t.day < 14 else f"{r.t:%m/%d/%Y %R}")
    assert "others month first" in refusal(path)


def test_dates_that_a_spreadsheet_has_swapped_are_refused(tmp_path):
    path = table(tmp_path, lambda r: f"{r.t:%Y-%d-%m %R}" if r.t.day <= 12 else f"{r.t:%d/%m/%Y %R}")
    assert "spreadsheet" in refusal(path)


def test_twelve_hours_without_am_and_pm_are_refused(tmp_path):
    assert "am and pm" in refusal(table(tmp_path, lambda r: f"{r.t:%F %I:%M}"))


def test_unreadable_times_are_counted_or_refused(tmp_path):
    one = read(table(tmp_path, lambda r: "2012-06-31 25:00" if r is rows()[96] else f"{r.t:%F %R}"))
    assert '"2012-06-31 25:00" in row 98' in "".join(one.summary)
    assert "cannot be read" in refusal(table(tmp_path, lambda r: f"{r.t:%F %R}".replace("-06-12", "-6x-12")))
