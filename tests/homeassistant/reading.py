"""Reading from Home Assistant core, from `init` to the scoreboard: one story, in order. `run` starts it.

The recorder holds a year of the sample as a roof, and a fifth of it as a garage. The forecasts are synthetic.
"""

import contextlib
import dataclasses
import http.server
import json
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.config import load_config
from edge.config.outputs import MqttConfig
from edge.config.storage import StorageConfig
from edge.daemon.loop import Daemon
from edge.providers.archive import read_outside
from edge.series import SlotSeries
from edge.store.history import Store
from edge.store.records import NO_ROWS, on_grid
from edge.times import DAY_S, HOUR_S, SLOT_S, iso
from tests.homeassistant.instance import HomeAssistant
from tests.homeassistant.roof import Replay, moved_roof
from tests.support.brokers import Mosquitto, Subscriber, wait_until
from tests.support.daemon import daemon_process
from tests.support.homeassistant import counted, hourly_w
from tests.support.sample import morrowatt

SITE, HISTORY = moved_roof("roof", days=365)
HOURS = hourly_w(HISTORY)
NOW_H = HISTORY.end_s // HOUR_S * HOUR_S
DOWN_SINCE = NOW_H - 4 * HOUR_S
"""The recorder gets the hours from here on only after the import, as if the daemon had been down."""
FINE_FROM = (NOW_H - 2 * DAY_S, NOW_H - DAY_S)
RESET_AT = max((t for t in HOURS if t < NOW_H - 100 * DAY_S), key=HOURS.get)
GARAGE = 0.2
PLANES_W, SOLCAST_W = (1000, 500), 900

SENSORS = {
    "roof_power": ("kW", "power", "measurement", "1.234"),
    "roof_energy": ("Wh", "energy", "total", "1000"),
    "garage_power": ("W", "power", "measurement", "200"),
    "garage_energy": ("kWh", "energy", "total_increasing", "1"),
    "house_power": ("W", "power", "measurement", "400"),
    "grid_power": ("kW", "power", "measurement", "-0.8"),
    "battery": ("%", "battery", "measurement", "60"),
}


def configuration(forecast_solar_port):
    """Each sensor follows a text helper of its name."""
    sensors = [
        {
            "name": name,
            "unique_id": name,
            "state": f"{{{{ states('input_text.{name}') }}}}",
            "availability": f"{{{{ states('input_text.{name}') | is_number }}}}",
            "unit_of_measurement": unit,
            "device_class": device_class,
            "state_class": state_class,
        }
        for name, (unit, device_class, state_class, _) in SENSORS.items()
    ]
    sections = {
        "input_text": {name: {"initial": sensor[-1]} for name, sensor in SENSORS.items()},
        "input_boolean": {"held_back": {}},
        "template": [{"sensor": sensors}],
        "solcast_solar": {"forecast_solar_url": f"http://127.0.0.1:{forecast_solar_port}"},
    }
    return "".join(f"{name}: {json.dumps(section)}\n" for name, section in sections.items())


class ForecastSolar(http.server.BaseHTTPRequestHandler):
    """Stands in for the provider. The hour that ends in `n` hours gives `n` Wh for each 100 W of panels."""

    def do_GET(self):
        self.server.calls += 1
        peak_w = 1000 * float(self.path.partition("?")[0].rpartition("/")[2])
        periods = {iso(NOW_H + n * HOUR_S): n * peak_w / 100 for n in range(37)}
        result = {"watts": periods, "watt_hours_period": periods, "watt_hours_day": {iso(NOW_H)[:10]: 1}}
        message = {"ratelimit": {"limit": 12}, "info": {"timezone": SITE.timezone}}
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("X-Ratelimit-Limit", "12")
        self.send_header("X-Ratelimit-Period", "3600")
        self.end_headers()
        self.wfile.write(json.dumps({"result": result, "message": message}).encode())

    def log_message(self, *_):
        pass


def statistics(name, values):
    unit, unit_class, state_class, _ = SENSORS[name]
    is_mean = state_class == "measurement"
    metadata = {
        "statistic_id": f"sensor.{name}",
        "source": "recorder",
        "name": None,
        "unit_of_measurement": unit,
        "unit_class": unit_class,
        "mean_type": int(is_mean),
        "has_sum": not is_mean,
    }
    return {
        "metadata": metadata,
        "stats": [{"start": iso(t), "mean" if is_mean else "sum": v} for t, v in values.items()],
    }


