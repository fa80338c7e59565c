import json
import shutil
import socket
import time
from dataclasses import replace

import numpy as np
import pytest
from paho.mqtt import publish

from edge.clock import SteppedClock
from edge.config import load_config
from edge.history.importing import import_slots
from edge.series import SlotSeries
from edge.store.database import upgrade_bytes, writing
from edge.store.schema import SCHEMA
from edge.times import slot_start
from firmware_bridge.simulator import PtyServer
from tests.support.brokers import Mosquitto, Subscriber, free_port, wait_until
from tests.support.daemon import daemon_process, files_in
from tests.support.homeassistant import StandIn
from tests.support.inverters import MIDNIGHT_S, NOON_S, Rig
from tests.support.sample import at, morrowatt, write_config
from trainer.sample import SITE

NO_BROKER = "[mqtt]\nenabled = false\n"


def findings(config, *options):
    result = morrowatt("doctor", "--json", "--config", config, *options)
    facts = json.loads(result.stdout)
    assert result.exit_code == (not facts["ok"]) == bool(facts["findings"])
    assert all(finding["cause"] and "`" in finding["remedy"] for finding in facts["findings"])
    return [(finding["check"], "{cause}. {remedy}".format(**finding)) for finding in facts["findings"]]


def store(config, series):
    import_slots(load_config(config), series, label="a test")


@pytest.fixture
def summer(golden):
    return golden.between(at("2012-05-01"), at("2012-08-01"))


@pytest.fixture
def set_clock(monkeypatch):
    return lambda time_s: monkeypatch.setattr("edge.cli.doctor.SystemClock", lambda: SteppedClock(time_s))


def test_a_sound_site_passes_and_is_left_as_it_was(tmp_path, golden, bundle_directory):
    with Mosquitto(tmp_path) as broker, PtyServer(Rig().inverter) as server:
        inverter = f'[inverter]\nport = "{server.port}"\ntimeout_seconds = 10\n'
        config = write_config(tmp_path, broker.section() + inverter)
        store(config, golden)
        shutil.copytree(bundle_directory, tmp_path / "state/model")
        before = files_in(tmp_path / "state")
        result = morrowatt("doctor", "--config", config)
    assert result.exit_code == 0
    for words in ("accepts the login", "Good reply", "mbb-sun, trained", "Nothing was found wrong"):
        assert words in result.stdout
    assert files_in(tmp_path / "state") == before


def test_a_new_site_passes_and_gets_no_store(tmp_path):
    assert findings(write_config(tmp_path, NO_BROKER)) == []
    assert not (tmp_path / "state").exists()


def test_a_broken_config_is_a_finding_too(tmp_path):
    [(check, text)] = findings(write_config(tmp_path, "[mqqt]\n"))
    assert check == "config"
    assert 'Did you mean "mqtt"' in text


def test_one_run_finds_every_fault(tmp_path, summer, bundle_directory):
    closed = f"127.0.0.1:{free_port()}"
    config = write_config(
        tmp_path,
        f'[mqtt]\nhost = "127.0.0.1"\nport = {free_port()}\n[inverter]\nport = "{tmp_path}/ttyUSB0"\n'
        f'[weather]\nprovider = "open-meteo"\nurl = "http://{closed}"\n'
        f'[homeassistant]\nurl = "http://{closed}"\ntoken_file = "token"\n',
    )
    (tmp_path / "token").write_text("t0ken")
    summer.values[48 * 30 : 48 * 58] = 0
    store(config, summer)
    shutil.copytree(bundle_directory, tmp_path / "state/model")
    (tmp_path / "state/model/manifest.json").write_text("{")
    found = findings(config)
    assert [check for check, _ in found] == [
        "broker",
        "homeassistant",
        "sources",
        "weather",
        "history",
        "model",
    ]
    assert "`morrowatt history ignore --from 2012-05-31" in dict(found)["history"]
    assert "t0ken" not in str(found)


@pytest.mark.parametrize("zone", [SITE.timezone, "UTC"])
def test_a_wrong_place_comes_first_with_the_right_value(tmp_path, summer, zone):
    config = write_config(tmp_path, NO_BROKER, replace(SITE, longitude=105.18, timezone=zone))
    store(config, summer)
    check, text = findings(config)[0]
    assert check == "config"
    assert "longitude = -105.18" in text


def test_a_clock_behind_the_model_is_named(tmp_path, bundle_directory, set_clock):
    shutil.copytree(bundle_directory, tmp_path / "state/model")
    for time_s in (3600, at("2012-06-01")):
        set_clock(time_s)
        [(check, text)] = findings(write_config(tmp_path, NO_BROKER))
        assert check == "clock"
        assert "timedatectl" in text


@pytest.mark.parametrize(("time_s", "checks"), [(NOON_S, ["sources"] * 2), (MIDNIGHT_S, [])])
def test_silent_sources_are_a_fault_only_by_day(tmp_path, set_clock, time_s, checks):
    set_clock(time_s)
    rig = Rig()
    rig.power_w = None
    with Mosquitto(tmp_path) as broker, PtyServer(rig.inverter) as server:
        sources = (
            f'[[sources]]\nname = "roof"\ncapacity_w = 2600\nport = "{server.port}"\ntimeout_seconds = 0.05\n'
            '[[sources]]\nname = "garage"\ncapacity_w = 800\ntopic = "garage"\n'
        )
        found = findings(write_config(tmp_path, broker.section() + sources), "--wait", 0.05)
    assert [check for check, _ in found] == checks


