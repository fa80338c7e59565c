import json
import random
from dataclasses import replace

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.config.storage import StorageConfig
from edge.homeassistant.states import Picture
from edge.providers.price_lists import parse_prices
from edge.providers.prices import PriceFeed, read_prices
from edge.providers.rows import PayloadError
from edge.times import DAY_S, HOUR_S, iso
from tests.support.plans import DAILY, ZONE, at, config_of

START_S = at("2026-10-25")  # Clocks go back, so the day has 100 quarter hours.
PRICES = np.round(np.linspace(-0.05, 0.445, 100), 5)
OCTOPUS = "event.octopus_energy_electricity_1_2_current_day_rates"


def rows(start="start", end="end", value="value", factor=1, start_s=START_S):
    return [
        {start: iso(start_s + 900 * n, ZONE), end: iso(start_s + 900 * (n + 1)), value: price * factor}
        for n, price in enumerate(PRICES.tolist())
    ]


SHAPES = {
    "nord pool": {"raw_today": rows(), "raw_tomorrow": [], "unit": "kWh", "price_in_cents": False},
    "nord pool in cents": {"raw_today": rows(factor=100), "price_in_cents": True},
    "nord pool by the MWh": {"raw_today": rows(factor=1000), "unit": "MWh"},
    "nord pool with empty rows": {
        "raw_today": rows(),
        "raw_tomorrow": [row | {"value": None} for row in rows(start_s=START_S + 25 * HOUR_S)],
    },
    "nord pool action": {"SE3": rows(value="price")},
    "octopus entity": {"event_type": "x", "rates": rows(value="value_inc_vat")},
    "octopus api": {"count": 100, "results": rows("valid_from", "valid_to", "value_inc_vat", 100)[::-1]},
    "evcc": rows(),
    "evcc api": {"result": {"rates": rows(value="price")}},
    "evcc arrays": {
        "co2": [],
        "grid": [[START_S + 900 * n, START_S + 900 * n + 900, p] for n, p in enumerate(PRICES)],
    },
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_half_hours_means(shape):
    prices = parse_prices(json.dumps(SHAPES[shape]).encode(), ZONE)
    assert prices.start_s == START_S
    assert prices.values == pytest.approx(PRICES.reshape(-1, 2).mean(axis=1))


@pytest.mark.parametrize(
    "payload",
    [
        b"0.31",
        b"\xff",
        b"{}",
        b"[" * 9999,
        b" " * 300_000,
        b"[[0, 1e18, 1]]",
        b"[[9, 3, 1]]",
        b'[{"start": "x"}]',
    ],
    ids=range(8),
)
def test_other_messages_are_refused(payload):
    with pytest.raises(PayloadError):
        parse_prices(payload, ZONE)


def test_a_mangled_message_is_read_or_refused():
    chance, refused = random.Random(0), 0
    odd = [
        None,
        True,
        "",
        "x",
        -1,
        1e308,
        10**30,
        [],
        {},
        "0001-01-01T00:00",
        "9999-12-31T23:59",
        float("nan"),
    ]
    for _ in range(300):
        listed = rows()[:4]
        listed[chance.randrange(4)][chance.choice(["start", "end", "value"])] = chance.choice(odd)
        try:
            assert not np.isinf(parse_prices(json.dumps(listed).encode(), ZONE).values).any()
        except PayloadError:
            refused += 1
    assert 0 < refused < 300


def test_days_that_come_one_by_one_are_joined_outlive_a_restart_and_are_reported_when_they_end(tmp_path):
    config, clock, senders = (
        replace(config_of(DAILY), storage=StorageConfig(tmp_path)),
        SteppedClock(START_S),
        [],
    )
    feed = PriceFeed(config, clock, lambda _, send: senders.append(send), None)
    assert feed.problem == ""
    for payload in (json.dumps(rows()), "", "0.31", json.dumps(rows(start_s=START_S + 25 * HOUR_S))):
        senders[0](payload.encode(), False)
        prices = feed.current()
        assert ("holds no list of prices" in feed.problem) == (payload == "0.31")
    senders[0](json.dumps(rows()).encode(), True)
    assert feed.current() is prices
    assert len(prices) == 100
    assert read_prices(config).values.tolist() == prices.values.tolist()
    assert not len(read_prices(replace(config, tariff=replace(config.tariff, price_topic="other"))))
    clock.sleep(3 * DAY_S)
    assert "ended at 2026-10-27 01:00" in feed.problem


def test_octopus_tomorrow_is_read_from_its_own_entity(tmp_path):
    config = config_of(f'[homeassistant]\nurl = "http://localhost"\n[tariff]\nprice_entity = "{OCTOPUS}"')
    clock, tomorrow = SteppedClock(START_S), OCTOPUS.replace("current", "next")
    added = {
        OCTOPUS: {"s": "x", "a": SHAPES["octopus entity"]},
        tomorrow: {"s": "unknown", "a": {"icon": "x"}},
    }
    picture = Picture().after({"a": added}, clock)
    config = replace(config, storage=StorageConfig(tmp_path))
    feed = PriceFeed(config, clock, None, lambda name: lambda: picture.states[name].attributes)
    assert (len(feed.current()), feed.problem) == (50, "")
    rates = rows(value="value_inc_vat", start_s=START_S + 25 * HOUR_S)
    picture = picture.after({"c": {tomorrow: {"+": {"a": {"rates": rates}}}}}, clock)
    assert len(feed.current()) == 100
