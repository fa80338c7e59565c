import json
from datetime import UTC, timedelta, timezone

import numpy as np
import pytest

from edge.config import Site
from edge.errors import HistoryError
from tests.support.exports import comma, rows, slots, text, write
from tests.support.sample import at
from trainer.reading import ReadOptions, read_weather
from trainer.sample import SITE

STANDARD = timezone(timedelta(hours=-7))


def hours():
    return rows(minutes=60)


def assert_sunshine(weather, made=None):
    """The tests' irradiance is a third of the sample's power."""
    truth = slots(made or hours())
    np.testing.assert_allclose(
        weather["ghi_wm2"].between(truth.start_s, truth.end_s).values, truth.values / 3, atol=0.1
    )


def test_the_plain_format_keeps_gaps_and_leaves_out_empty_columns(tmp_path):
    content = "time,ghi_wm2,temp_c,cloud_pct,wind_ms\n"
    content += "2012-06-08T10:00-06:00,500,-3.5,1,\n2012-06-08T11:00-06:00,,,0,\n"
    weather = read_weather(write(tmp_path, content), SITE)
    assert list(weather) == ["ghi_wm2", "temp_c", "cloud_pct"]
    assert weather["ghi_wm2"].start_s == at("2012-06-08T10:00")
    np.testing.assert_array_equal(weather["ghi_wm2"].values, [500, 500, np.nan, np.nan])
    np.testing.assert_array_equal(weather["temp_c"].values, [-3.5, -3.5, np.nan, np.nan])
    np.testing.assert_array_equal(weather["cloud_pct"].values, [1, 1, 0, 0])


@pytest.mark.parametrize(
    ("header", "cells", "ghi"),
    [
        (
            "Solar Radiation (W/m²);Temperature (°F);Wind Speed (mph);Humidity (%);Precipitation (in)",
            "68;22,369;50;0,02",
            1,
        ),
        (
            "Globalstrahlung in Wh/m²;Temperatur in °C;Wind in km/h;Luftfeuchte;Regen in mm",
            "20;36;0,5;0,508",
            1 / 4,
        ),
        (
            "Radiação global (kJ/m²);Temperatura (K);Vento (kn);Umidade (%);Chuva (mm/h)",
            "293,15;19,438;50;2,032",
            0.9,
        ),
        ("GHI [kW/m2];temp_c;wind_kph;humidity_pct;precip_mm", "20;36;50;2,032", 1e-3),
    ],
)
def test_names_and_units(tmp_path, header, cells, ghi):
    content = text(f"Time;{header}", lambda r: f"{r.t:%d.%m.%Y %R};{comma(r.w / 3 * ghi, 5)};{cells}")
    weather = read_weather(write(tmp_path, content, encoding="cp1252"), SITE)
    assert_sunshine(weather, rows())
    found = {name: series.values[0] for name, series in weather.items() if name != "ghi_wm2"}
    assert found == pytest.approx(
        {"temp_c": 20, "wind_ms": 10, "humidity_pct": 50, "precip_mm": 2.032}, abs=0.01
    )


def open_meteo_csv(time):
    header = (
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "39.74,-105.18,1800.0,-25200,America/Denver,GMT-7\n\n"
        "time,temperature_2m (°C),direct_radiation (W/m²),shortwave_radiation (W/m²),wind_speed_10m (km/h)"
    )
    return text(header, lambda r: f"{time(r.end)},{r.end.hour},1,{r.w / 3:.2f},18", hours())


def open_meteo_json():
    hourly = {
        "time": [f"{r.end.astimezone(STANDARD):%FT%R}" for r in hours()],
        "temperature_2m": [r.end.hour for r in hours()],
        "shortwave_radiation": [999 for _ in hours()],
        "shortwave_radiation_previous_day1": [r.w / 3 for r in hours()],
        "wind_speed_10m": [18 for _ in hours()],
        "cloud_cover": [None for _ in hours()],
    }
    about = {
        "utc_offset_seconds": -25200,
        "timezone": "America/Denver",
        "hourly_units": {"wind_speed_10m": "km/h"},
    }
    return json.dumps(about | {"hourly": hourly, "daily": {"time": ["2012-06-08"], "rain_sum": [0]}})


@pytest.mark.parametrize(
    "content",
    [
        lambda: open_meteo_csv(lambda t: f"{t.astimezone(STANDARD):%FT%R}"),
        lambda: open_meteo_csv(lambda t: int(t.timestamp())),
        open_meteo_json,
    ],
)
def test_open_meteo_stamps_radiation_at_the_end_and_keeps_one_offset(tmp_path, content):
    weather = read_weather(write(tmp_path, content()), SITE)
    assert_sunshine(weather)
    assert [name for name in weather if name != "direct_wm2"] == ["ghi_wm2", "temp_c", "wind_ms"]
    assert weather["temp_c"].between(at("2012-06-09T12:00"), at("2012-06-09T13:00")).values.tolist() == [
        12,
        12,
    ]
    assert np.nanmax(weather["wind_ms"].values) == pytest.approx(5)


