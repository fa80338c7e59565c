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
    assert list(weather) == ["ghi_wm2", "temp_c", "wind_ms"]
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
    assert len(weather) == 6
