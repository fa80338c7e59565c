import numpy as np
import pytest

from edge.homeassistant.client import Client
from edge.homeassistant.forecasts import plane_w, providers, read_forecasts
from edge.homeassistant.login import Login
from edge.times import HOUR_S, iso
from tests.support.sample import at
from trainer.sample import SITE

NOW = at("2012-06-20T10:10")


def day(values, date="2012-06-20"):
    return {iso(at(f"{date}T{clock}"), SITE.zone): wh for clock, wh in values.items()}


def hours(wh, date="2012-06-20"):
    return day({f"{hour:02}:00": wh for hour in range(24)}, date)


def watts(wh_hours, start, *, ends):
    return plane_w(wh_hours, SITE, at(f"2012-06-20T{start}"), ends=ends)


def test_half_hours_and_hours_that_begin_at_their_time():
    assert watts(day({"10:00": 500, "10:30": 600}), "10:00", ends=False)[:2].tolist() == [1000, 1200]
    assert watts(day({"10:00": 500, "11:00": 600}), "10:00", ends=False)[:4].tolist() == [500, 500, 600, 600]


def test_forecast_solars_times_end_their_intervals_from_sunrise_on():
    line = day({"05:45": 0, "06:00": 10, "07:00": 200, "08:00": 600, "09:00": 900})
    assert watts(line, "05:00", ends=True)[:6] == pytest.approx([0, 20, 200, 200, 600, 600])


def test_a_night_left_out_is_zero_and_a_day_left_out_is_a_gap():
    light = {f"{hour:02}:00": 100 for hour in range(6, 21)}
    power_w = watts(day(light) | day(light, "2012-06-22"), "00:00", ends=False).reshape(3, 48)
    assert power_w[0].tolist() == power_w[2].tolist() == [0] * 12 + [100] * 30 + [0] * 6
    assert np.isnan(power_w[1, 14:38]).all()


def test_a_missing_value_is_a_gap_and_a_run_of_zeros_left_out_is_not():
    line = day({"09:00": 0, "11:00": 0, "11:30": None, "12:00": -5, "12:30": 50, "13:00": 50})
    np.testing.assert_equal(watts(line, "09:00", ends=False)[:8], [0] * 5 + [np.nan, np.nan, 100])


def test_the_hour_that_clocks_repeat_is_counted_once():
    start_s = at("2012-11-04T00:00")
    line = {iso(start_s + hour * HOUR_S, SITE.zone): hour for hour in range(25)}
    assert plane_w(line, SITE, start_s, ends=False) == pytest.approx(np.repeat(np.arange(25), 2))


@pytest.fixture
def read(hass, configure):
    hass.add_solar("sensor.roof")

    def read(extra=""):
        config = configure(extra)
        with Client(Login.of(config.homeassistant)) as client:
            found = read_forecasts(client, providers(client, config), SITE, NOW)
        assert all(series.start_s == at("2012-06-20T10:00") for series in found.values())
        return {name: round(series.values[0]) for name, series in found.items()}

    return read


def test_planes_add_up_by_provider_and_our_own_is_left_out(hass, read):
    for domain, wh in (
        ("forecast_solar", 1),
        ("forecast_solar", 20),
        ("solcast_solar", 300),
        ("morrowatt", 9),
    ):
        hass.add_forecast(domain, hours(wh))
    assert read() == {"forecast_solar": 21, "solcast": 300}
    assert read('[[other_forecasts]]\nname = "Solcast"\ntopic = "t"') == {"forecast_solar": 21}


@pytest.mark.parametrize("broken", [None, {}, {"wh_hours": {"noon": 1}}, {"wh_hours": hours("many")}])
def test_a_provider_that_lacks_a_plane_is_left_out_and_the_others_stay(hass, read, broken):
    hass.add_forecast("solcast_solar", hours(300))
    hass.add_forecast("forecast_solar", hours(1))
    hass.forecasts[hass.add_forecast("forecast_solar", {})] = broken
    assert read() == {"solcast": 300}


def test_a_site_that_is_part_of_the_dashboard_gets_only_its_own_planes(hass, read):
    hass.add_forecast("forecast_solar", hours(100))
    shed = hass.add_forecast("forecast_solar", hours(20))
    hass.add_solar(
        "sensor.shed", config_entry_solar_forecast=[hass.solar[0]["config_entry_solar_forecast"].pop()]
    )
    assert shed in hass.forecasts
    assert read() == {"forecast_solar": 120}
    assert read('[inverter]\nentity = "sensor.shed"') == {"forecast_solar": 20}


@pytest.mark.parametrize(
    ("version", "expected_w"),
    [(None, 11), ("2026.2.3", 11), ("2026.10.4", 11), ("2026.11.0b1", 10), ("2027.1.0.dev0", 10)],
)
def test_forecast_solars_times_start_their_intervals_from_2026_11_on(hass, read, version, expected_w):
    hass.version = version
    for domain in ("forecast_solar", "solcast_solar"):
        hass.add_forecast(domain, day({f"{hour:02}:00": hour for hour in range(24)}))
    assert read() == {"forecast_solar": expected_w, "solcast": 10}


def test_forecast_solars_day_is_the_same_keyed_either_way():
    clocks, wh = ["05:45", "06:00", *(f"{h:02}:00" for h in range(7, 21)), "20:30"], range(0, 170, 10)
    by_end = day(dict(zip(clocks, wh, strict=True))) | day({"05:45": 0, "06:00": 10}, "2012-06-21")
    by_start = dict(zip(by_end, list(by_end.values())[1:], strict=False))
    assert watts(by_start, "00:00", ends=False)[:48] == pytest.approx(watts(by_end, "00:00", ends=True)[:48])