def test_a_wrong_zone_is_named_and_the_historys_options_do_not_apply(tmp_path):
    path = write(tmp_path, text("time,ghi", lambda r: f"{r.t.astimezone(UTC):%F %R},{r.w / 3:.2f}", hours()))
    with pytest.raises(HistoryError, match="--weather-timezone UTC"):
        read_weather(path, SITE)
    options = ReadOptions(weather_timezone="UTC", columns=("Pac",), unit="kW", interval_end=True)
    notes = []
    assert_sunshine(read_weather(path, SITE, options, notes.append))
    assert 'ghi_wm2 from "ghi"' in notes[0]


@pytest.mark.parametrize(
    ("header", "factor", "cause"),
    [
        ("cloud_pct", 0.01, "global irradiance"),
        ("ghi_wm2", 1200, "cannot reach"),
        ("ghi_wm2", 1 / 3000, "thousand"),
    ],
)
def test_refusals(tmp_path, header, factor, cause):
    with pytest.raises(HistoryError, match=cause):
        read_weather(
            write(tmp_path, text(f"time,{header}", lambda r: f"{r.t.isoformat()},{r.w * factor}")), SITE
        )


def test_a_recorded_reply(shared):
    path = shared / "open-meteo" / "open_meteo_hourly.json"
    hourly = json.loads(path.read_text())["hourly"]
    weather = read_weather(path, Site("roof", 50, 10, "Europe/Berlin", 5000))
    start_s = at("2026-03-02T11:00+01:00")
    assert weather["ghi_wm2"].between(start_s, start_s + 1800).values[0] == hourly["shortwave_radiation"][12]
    assert weather["direct_wm2"].between(start_s, start_s + 1800).values[0] == hourly["direct_radiation"][12]
    assert len(weather) == 8


def with_columns(tmp_path, header, cells):
    """Read a file of the tests' irradiance, with further cells that `cells` makes from it."""
    lines = [f"{r.t.isoformat()},{r.w / 3:.1f},{cells(r.w / 3)}" for r in hours()]
    notes = []
    weather = read_weather(
        write(tmp_path, "\n".join([f"time,ghi_wm2,{header}", *lines])), SITE, note=notes.append
    )
    return weather, " ".join(notes)


@pytest.mark.parametrize(
    ("header", "factor"),
    [("direct_wm2,diffuse_wm2", 1), ("Direct radiation (kW/m2),DHI (kW/m2)", 0.001)],
)
def test_direct_and_diffuse_irradiance(tmp_path, header, factor):
    weather, _ = with_columns(tmp_path, header, lambda g: f"{0.7 * g * factor:.4f},{0.3 * g * factor:.4f}")
    np.testing.assert_allclose(weather["direct_wm2"].values, 0.7 * weather["ghi_wm2"].values, atol=0.2)
    np.testing.assert_allclose(weather["diffuse_wm2"].values, 0.3 * weather["ghi_wm2"].values, atol=0.2)


def test_irradiance_normal_to_the_sun_is_not_taken_for_the_direct_part(tmp_path):
    weather, notes = with_columns(
        tmp_path, "direct_wm2,DNI,wind direction", lambda g: f"{800 * (g > 0)},{g / 2},90"
    )
    assert list(weather) == ["ghi_wm2"]
    assert "horizontal plane" in notes


def test_extra_columns_are_taken_as_they_are_and_stand_in_for_no_other(tmp_path):
    header = (
        "extra_cloud_water,Extra_Wind East (km/h),extra_day,extra_limit,extra_filler,extra_empty,extra_text"
    )
    weather, _ = with_columns(tmp_path, header, lambda g: "0.5,-36,3,94000,1e20,,sunny")
    assert {name: series.values[20] for name, series in weather.items() if name != "ghi_wm2"} == {
        "extra_cloud_water": 0.5,
        "extra_wind_east": -36,
        "extra_day": 3,
        "extra_limit": 94000,
    }


def test_forty_extra_columns_are_the_limit_and_each_has_its_own_name(tmp_path):
    def read(names):
        return with_columns(
            tmp_path, ",".join(f"extra_{n}" for n in names), lambda g: ",".join("1" for _ in names)
        )

    assert len(read(range(40))[0]) == 41
    with pytest.raises(HistoryError, match="limit is 40"):
        read(range(41))
    with pytest.raises(HistoryError, match="Two columns"):
        read(["a", "A"])