def record(hass, from_s, to_s):
    """The roof's power sensor is two months old, and its counter was once set back to 0 in full sun."""
    roof_wh = counted(HOURS)
    everything = {
        "roof_energy": {t: wh - roof_wh[RESET_AT] * (t >= RESET_AT) for t, wh in roof_wh.items()},
        "roof_power": {t: watts / 1000 for t, watts in HOURS.items() if t > NOW_H - 60 * DAY_S},
        "garage_energy": counted({t: GARAGE * watts / 1000 for t, watts in HOURS.items()}),
        "garage_power": {t: GARAGE * watts for t, watts in HOURS.items()},
        "house_power": {t: 300 + 0.6 * watts for t, watts in HOURS.items()},
    }
    for name, values in everything.items():
        rows = {t: value for t, value in values.items() if from_s <= t < to_s}
        hass.ask("recorder/import_statistics", **statistics(name, rows))
    last = {"start_time": iso(max(rows)), "statistic_ids": [f"sensor.{name}"], "period": "hour"}
    wait_until(lambda: hass.ask("recorder/statistics_during_period", **last), "the recorder", 600)


@dataclasses.dataclass
class House:
    folder: Path
    broker: Mosquitto
    subscriber: Subscriber
    hass: HomeAssistant
    provider: http.server.HTTPServer
    stack: contextlib.ExitStack

    @property
    def config_path(self):
        return self.folder / "morrowatt.toml"

    def new_token(self, name):
        return self.hass.ask("auth/long_lived_access_token", client_name=name, lifespan=1)

    def set(self, name, value):
        self.hass.rest(
            "/api/services/input_text/set_value", {"entity_id": f"input_text.{name}", "value": value}
        )

    def stored(self, source, start_s, end_s, column="power_w"):
        rows = Store.of(load_config(self.config_path)).records(start_s, end_s).get(source, NO_ROWS)
        return on_grid(rows, start_s, end_s, column).values

    def next(self, leaf, condition):
        """Wait for a message from now on."""
        self.subscriber.messages.clear()
        found = self.subscriber.wait_for(f"morrowatt/roof/{leaf}", lambda m: condition(m.json)).json
        self.subscriber.messages.clear()
        return found

    def gap(self, words):
        """The gap may have begun already, and is repeated only once a minute."""
        self.subscriber.wait_for("morrowatt/roof/power", lambda message: message.json["power_w"] is None)

        def is_named():
            time.sleep(0.3)
            return words in morrowatt("status", "--config", self.config_path).output

        wait_until(is_named, f"`status` to say {words}")


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    folder = tmp_path_factory.mktemp("roof")
    with contextlib.ExitStack() as stack:
        provider = stack.enter_context(http.server.HTTPServer(("127.0.0.1", 0), ForecastSolar))
        provider.calls = 0
        threading.Thread(target=provider.serve_forever, daemon=True).start()
        stack.callback(provider.shutdown)
        broker = stack.enter_context(Mosquitto(folder))
        hass = HomeAssistant(SITE)
        stack.callback(hass.stop)
        hass.start(configuration(provider.server_port))
        hass.flow({"broker": "127.0.0.1", "port": broker.port}, handler="mqtt")
        record(hass, 0, DOWN_SINCE)
        day = HISTORY.between(*FINE_FROM)
        fine_kw = {
            day.start_s + 300 * i: watts / 1000 + 1e-6 * (i % 2) * (watts > 0)
            for i, watts in enumerate(np.repeat(np.maximum(day.values, 0), 6).tolist())
            if np.isfinite(watts)
        }
        hass.rest("/api/services/solcast_solar/import_five_minutes", statistics("roof_power", fine_kw))

        place = {"name": "plane", "latitude": SITE.latitude, "longitude": SITE.longitude}
        place["coordinates"] = {"latitude": SITE.latitude, "longitude": SITE.longitude}
        flows = [hass.flow(place | {"modules_power": w}, handler="forecast_solar") for w in PLANES_W]
        half_hours = {iso(NOW_H + n * SLOT_S): (SOLCAST_W + 4 * n) / 2 for n in range(-96, 96)}
        flows.append(hass.flow({"wh_hours": half_hours}, handler="solcast_solar"))
        flows.append(hass.flow({"base_topic": "morrowatt/roof"}, handler="morrowatt"))
        first, *others = (flow["result"]["entry_id"] for flow in flows)
        roof = {"stat_energy_from": "sensor.roof_energy", "config_entry_solar_forecast": others}
        garage = {"stat_energy_from": "sensor.garage_energy", "config_entry_solar_forecast": [first]}
        garage["stat_rate"] = "sensor.garage_power"
        hass.ask("energy/save_prefs", energy_sources=[{"type": "solar"} | each for each in (roof, garage)])
        yield House(folder, broker, stack.enter_context(Subscriber(broker)), hass, provider, stack)


