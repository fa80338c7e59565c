"""The app starts whatever its options hold."""

import tempfile
import time

import pytest

from edge.config import load_config
from edge.config.layers import Layers
from edge.config.writer import write_file
from edge.container import app
from edge.container.health import fault
from edge.container.start import Start
from edge.errors import ConfigError
from edge.homeassistant.login import Login
from edge.setup.form import drafted, values_of
from edge.store.lock import DaemonLock
from tests.support.homeassistant import TOKEN, StandIn, sample_until

KILN = '[[appliances]]\nname = "kiln"\npower_w = 2000\nduration_minutes = 60\n'


@pytest.fixture
def supervisor(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(app, "catch_up", lambda *_: None)
    with StandIn() as stand_in:
        monkeypatch.setenv("MORROWATT_SUPERVISOR", f"127.0.0.1:{stand_in.port}")
        monkeypatch.setenv("MORROWATT_INGRESS_CLIENT", "127.0.0.2")
        stand_in.add_solar("sensor.roof_energy", sample_until(time.time(), 7))
        yield stand_in


@pytest.fixture
def start(supervisor, tmp_path):
    def start(options=None, **more):
        """Return the config's path and the problems that the page shows."""
        attempt = Start(tmp_path, more if options is None else options, TOKEN)
        start.has_answered = attempt.write_config(patience_s=0)
        return attempt.config_path, attempt.notices.read_text()

    return start


def set_on_the_page(path, **sections):
    layers = Layers.read(path)
    write_file(
        layers.overlay_path, drafted(layers, values_of(layers.tables) | sections).overlay.to_bytes(), 0o600
    )


@pytest.mark.parametrize(
    "options",
    [
        {"advanced": "[[appliances]\n"},
        {"advanced": "sources = [1]"},
        {"advanced": KILN + KILN},
        {"entity": "Not an entity"},
        ConfigError("The app's options cannot be read", "Save them again."),
    ],
)
def test_a_bad_option_leaves_the_last_good_settings_running(start, options):
    path, problems = start(advanced=KILN, port="/dev/serial/by-id/unplugged")
    good = load_config(path)
    assert (problems, good.web.ingress) == ("", "127.0.0.2")
    good.homeassistant.token_file.unlink()  # The secrets do not outlive the container.
    path, problems = start(options)
    assert "last good settings" in problems
    assert (load_config(path).appliances, load_config(path).inverter) == (good.appliances, good.inverter)
    assert Login.of(load_config(path).homeassistant).token == TOKEN


def test_at_a_first_start_only_the_bad_option_is_left_out(start):
    path, problems = start(name="barn", advanced="[site]\ntlit = 30")
    assert 'Did you mean "tilt"' in problems
    assert "without the option advanced" in problems
    assert load_config(path).site.name == "barn"


def test_with_no_solar_source_the_page_sets_it_up_and_that_lasts(start, supervisor):
    solar, supervisor.solar = supervisor.solar, []
    path, problems = start()
    assert "set it up on this page" in problems
    (lock := DaemonLock(path.with_name("state"))).acquire()
    assert fault(time.time(), path) == ""
    lock.release()
    set_on_the_page(path, sources=[{"capacity_w": 900, "port": "/dev/ttyUSB0"}])
    supervisor.solar = solar
    path, problems = start(name="barn")
    config = load_config(path)
    assert (problems, config.site.name, config.site.capacity_w, config.inverter.entity) == (
        "",
        "barn",
        900,
        None,
    )


def test_a_first_start_does_not_wait_for_home_assistant(start, supervisor):
    supervisor.http_reply = (502, {})
    path, problems = start()
    assert not start.has_answered
    assert "keeps trying" in problems
    assert Layers.read(path).tables["web"]["ingress"] == "127.0.0.2"
    supervisor.http_reply = None
    assert start()[1] == ""
    assert load_config(path).inverter.entity == "sensor.roof_energy"


def test_sources_listed_on_the_page_stay_as_listed(start, supervisor):
    path, _ = start()
    [found] = values_of(Layers.read(path).tables)["sources"]
    shed = {"name": "shed", "capacity_w": 900, "entity": "sensor.shed"}
    set_on_the_page(path, sources=[found | {"name": "house"}, shed])
    supervisor.add_solar("sensor.shed", sample_until(time.time(), 7))
    for _ in range(2):
        path, problems = start()
        assert (problems, [source.name for source in load_config(path).sources]) == ("", ["house", "shed"])


def test_the_pages_settings_hold_across_starts_and_damaged_ones_are_set_aside(start):
    path, _ = start()
    set_on_the_page(path, battery={"capacity_kwh": 10})
    assert load_config(start()[0]).battery.capacity_kwh == 10
    Layers.read(path).overlay_path.write_text("{")
    path, problems = start()
    assert "set aside" in problems
    assert load_config(path).battery.capacity_kwh is None
