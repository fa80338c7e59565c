import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.clock import SteppedClock
from edge.config import load_config
from edge.errors import ConfigError
from edge.forecast import Forecast
from edge.providers.archive import RunArchive, read_outside
from edge.providers.pv_payloads import PayloadError, parse_payload
from edge.providers.service import ProviderService
from edge.publish.payloads.consumers import evcc, solcast_day
from edge.store.columns import are_same
from edge.times import DAY_S, HOUR_S, SLOT_S, iso, local_date
from tests.support.sample import at, write_config
from trainer.sample import SITE

MIDNIGHT_S, NOW_S = at("2012-06-20"), at("2012-06-20T09:10")
WATTS = np.arange(96.0) * 10
SECTION = '[[other_forecasts]]\nname = "solcast"\ntopic = "sun/today"\nmore_topics = ["sun/tomorrow"]\n'


def forecast(start_s=MIDNIGHT_S, watts=WATTS):
    return Forecast(start_s, "x", watts, watts, watts)


def day(number, line=None):
    line = line or forecast()
    return solcast_day(line, local_date(line.start_s + number * DAY_S, SITE.zone), SITE.zone, is_today=False)


def rows(step_s, values, first_s=MIDNIGHT_S):
    return [{"start": iso(first_s + n * step_s), "value": value} for n, value in enumerate(values)]


def parsed(message):
    return parse_payload(json.dumps(message).encode(), SITE).power


class Rig:
    """A service with the weather off, and the topics that it listens to."""

    def __init__(self, folder, clock=None):
        self.config = load_config(write_config(folder, SECTION))
        self.clock, self.topics = clock or SteppedClock(NOW_S), {}
        self.service = ProviderService(self.config, self.clock)
        self.service.listen(self.topics.__setitem__)

    def send(self, message, topic="sun/today", *, retained=False):
        self.topics[topic](message if isinstance(message, bytes) else json.dumps(message).encode(), retained)
        return self.service.wait()


@pytest.mark.parametrize(
    ("message", "slots"),
    [
        (forecast().payload(SITE.zone), 96),
        (evcc(forecast()), 96),
        (day(0), 48),
        (day(0)["detailedForecast"], 48),
    ],
    ids=["forecast", "evcc", "today", "its rows"],
)
def test_our_own_shapes_come_back_as_they_went(message, slots):
    power = parsed(message)
    assert (power.start_s, power.values.tolist()) == (MIDNIGHT_S, WATTS[:slots].tolist())


def test_any_step_and_order_with_gaps_kept():
    assert parsed(rows(900, [10, 30, 50, "70"])[::-1]).values.tolist() == [20, 60]
    np.testing.assert_array_equal(parsed(rows(3600, [10, None, -5])).values, [10, 10, np.nan, np.nan, 0, 0])
    first, second, _, *rest = rows(1800, [1, 2, 3, 4, 5])
    np.testing.assert_array_equal(parsed([first, second, *rest]).values, [1, 2, np.nan, 4, 5])
    assert parsed(rows(1800, [100, 200], MIDNIGHT_S + 900)).values.tolist() == [100, 150, 200]
    assert parsed([{"start": "2012-06-20 00:00", "value": 1}]).start_s == MIDNIGHT_S


JSON = st.recursive(
    st.none()
    | st.floats()
    | st.integers()
    | st.sampled_from(["", "x", iso(NOW_S), "0001-01-01", "9999-12-31"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["slots", "issued", "start", "end", "value"]), inner)
    ),
    max_leaves=8,
)


@given(
    JSON
    | st.lists(st.fixed_dictionaries({"start": st.just(iso(NOW_S)), "end": JSON, "value": JSON}), max_size=2)
)
def test_any_message_gives_bounded_power_or_a_payload_error(message):
    with suppress(PayloadError):
        assert 0 <= np.nanmax(parsed(message).values) <= 20 * SITE.capacity_w