def test_init_finds_the_site_and_ends_with_a_trained_model(house):
    options = ("--mqtt-port", str(house.broker.port), "--directory", house.folder / "state")
    command = [sys.executable, "-m", "edge", "init", "--home-assistant", house.hass.url, *options]
    token, began = house.new_token("first"), time.monotonic()
    done = subprocess.run(
        [*command, "--config", house.config_path], input=token, text=True, capture_output=True
    )
    print(done.stdout, done.stderr, f"This took {time.monotonic() - began:.0f} s.", sep="\n")
    assert done.returncode == 0
    assert token not in done.stdout + done.stderr + house.config_path.read_text()

    config = load_config(house.config_path)
    assert config.homeassistant.token_file.stat().st_mode & 0o777 == 0o600
    assert dataclasses.replace(config.site, capacity_w=1000) == dataclasses.replace(SITE, capacity_w=1000)
    assert [(s.name, s.entity) for s in config.sources] == [
        ("roof", "sensor.roof_power"),
        ("garage", "sensor.garage_power"),
    ]
    assert config.site.capacity_w == pytest.approx((1 + GARAGE) * SITE.capacity_w, rel=0.15)
    status = json.loads(morrowatt("status", "--json", "--config", house.config_path).output)
    assert status["model"]["method"] == "mbb-sun"


def test_the_store_holds_the_year_of_each_source(house):
    first_s = min(HOURS)
    hours_s = range(first_s, DOWN_SINCE, HOUR_S)
    truth_w = np.array([HOURS.get(t, np.nan) for t in hours_s])
    for source, share in (("roof", 1), ("garage", GARAGE)):
        stored_w = house.stored(source, first_s, DOWN_SINCE).reshape(-1, 2).mean(axis=1)
        both = np.isfinite(stored_w + truth_w)
        np.testing.assert_allclose(stored_w[both], share * truth_w[both], atol=1)
        assert both.sum() > 0.995 * np.isfinite(truth_w).sum()
        assert not (stored_w[np.isnan(truth_w)] > 0).any()
    assert np.isnan(house.stored("roof", RESET_AT, RESET_AT + HOUR_S)).all()
    half_hours_w = np.maximum(HISTORY.between(*FINE_FROM).values, 0)
    np.testing.assert_allclose(house.stored("roof", *FINE_FROM), half_hours_w, atol=0.1)


def test_a_second_import_changes_nothing(house):
    before = morrowatt("export", "--full", "--config", house.config_path).stdout
    assert morrowatt("import", "--home-assistant", "--config", house.config_path).exit_code == 0
    assert morrowatt("export", "--full", "--config", house.config_path).stdout == before


def test_the_daemon_measures_the_sensors_and_fills_what_it_missed(house):
    record(house.hass, DOWN_SINCE, NOW_H - HOUR_S)
    signals = 'battery_entity = "sensor.battery"\ngrid_entity = "sensor.grid_power"'
    text = house.config_path.read_text().replace('"sensor.roof_power"', f'"sensor.roof_power"\n{signals}\n')
    text = text.replace(
        '"sensor.garage_power"', '"sensor.garage_power"\nlimited_entity = "input_boolean.held_back"\n'
    )
    house.config_path.write_text(text.replace("[[sources]]\n", "[[sources]]\npoll_seconds = 1\n"))
    house.provider.calls = 0
    house.stack.enter_context(daemon_process(house.config_path))
    house.next("power", lambda power: power["power_w"] == 1434)
    house.set("roof_power", "2.5")
    house.next("power", lambda power: power["power_w"] == 2700)
    missed_w = [HOURS[t] for t in range(DOWN_SINCE, NOW_H - HOUR_S, HOUR_S)]
    wait_until(lambda: house.stored("roof", DOWN_SINCE, NOW_H - HOUR_S)[::2] == pytest.approx(missed_w))


