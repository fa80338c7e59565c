from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.times import SLOT_S, day_span, iso, local_date, parse_time, slot_start

ZONES = st.sampled_from(
    ["UTC", "Europe/Berlin", "America/Sao_Paulo", "America/Havana", "Asia/Kathmandu", "Australia/Lord_Howe"]
).map(ZoneInfo)
TIMES = st.integers(1_000_000_000, 2_500_000_000)


@pytest.mark.parametrize(
    ("zone", "day", "slots"),
    [
        ("Europe/Berlin", date(2026, 3, 29), 46),
        ("Europe/Berlin", date(2026, 10, 25), 50),
        ("America/Sao_Paulo", date(2018, 11, 4), 46),  # Midnight itself was skipped.
        ("Asia/Kathmandu", date(2026, 6, 1), 48),
    ],
)
def test_slots_in_a_day(zone, day, slots):
    start_s, end_s = day_span(day, ZoneInfo(zone))
    assert (end_s - start_s) / SLOT_S == slots


@given(TIMES, ZONES)
def test_a_time_survives_being_written(time_s, zone):
    assert parse_time(iso(time_s, zone), ZoneInfo("Asia/Tokyo")) == time_s


@given(TIMES, ZONES)
def test_days_tile_the_slot_grid(time_s, zone):
    day = local_date(time_s, zone)
    start_s, end_s = day_span(day, zone)
    assert start_s <= slot_start(time_s) <= end_s
    assert start_s % SLOT_S == 0
    assert day_span(day + timedelta(days=1), zone)[0] == end_s