def test_beside_the_daemon_its_port_is_left_alone(tmp_path):
    with PtyServer(Rig().inverter) as server:
        config = write_config(
            tmp_path, f'{NO_BROKER}[inverter]\nport = "{server.port}"\ntimeout_seconds = 10\n'
        )
        with daemon_process(config):
            wait_until(lambda: "producing" in morrowatt("status", "--config", config).stdout, "a reading")
            result = morrowatt("doctor", "--config", config)
    assert "producing, says the daemon" in result.stdout
    assert "busy" not in result.stdout


WASHER = '[[appliances]]\nname = "washer"\npower_w = 2000\nduration_minutes = 90\n'


@pytest.mark.parametrize(
    "extra",
    [
        NO_BROKER + 2 * WASHER,
        NO_BROKER + '[inverter]\nbattery_topic = "battery"\n',
        NO_BROKER + '[[other_forecasts]]\nname = "solcast"\ntopic = "solcast"\n',
    ],
)
def test_what_run_refuses_is_a_finding_in_the_same_words(tmp_path, extra):
    config = write_config(tmp_path, extra)
    [(check, text)] = findings(config)
    refusal = morrowatt("run", "--config", config)
    assert (check, refusal.exit_code) == ("config", 1)
    assert refusal.stderr.removeprefix("Error: ").strip() in text


@pytest.mark.parametrize("has_model", [True, False])
def test_an_emptied_history_is_a_finding_until_it_is_imported_again(
    tmp_path, summer, bundle_directory, has_model
):
    config = write_config(tmp_path, NO_BROKER)
    store(config, summer)
    if has_model:
        shutil.copytree(bundle_directory, tmp_path / "state/model")
    (tmp_path / "state/history.sqlite3").write_bytes(b"")
    [(check, text)] = findings(config)
    assert (check, "`morrowatt import`" in text) == ("history", True)
    store(config, summer)
    assert findings(config) == []


def test_an_upgrade_that_lacks_space_is_a_finding(tmp_path, monkeypatch):
    config, path = write_config(tmp_path, NO_BROKER), tmp_path / "state/history.sqlite3"
    with writing(path, replace(SCHEMA, versions=SCHEMA.versions[:1])) as connection:
        connection.executemany(
            "INSERT INTO slots VALUES (?, 0, 'imported', 8, NULL)", [(1800 * n,) for n in range(5000)]
        )
    size, needed, usage = path.stat().st_size, upgrade_bytes(path, SCHEMA), shutil.disk_usage(tmp_path)
    assert findings(config) == []
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=size))
    [(_, text)] = findings(config)
    assert "upgrade needs 1 MB" in text

    with writing(path, SCHEMA, keep_journal=True):
        pass
    assert 0.5 * needed < sum(file.stat().st_size for file in path.parent.iterdir()) - size <= needed
    assert findings(config) == []


def test_weather_that_the_daemon_would_reject_or_drop_is_a_finding(tmp_path, monkeypatch):
    def answer(**models):
        now_s = slot_start(time.time())
        weather = {m: {"ghi_wm2": SlotSeries(now_s, np.full(96, wm2))} for m, wm2 in models.items()}
        monkeypatch.setattr("edge.providers.open_meteo.live.live_weather", lambda _: weather)
        return [text for _, text in findings(config)]

    weather = '[weather]\nprovider = "open-meteo"\nurl = "http://127.0.0.1:1"\nmodels = ["a", "b"]\n'
    config = write_config(tmp_path, NO_BROKER + weather)
    assert answer(a=20.0, b=20.0) == []
    assert "no irradiance from b" in answer(a=20.0)[0]
    assert "only zeros" in answer(a=0.0, b=0.0)[0]


def test_the_topics_of_the_home_are_listened_to(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker) as sender:
        sender.publish("house", '{"Power": 412}', retain=True)
        home = '[home]\nload_topic = "house"\nload_field = "{}"\n'
        ((check, finding),) = findings(
            write_config(tmp_path, broker.section() + home.format("W")), "--wait", 0.3
        )
        assert (check, '"Power"' in finding) == ("load", True)
        config = write_config(tmp_path, broker.section() + home.format("Power"))
        assert "Load: 412 W" in morrowatt("doctor", "--config", config, "--wait", 0.3).stdout


def test_retained_prices_and_forecasts_that_the_daemon_cannot_read_are_findings(tmp_path):
    feeds = '[tariff]\nprice_topic = "prices"\n[[other_forecasts]]\nname = "solcast"\ntopic = "solcast"\n'
    with Mosquitto(tmp_path) as broker:
        config = write_config(tmp_path, broker.section() + feeds)
        assert findings(config, "--wait", 0) == []
        for topic in ("prices", "solcast"):
            publish.single(topic, "unavailable", qos=1, retain=True, hostname="127.0.0.1", port=broker.port)
        found = findings(config)
    assert [(check, "message on" in text) for check, text in found] == 2 * [("feeds", True)]
    assert not (tmp_path / "state").exists()


def test_a_page_whose_port_is_taken_is_a_finding(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        config = write_config(tmp_path, f'{NO_BROKER}[web]\nlisten = "{other.getsockname()[1]}"\n')
        [(_, text)] = findings(config)
    assert "cannot listen" in text
    assert findings(config) == []


def test_a_price_entity_and_a_statistic_that_home_assistant_lacks_are_findings(tmp_path):
    wiring = '[inverter]\nstatistic = "maker:energy"\n[tariff]\nprice_entity = "sensor.price"\n'
    with StandIn() as hass:
        found = findings(write_config(tmp_path, NO_BROKER + hass.section(tmp_path) + wiring))
    assert [check for check, _ in found] == 2 * ["homeassistant"]
    assert ("sensor.price" in found[0][1], "maker:energy" in found[1][1]) == (True, True)