def test_the_dashboards_forecasts_arrive_added_up_and_ours_does_not(house):
    config = load_config(house.config_path)
    wait_until(lambda: len(house.hass.ask("energy/solar_forecast")) == 4, "our own line in the dashboard")
    asked_again = time.monotonic() + 25
    wait_until(lambda: time.monotonic() > asked_again)
    runs = read_outside(config, NOW_H - DAY_S, NOW_H + 2 * DAY_S).runs
    assert sorted(run.provider for run in runs) == ["forecast_solar", "solcast"]
    lines = {
        run.provider: run.columns["power_w"].between(NOW_H + 2 * HOUR_S, NOW_H + 4 * HOUR_S) for run in runs
    }
    hours_w = lines["forecast_solar"].values.reshape(2, 2).mean(axis=1)  # The sun shapes each hour's halves.
    assert hours_w == pytest.approx(np.array([3, 4]) * sum(PLANES_W) / 100, abs=1)
    assert lines["solcast"].values == pytest.approx(SOLCAST_W + 4 * np.arange(4, 8), abs=1)
    assert house.provider.calls == 0


def test_a_day_later_both_are_on_the_scoreboard(house, tmp_path):
    """A second daemon, on a copy of the store, lives through tomorrow on a fast clock."""
    config = load_config(house.config_path)
    config = dataclasses.replace(
        config,
        storage=StorageConfig(shutil.copytree(config.storage.directory, tmp_path / "state")),
        mqtt=MqttConfig(enabled=False),
        sources=tuple(dataclasses.replace(source, poll_seconds=300) for source in config.sources),
    )
    clock = SteppedClock(time.time())
    sources = {
        name: Replay(SlotSeries(HISTORY.start_s + 3 * DAY_S, share * np.nan_to_num(HISTORY.values)), clock)
        for name, share in (("roof", 1), ("garage", GARAGE))
    }
    daemon = Daemon(config, clock, sources=sources)
    daemon.run(NOW_H + 2 * DAY_S)
    record = daemon.snapshot.track_record
    print(record.scoreboard_verdict)
    assert {"forecast_solar", "solcast"} <= {rival.name for rival in record.scoreboard}


def test_doctor_finds_nothing_wrong_with_home_assistant(house):
    report = morrowatt("doctor", "--config", house.config_path)
    assert report.exit_code == 0, report.output


def test_battery_grid_and_a_switch_mark_the_roof_as_limited(house):
    house.set("battery", "100")
    house.set("grid_power", "0.01")
    house.next("state", lambda state: state["inverter"] == "limited")
    house.set("grid_power", "-0.8")
    house.next("state", lambda state: state["inverter"] == "producing")
    house.hass.rest("/api/services/input_boolean/turn_on", {"entity_id": "input_boolean.held_back"})
    house.next("state", lambda state: state["inverter"] == "limited")


def test_an_unavailable_sensor_is_a_gap_with_its_cause(house):
    house.set("garage_power", "off")
    house.gap("sensor.garage_power is unavailable")
    house.set("garage_power", "300")
    house.next("power", lambda power: power["power_w"] == 2800)


def test_a_restart_is_a_gap_with_its_cause(house):
    house.hass.stop()
    house.gap("restarting")
    house.hass.start(configuration(house.provider.server_port))
    house.next("power", lambda power: power["power_w"] == 1434)


def test_a_revoked_token_is_a_gap_until_the_file_holds_a_new_one(house):
    token_file = load_config(house.config_path).homeassistant.token_file
    old = token_file.read_text().strip()
    assert [line for line in house.hass.warnings() if "We found a custom integration" not in line] == []
    [ours] = [each for each in house.hass.ask("auth/refresh_tokens") if each["client_name"] == "first"]
    house.hass.ask("auth/delete_refresh_token", refresh_token_id=ours["id"])
    house.gap("revoked")
    token_file.write_text(new := house.new_token("second"))
    house.next("power", lambda power: power["power_w"] == 1434)

    with Subscriber(house.broker) as late:
        late.settle()
    kept = [path.read_bytes() for path in house.folder.rglob("*") if path.is_file() and path != token_file]
    for content in [*kept, *(message.payload for message in late.messages)]:
        assert old.encode() not in content
        assert new.encode() not in content
