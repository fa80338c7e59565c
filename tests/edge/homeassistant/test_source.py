import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.config.inverter import SourceConfig
from edge.homeassistant.source import EntitySource
from edge.homeassistant.states import Picture
from edge.times import HOUR_S
from tests.support.sample import at
from trainer.sample import SITE


class Sensor:
    def __init__(self, start="2012-06-20T10:00", **keys):
        self.clock, self.picture = SteppedClock(at(start)), Picture({})
        config = SourceConfig(name="", capacity_w=3000, entity="sensor.pv", **keys)
        self._source = EntitySource(SITE, config, self.clock, lambda: self.picture)

    def says(self, state, unit="W", age_s=0):
        new = {"s": str(state), "a": {"unit_of_measurement": unit}, "lc": self.clock.time() - age_s}
        self.picture = self.picture.after({"a": {"sensor.pv": new}}, self.clock)
        return self.after(0)

    def after(self, seconds):
        self.clock.sleep(seconds)
        return self._source.poll()


@pytest.mark.parametrize(
    ("state", "unit", "keys"),
    [
        (1200, "W", {"unit": "kW"}),
        (1.2, "kW", {}),
        (1.2, "KW", {}),
        (0.0012, "MW", {}),
        (1.2e6, "mW", {}),
        (1.2, None, {"unit": "kW"}),
        (-1200, "W", {"scale": -1}),
    ],
)
def test_the_sensors_own_unit_decides(state, unit, keys):
    assert Sensor(**keys).says(state, unit).power_w == pytest.approx(1200)


@pytest.mark.parametrize(
    ("state", "unit", "words"),
    [
        ("unavailable", "W", "is unavailable"),
        ("unknown", "W", "is unknown"),
        ("nan", "W", "not hold a number"),
        ("Normal", None, "not hold a number"),
        (230, "V", "neither power nor energy"),
        (1200, "kW", "far beyond"),
    ],
)
def test_no_usable_value_is_a_gap_with_its_cause(state, unit, words):
    reading = Sensor().says(state, unit)
    assert (reading.power_w, reading.state) == (None, "unreachable")
    assert words in reading.detail


def test_unavailable_is_normal_at_night():
    reading = Sensor("2012-06-20T01:00").says("unavailable")
    assert (reading.power_w, reading.state, reading.detail) == (0, "asleep", "")


def test_a_negative_power_is_passed_on_for_the_check_of_its_sign():
    reading = Sensor().says(-2400)
    assert (reading.power_w, reading.reported_w) == (0, -2400)


def test_a_value_stands_through_a_clouds_pause_but_not_for_ever():
    sensor = Sensor()
    sensor.says(700)
    assert sensor.after(1000).power_w == 700
    sensor.picture = sensor.picture.after({"c": {"sensor.pv": {"+": {"a": {"icon": "x"}}}}}, sensor.clock)
    assert "stale" in sensor.after(1000).detail
    assert sensor.says(701).power_w == 701
    assert Sensor().says(700, age_s=HOUR_S).power_w is None


def test_a_ceiling_and_a_zero_may_stand_still_but_no_power_lasts_into_the_night():
    assert Sensor().says(0, age_s=5 * HOUR_S).power_w == 0
    assert Sensor().says(2500, age_s=3 * HOUR_S).power_w == 2500
    assert Sensor("2012-06-20T23:00").says(2500, age_s=3 * HOUR_S).power_w == 0


def test_a_removed_entity_is_named():
    sensor = Sensor()
    sensor.says(700)
    sensor.picture = sensor.picture.after({"r": ["sensor.pv"]}, sensor.clock)
    assert "no entity sensor.pv" in sensor.after(1).detail


def follow_counter(sensor, kwh_at, every_s, hours):
    powers_w, last = [], None
    for second in range(0, int(hours * HOUR_S), 20):
        if second % every_s == 0 and kwh_at(second) != last:
            sensor.says(last := kwh_at(second), "kWh")
        powers_w.append(sensor.after(20).power_w)
    return np.array(powers_w, dtype=float)


@pytest.mark.parametrize(("every_s", "digits"), [(20, 3), (20, 1), (300, 2), (900, 2), (3600, 2)])
def test_a_counter_gives_its_rate_however_coarse_or_slow(every_s, digits):
    powers_w = follow_counter(Sensor(), lambda s: round(5000 + 1.5 * s / HOUR_S, digits), every_s, 6)
    known_w = powers_w[np.argmax(np.isfinite(powers_w)) :]
    assert known_w.min() > 0.7 * 1500
    assert np.mean(powers_w[-360:]) == pytest.approx(1500, rel=0.03)


@pytest.mark.parametrize("jump_kwh", [-10, 40])
def test_a_counter_that_resets_or_leaps_gives_no_false_power(jump_kwh):
    powers_w = follow_counter(Sensor(), lambda s: 10 + s / HOUR_S + jump_kwh * (s > HOUR_S), 60, 2)
    assert np.nanmin(powers_w[60:]) > 700
    assert np.nanmax(powers_w) < 1100


def test_what_a_counter_made_during_a_gap_is_not_put_after_it():
    sensor = Sensor()
    sensor.says(10, "kWh")
    sensor.says("unavailable", "kWh")
    sensor.after(HOUR_S)
    powers_w = follow_counter(sensor, lambda s: 12 + 0.5 * s / HOUR_S, 60, 1)
    assert np.nanmax(powers_w) < 550