def test_days_that_come_one_by_one_join_and_survive_a_restart(tmp_path):
    rig = Rig(tmp_path)
    assert rig.service.wait() is None
    rig.send(day(0))
    rig.clock.sleep(1)
    [run] = rig.send(day(1), "sun/tomorrow").runs
    assert (run.provider, run.issued_s) == ("solcast", NOW_S + 1)
    assert run.columns["power_w"].values.tolist() == WATTS[18:].tolist()  # What is past is no forecast.

    again = Rig(tmp_path, SteppedClock(NOW_S + HOUR_S))
    held = again.service.current()
    assert are_same(held.runs[0].columns, run.columns)
    assert again.send(day(0), retained=True) is held


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (b"unavailable", "is not a forecast"),
        (b"[" * 1500, "is not a forecast"),
        (b"\xff\xfe\x00", "is not a forecast"),
        (b" " * 262_144 + b"[]", "256 kB"),
        (rows(60, [1] * 2001), "2,000 rows"),
        (rows(DAY_S, [5, 5]), "over three hours"),
        (rows(SLOT_S, [None] * 48), "no values"),
        (day(0, forecast(watts=WATTS * 1000)), "pv_estimate in kW"),
        (day(0, forecast(MIDNIGHT_S - DAY_S)), "days up to 2012-06-19"),
        (day(0, forecast(MIDNIGHT_S + 30 * DAY_S)), "weeks away"),
        (forecast(MIDNIGHT_S - 3 * DAY_S, np.ones(336)).payload(SITE.zone), "issued on 2012-06-17"),
    ],
    ids=range(11),
)
def test_a_bad_message_is_named_until_a_good_one_comes_and_loses_nothing(tmp_path, message, words):
    rig = Rig(tmp_path)
    good = rig.send(day(0))
    assert rig.send(message, retained=True) is good
    assert rig.service.problem.startswith('[[other_forecasts]] "solcast": The retained message on sun/today ')
    assert words in rig.service.problem
    rig.send(day(0))
    rig.send(b"")
    assert rig.service.problem == ""


def test_a_provider_that_never_sends_or_stops_is_named(tmp_path):
    rig = Rig(tmp_path)
    assert rig.service.problem == ""
    rig.clock.sleep(HOUR_S)
    assert "No forecast for today has come on sun/today" in rig.service.problem
    rig.send(day(0))
    rig.clock.sleep(20 * HOUR_S)
    assert rig.service.problem == ""
    rig.clock.sleep(10 * HOUR_S)
    assert "No forecast for today" in rig.service.problem


def test_a_chatty_sender_wears_neither_the_card_nor_the_processor(tmp_path, monkeypatch):
    rig, writes, add = Rig(tmp_path), [], RunArchive.add
    monkeypatch.setattr(RunArchive, "add", lambda self, runs: writes.append(add(self, runs)))
    given_out = []
    for number in range(120):
        rig.clock.sleep(1)
        given_out.append(rig.send(rows(SLOT_S, [number], MIDNIGHT_S + DAY_S // 2)))
    assert (len(writes), len(set(map(id, given_out)))) == (12, 31)
    rig.service.close()
    [run] = read_outside(rig.config, 0, 2**32).runs
    assert run.columns["power_w"].values.tolist() == [119]


def test_the_past_is_found_once_a_wrong_clock_is_set(tmp_path):
    Rig(tmp_path).send(day(0))
    rig = Rig(tmp_path, SteppedClock(NOW_S - 400 * DAY_S))
    assert rig.service.current() is None
    rig.clock.jump(400 * DAY_S)
    assert len(rig.service.current().runs) == 1


def entry(name="a", topic="a"):
    return f'[[other_forecasts]]\nname = "{name}"\ntopic = "{topic}"\n'


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        (entry(name=" "), "name is empty"),
        (entry(topic="sun/#"), "not one topic"),
        (entry(topic="sun/+/today"), "not one topic"),
        (entry() + entry("A", "b"), "name of another"),
        (entry("gfs_seamless"), "name of another"),
        (entry("Morrowatt"), "name of another"),
        (entry() + entry("b"), "topic a twice"),
        (entry(topic="morrowatt/golden/day_3"), "own forecast"),
        ('[mqtt]\nbase_topic = "pv/"\n' + entry(topic="pv/evcc"), "own forecast"),
        ("[mqtt]\nenabled = false\n" + entry(), "Turn MQTT on"),
        ("".join(entry(n, n) for n in range(9)), "8 at most"),
    ],
    ids=range(11),
)
def test_config_refusals(tmp_path, sections, words):
    with pytest.raises(ConfigError, match=words):
        load_config(write_config(tmp_path, sections))


def test_a_topic_may_lie_beside_our_own(tmp_path):
    config = load_config(write_config(tmp_path, '[mqtt]\nbase_topic = "pv"\n' + entry(topic="pv/solcast")))
    assert config.other_forecasts[0].topics == ("pv/solcast",)
