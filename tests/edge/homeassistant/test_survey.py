import time

import pytest

from edge.cli import init_home_assistant
from edge.config import load_config
from edge.homeassistant.login import Login
from edge.homeassistant.survey import survey
from edge.series import SlotSeries
from edge.store.history import read_history
from edge.times import DAY_S, HOUR_S
from tests.support.homeassistant import TOKEN, counted, hourly_w, sample_until
from tests.support.sample import morrowatt
from trainer.sample import SITE

YEAR = sample_until(time.time(), 365)
MONTH = YEAR.between(YEAR.end_s - 30 * DAY_S, YEAR.end_s)


def found(hass):
    return survey(Login(hass.url, TOKEN))


def times(factor, series=MONTH):
    return SlotSeries(series.start_s, factor * series.values)


def test_the_capacity_is_near_the_true_one_in_spite_of_a_counters_leaps(hass):
    kwh = {start_s: watts / 1000 for start_s, watts in hourly_w(YEAR).items()}
    hass.add_solar("sensor.pv")
    hass.record("sensor.pv", "kWh", counted(kwh | dict.fromkeys(list(kwh)[::1000], 9000)))
    assert found(hass).sources[0].capacity_w == pytest.approx(SITE.capacity_w, rel=0.12)


@pytest.mark.parametrize(
    ("factor", "device", "is_taken"),
    [(1.0, "other", True), (1.08, "inverter", True), (1.08, "other", False), (0.5, "inverter", False)],
)
def test_a_power_sensor_is_taken_only_if_it_tells_what_the_counter_does(hass, factor, device, is_taken):
    hass.add_solar("sensor.kwh", MONTH)
    hass.record("sensor.power", "W", hourly_w(times(factor)))
    hass.record("sensor.morrowatt_roof_measured_power", "W", hourly_w(MONTH))
    hass.registry = {"sensor.kwh": {"device_id": "inverter"}, "sensor.power": {"device_id": device}}
    assert found(hass).sources[0].power == ("sensor.power" if is_taken else None)


def test_our_own_and_retired_sources_are_left_out_and_names_differ(hass):
    for counter in ("sensor.total_energy", "maker:energy", "sensor.morrowatt_roof_measured_energy"):
        hass.add_solar(counter, MONTH)
    hass.add_solar("sensor.old", YEAR.between(YEAR.start_s, YEAR.start_s + 9 * DAY_S))
    result = found(hass)
    assert [(source.name, source.config_keys()) for source in result.sources] == [
        ("solar", {"entity": "sensor.total_energy"}),
        ("solar_2", {"statistic": "maker:energy"}),
    ]
    assert result.retired == ("sensor.old",)


def test_the_owner_hears_which_forecasts_are_used_and_which_could_be(hass):
    hass.add_solar("sensor.kwh", MONTH)
    for domain in ("forecast_solar", "forecast_solar", "morrowatt"):
        hass.add_forecast(domain, {})
    for domain in ("forecast_solar", "solcast_solar", "mqtt"):
        hass.entries.append({"entry_id": f"unticked {domain}", "domain": domain})
    assert [line.partition(".")[0] for line in found(hass).remarks()][-3:] == [
        "Other forecast: forecast_solar, the sum of 2 roof planes",
        "Not used: a further roof plane of forecast_solar",
        "Not used: solcast",
    ]


@pytest.fixture
def init(hass, tmp_path):
    def init(*options, stdin=f"{TOKEN}\n"):
        places = ("--config", tmp_path / "morrowatt.toml", "--directory", tmp_path / "state")
        return morrowatt("init", "--home-assistant", f"{hass.url}/energy", *places, *options, stdin=stdin)

    return init


@pytest.fixture
def untrained(monkeypatch):
    monkeypatch.setattr(init_home_assistant, "_attempt", lambda *_: False)


def test_init_ends_with_a_history_and_a_model(hass, init, tmp_path, monkeypatch):
    def quickly(path, *command, attempt=init_home_assistant._attempt):
        return attempt(path, *command, *(("--members=2", "--jobs=1") if command == ("train",) else ()))

    monkeypatch.setattr(init_home_assistant, "_attempt", quickly)
    hass.add_solar("sensor.kwh", MONTH, stat_rate="sensor.pv")
    result = init()
    assert result.exit_code == 0, result.output
    config = load_config(tmp_path / "morrowatt.toml")
    assert (config.site.latitude, config.site.timezone) == (SITE.latitude, SITE.timezone)
    assert (config.inverter.entity, config.inverter.statistic) == ("sensor.pv", "sensor.kwh")
    assert (config.homeassistant.url, Login.of(config.homeassistant).token) == (hass.url, TOKEN)
    assert config.homeassistant.token_file.stat().st_mode & 0o777 == 0o600
    assert TOKEN not in result.output + (tmp_path / "morrowatt.toml").read_text()
    assert read_history(config.storage.directory).end_s >= MONTH.end_s - 24 * HOUR_S
    assert (config.storage.model_directory / "manifest.json").exists()


def test_a_given_capacity_is_shared_out_and_a_given_token_file_is_kept(hass, init, tmp_path, untrained):
    hass.add_solar("sensor.roof", MONTH)
    hass.add_solar("sensor.garage", times(0.25))
    (tmp_path / "mine").write_text(TOKEN)
    assert init("--token-file", tmp_path / "mine", "--capacity-w", 5000, stdin="").exit_code == 0
    config = load_config(tmp_path / "morrowatt.toml")
    assert [source.capacity_w for source in config.sources] == pytest.approx([4000, 1000], rel=0.05)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine", "morrowatt.toml"]


@pytest.mark.parametrize(
    ("counter", "stdin", "words"),
    [
        ("sensor.kwh", "wrong", "revoked"),
        ("sensor.kwh", "", "No token"),
        (None, TOKEN, "no solar source"),
        ("sensor.kwh", TOKEN, "--capacity-w"),
    ],
)
def test_a_failed_init_says_why_and_writes_nothing(hass, init, tmp_path, counter, stdin, words):
    if counter:
        hass.add_solar(counter)
    result = init(stdin=stdin)
    assert (result.exit_code, words in result.output) == (1, True)
    assert list(tmp_path.iterdir()) == []
