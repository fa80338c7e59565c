import json
import re
import tempfile
import time
from pathlib import Path

import pytest

from edge import __version__
from edge.config import load_config
from edge.container import app
from edge.container.health import STUCK_AFTER_S, fault
from edge.errors import UserError
from edge.homeassistant.login import Login
from edge.publish.broker.login import read_password
from edge.series import SlotSeries
from edge.store.history import read_history
from edge.store.lock import DaemonLock
from tests.support.daemon import NOON, Rig
from tests.support.homeassistant import TOKEN, StandIn, sample_until
from tests.support.sample import write_config

PROJECT = Path(__file__).parents[3]
WEEK = sample_until(time.time(), 7)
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


def test_healthy_means_running_and_not_stuck(tmp_path):
    path = write_config(tmp_path)
    Rig(tmp_path / "state").run(300)
    assert "not running" in fault(NOON + 300, path)
    (lock := DaemonLock(tmp_path / "state")).acquire()
    assert fault(NOON + 300, path) == ""
    assert "stuck" in fault(NOON + 400 + STUCK_AFTER_S, path)
    lock.release()
