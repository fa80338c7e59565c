import json
import re
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest

from edge import __version__
from edge.config import load_config
from edge.container import app
from edge.container.health import STUCK_AFTER_S, fault
from edge.errors import UserError
from edge.history.findings import findings
from edge.history.importing import import_batches
from edge.history.view import read_view
from edge.homeassistant.login import Login
from edge.homeassistant.statistics import read_statistics
from edge.publish.broker.login import read_password
from edge.series import SlotSeries
from edge.store.history import Store, read_history
from edge.store.imports import Batch
from edge.store.lock import DaemonLock
from edge.times import DAY_S
from tests.support.daemon import NOON, Rig
from tests.support.homeassistant import TOKEN, StandIn, counted, hourly_w, sample_until
from tests.support.sample import write_config
from trainer.sample import SITE

PROJECT = Path(__file__).parents[3]
WEEK = sample_until(time.time(), 7)
MONTH = sample_until(time.time(), 30)
BROKER = {"host": "127.0.0.1", "port": 1884, "username": "addons", "password": "broker-secret", "ssl": False}


@pytest.fixture
def supervisor(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with StandIn() as stand_in:
        monkeypatch.setenv("MORROWATT_SUPERVISOR", f"127.0.0.1:{stand_in.port}")
        stand_in.broker = BROKER
        stand_in.add_solar("sensor.roof_energy", WEEK, stat_rate="sensor.roof_power")
        yield stand_in


@pytest.fixture
def start(supervisor, tmp_path, monkeypatch):
    def start(*, with_import=False, **options):
        if not with_import:
            monkeypatch.setattr(app, "_import_once", lambda *_: None)
        (volume := tmp_path / "data").mkdir(exist_ok=True)
        (volume / "options.json").write_text(json.dumps({"weather": False, "name": ""} | options))
        return load_config(app.prepare(volume, app.read_options(volume), TOKEN))

    return start


def test_with_no_option_it_gets_broker_site_and_history_and_keeps_no_secret(start, supervisor, tmp_path):
    config = start(with_import=True)
    assert (config.mqtt.port, read_password(config.mqtt)) == (1884, b"broker-secret")
    assert Login.of(config.homeassistant).token == TOKEN
    assert (config.web.address()[1], config.web.clients) == (8099, (app.INGRESS_CLIENT,))
    assert (config.inverter.entity, config.weather.provider) == ("sensor.roof_power", "none")
    assert len(read_history(config.storage.directory)) > 250
    kept = b"".join(path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file())
    assert b"secret" not in kept
    supervisor.received.clear()
    start(with_import=True)
    assert len(supervisor.asked("auth")) == 1


def test_with_no_broker_there_is_still_the_page(start, supervisor, capsys):
    supervisor.broker = None
    assert not start().mqtt.enabled
    assert "Mosquitto" in capsys.readouterr().err


def test_a_later_start_does_not_wait_for_home_assistant(start, supervisor):
    first = start()
    supervisor.http_reply = (502, {})
    assert start().all_sources == first.all_sources


def test_the_first_source_stays_first_since_it_owns_the_history(start, supervisor):
    capacity_w = start().site.capacity_w
    supervisor.add_solar("sensor.roof_energy", SlotSeries(WEEK.start_s, 1.05 * WEEK.values))
    supervisor.add_solar("sensor.garage", WEEK)
    supervisor.solar = [supervisor.solar[2], supervisor.solar[0]]
    assert [(s.name, s.capacity_w) for s in start().sources] == [("roof", capacity_w), ("garage", capacity_w)]


def test_an_adapter_takes_the_place_of_one_sensor(start, supervisor):
    source = start(port="/dev/ttyUSB0").inverter
    assert (source.port, source.entity, source.statistic) == ("/dev/ttyUSB0", None, "sensor.roof_energy")
    supervisor.add_solar("sensor.garage", WEEK)
    with pytest.raises(UserError, match="one of: roof, garage"):
        start(port="/dev/ttyUSB0")
    roof, garage = start(port="/dev/ttyUSB0", source="garage").sources
    assert (roof.entity, garage.port, garage.statistic) == (
        "sensor.roof_power",
        "/dev/ttyUSB0",
        "sensor.garage",
    )


def test_further_settings_win_and_the_supervisors_logins_go_to_no_other_host(start):
    advanced = '[site]\ntilt = 20\n[mqtt]\nhost = "127.0.0.3"\n[homeassistant]\nurl = "http://127.0.0.3:1"'
    config = start(advanced=advanced)
    assert (config.site.tilt, config.mqtt.username, config.homeassistant.token_file) == (20, None, None)
    for wrong, words in (("[site", "not valid TOML"), ("[site]\ntlit = 2", "tilt"), ("site = 1", "section")):
        with pytest.raises(UserError, match=words):
            start(advanced=wrong)


def test_the_manifest_has_our_version_and_labels_each_option():
    manifest = (PROJECT / "config.yaml").read_text()
    assert f'version: "{__version__}"' in manifest
    schema = dict(re.findall(r"^  (\w+): (.*)", manifest.partition("\nschema:")[2], re.MULTILINE))
    assert {key for key, kind in schema.items() if not kind.endswith("?")} == {"weather"}  # It has a default.
    labelled = re.findall(r"^  (\w+):", (PROJECT / "translations" / "en.yaml").read_text(), re.MULTILINE)
    assert labelled == list(schema)


def test_the_store_can_list_it_and_no_option_waits_for_a_device():
    assert "\nname: morrowatt\n" in (PROJECT / "repository.yaml").read_text()
    assert (PROJECT / "icon.png").read_bytes()[16:24] == bytes([0, 0, 0, 128]) * 2
    assert "device(" not in (PROJECT / "config.yaml").read_text()


def test_healthy_means_running_and_not_stuck(tmp_path):
    path = write_config(tmp_path)
    Rig(tmp_path / "state").run(300)
    assert "not running" in fault(NOON + 300, path)
    (lock := DaemonLock(tmp_path / "state")).acquire()
    assert fault(NOON + 300, path) == ""
    assert "stuck" in fault(NOON + 400 + STUCK_AFTER_S, path)
    lock.release()


def part(first_day, stop_day, factor=1.0, *, then=np.nan):
    """Some days of the month. On the others the counter has no rows, or with `then=0` stands still."""
    day = (MONTH.starts_s - MONTH.start_s) / DAY_S
    values = np.where(day < stop_day, factor * MONTH.values, then)
    return SlotSeries(MONTH.start_s, np.where(day >= first_day, values, np.nan))


def imported(config):
    import_batches(
        Store.of(config),
        [Batch.of(n, r.series, r.limited) for n, r in read_statistics(config, None, lambda _: None).items()],
        label="a test",
    )
    return read_view(config)


@pytest.mark.parametrize("then", [np.nan, 0])
def test_two_counters_of_one_roof_are_one_source_with_all_the_history(start, supervisor, then):
    supervisor.solar.clear()
    supervisor.add_solar("sensor.new", part(20, 30))
    supervisor.add_solar("sensor.old", part(0, 20, then=then))
    config = start(port="/dev/ttyUSB0")
    [source] = config.all_sources
    assert (source.name, source.replaces, source.port) == ("new", "old", "/dev/ttyUSB0")
    assert config.site.capacity_w == source.capacity_w < 1.2 * SITE.capacity_w
    assert np.nansum(imported(config).values) == pytest.approx(np.nansum(MONTH.values), rel=0.05)
    assert findings(config) == []


@pytest.mark.parametrize(
    "new", [part(28, 30, 0.25), None, MONTH], ids=["dull days", "no rows", "in parallel"]
)
def test_swapping_the_dashboards_source_keeps_capacity_and_history(start, supervisor, new):
    supervisor.solar.clear()
    supervisor.add_solar("sensor.old", part(0, 28))
    before = start()
    energy = np.nansum(imported(before).values)
    supervisor.solar.clear()
    supervisor.add_solar("sensor.new", new)
    for _ in range(2):
        config = start()
        assert [(s.name, s.replaces) for s in config.sources] == [("old", None), ("new", "old")]
        assert config.site.capacity_w == pytest.approx(before.site.capacity_w, rel=0.1)
        assert config.site.capacity_w >= before.site.capacity_w
        assert np.nansum(read_view(config).values) == pytest.approx(energy, rel=0.01)
    supervisor.solar[0]["stat_energy_from"] = "sensor.old"
    assert [source.name for source in start().all_sources] == ["old"]


def test_a_source_that_leaves_the_dashboard_takes_its_history_along(start, supervisor):
    supervisor.add_solar("sensor.garage", SlotSeries(WEEK.start_s, WEEK.values / 4))
    both = np.nansum(imported(start()).values)
    del supervisor.solar[0]
    config = start()
    assert [source.name for source in config.all_sources] == ["garage"]
    assert np.nansum(read_view(config).values) == pytest.approx(both / 5, rel=0.05)


def test_a_new_roof_starts_with_a_guess_that_never_shrinks_or_refuses_and_can_be_set(start, supervisor):
    supervisor.add_solar("sensor.roof_energy", MONTH)
    supervisor.solar.pop()
    roof_w = start().site.capacity_w
    supervisor.add_solar("sensor.garage", part(29, 30, 0))
    assert [source.capacity_w for source in start().sources] == [roof_w, 800]
    supervisor.record(
        "sensor.garage", "kWh", counted({t: w / 2e4 for t, w in hourly_w(part(27, 30)).items()})
    )
    garage = start().sources[1]
    assert (garage.capacity_w, garage.rating_w) == (800, 30_000)
    config = start(capacities="garage = 1,6 kW, roof: 3400")
    assert [(s.capacity_w, s.is_guessed) for s in config.sources] == [(3400, False), (1600, False)]
    for wrong, words in (("shed = 100", "one of: roof, garage"), ("1600", "cannot be read")):
        with pytest.raises(UserError, match=words):
            start(capacities=wrong)


def test_a_roof_added_in_dull_weather_is_sized_by_its_neighbour(start, supervisor):
    dull = SlotSeries(
        MONTH.start_s, np.nan_to_num(part(0, 27).values) + np.nan_to_num(part(27, 30, 0.1).values)
    )
    supervisor.solar.clear()
    supervisor.add_solar("sensor.roof", dull)
    supervisor.add_solar("sensor.garage", part(27, 30, 0.05))
    roof, garage = start().sources
    assert garage.capacity_w == pytest.approx(roof.capacity_w / 2, rel=0.1)


@pytest.mark.parametrize("exports", [False, True])
def test_the_dashboards_battery_and_grid_mark_stored_history_unless_export_is_free(
    start, supervisor, exports
):
    hours_w = hourly_w(MONTH)
    full = {t: t % DAY_S // 3600 in range(18, 23) for t in hours_w}
    supervisor.solar.clear()
    held_w = (
        MONTH.values
        if exports
        else np.where(
            np.isin(MONTH.starts_s % DAY_S // 3600, range(18, 23)),
            MONTH.values / 10,
            MONTH.values,
        )
    )
    supervisor.add_solar("sensor.roof", SlotSeries(MONTH.start_s, held_w))
    config = start()
    assert not imported(config).limited.any()
    with Store.of(config).changing() as tables:
        tables.connection.execute("UPDATE slots SET origin = 'measured'")

    supervisor.record("sensor.soc", "%", {t: 100 if full[t] else 50 for t in full})
    supervisor.record(
        "sensor.grid", "W", {t: 200 - w if exports and full[t] else 0 for t, w in hours_w.items()}
    )
    supervisor.others = [
        {"type": "grid", "stat_rate": "sensor.grid"},
        {"type": "battery", "stat_soc": "sensor.soc"},
    ]
    config = start()
    assert (config.inverter.battery_entity, config.inverter.grid_entity) == (
        (None, None) if exports else ("sensor.soc", "sensor.grid")
    )
    history = read_view(config)
    is_held = np.isin(history.starts_s % DAY_S // 3600, range(18, 23)) & (history.measured_w > 0)
    assert is_held.sum() > 200
    assert np.array_equal(history.limited, is_held & (not exports))

    supervisor.record("sensor.other", "%", dict.fromkeys(full, 50))
    assert not read_view(start(battery_entity="sensor.other")).limited.any()
