import socket
import time

import pytest

from edge.config import load_config
from edge.daemon import host, loop
from edge.daemon.host import Host
from edge.errors import ConfigError
from edge.setup.password import PasswordFile
from edge.times import SLOT_S
from edge.web.manage import settings
from firmware_bridge.simulator import PtyServer, SimulatedInverter
from tests.support.brokers import wait_until
from tests.support.hosting import OFFLINE, hosted, listening_config
from tests.support.sample import morrowatt
from trainer.sample import SITE

KILN = {"name": "kiln", "power_w": 2000, "duration_minutes": 60}


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(loop, "NAP_S", 0.02)
    monkeypatch.setattr(host, "WATCH_S", 0.02)


def test_a_change_takes_effect_and_keeps_the_file_and_the_slot_in_progress(tmp_path, monkeypatch):
    wait_until(lambda: time.time() % SLOT_S < SLOT_S - 20, "a slot with time left", 30)
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        PtyServer(SimulatedInverter(lambda: 900.0)) as inverter,
    ):
        systemd.bind(str(tmp_path / "notify"))
        monkeypatch.setenv("NOTIFY_SOCKET", str(tmp_path / "notify"))
        path = listening_config(
            tmp_path, f'{OFFLINE}# Mine.\n[inverter]\nport = "{inverter.port}"\npoll_seconds = 1'
        )
        written = path.read_bytes()
        with hosted(path) as owner:
            wait_until(lambda: _covered_s(owner) >= 1)
            [source] = owner.json("api/settings")["values"]["sources"]
            sources = [source | {"name": "roof"}, {"name": "shed", "capacity_w": 600}]
            before_s = _covered_s(owner)
            assert owner.save(appliances=[KILN], sources=sources) == {}
            assert owner.json("overview.json")["appliances"][0]["name"] == "kiln"
            assert _covered_s(owner) >= before_s
            assert load_config(path) == owner.host.config
            told = b"".join(iter(lambda: _received(systemd), b""))
    assert path.read_bytes() == written
    assert b"READY=1" in told
    assert b"STOPPING" not in told


def _covered_s(owner):
    """The seconds that the first source has measured of the slot in progress."""
    return next(iter(owner.host._daemon._recorder._meters.values())).progress.covered_s


def _received(channel):
    try:
        return channel.recv(1000, socket.MSG_DONTWAIT)
    except BlockingIOError:
        return b""


def test_a_bad_change_leaves_the_last_good_settings_running(tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    path = listening_config(tmp_path)
    with hosted(path) as owner:
        stale = owner.json("api/settings")
        assert owner.save(appliances=[KILN]) == {}
        good = load_config(path)
        assert set(owner.save(forecast={"days": 99})) == {"forecast/days"}
        # The loader takes one name twice. Only the daemon finds that their sensors would clash.
        assert "appliances" in next(iter(owner.save(appliances=[KILN, KILN])))
        assert owner.ask("api/settings", stale)[0] == 409
        monkeypatch.setattr(settings, "write_file", full_disk)
        assert "No space" in owner.save(appliances=[])[""]
        assert load_config(path) == owner.host.config == good
        wait_until(lambda: owner.host._daemon and owner.host._daemon.snapshot)
        assert len(owner.json("overview.json")["appliances"]) == 1


def test_with_no_site_it_waits_for_the_page_but_only_if_that_may_change_things(tmp_path):
    path = tmp_path / "morrowatt.toml"
    path.write_text(f'{OFFLINE}[web]\nlisten = "0"\n[storage]\ndirectory = "state"')
    with pytest.raises(ConfigError, match=r"\[site\] is missing"):
        Host(path)
    with hosted(path) as owner:
        assert (owner.ask("")[0], owner.headers["Location"], owner.ask("state.json")[0]) == (
            303,
            "manage",
            503,
        )
        place = {key: getattr(SITE, key) for key in ("name", "latitude", "longitude", "timezone")}
        assert owner.save(site=place, sources=[{"capacity_w": "3 kW"}]) == {}
        assert owner.json("overview.json")["site"]["capacity_w"] == 3000


def test_setup_beside_a_running_daemon_resets_a_forgotten_password(tmp_path):
    path = listening_config(tmp_path)
    with hosted(path) as owner:
        result = morrowatt("setup", "--config", path)
        code = result.stdout.partition("#code=")[2].split()[0]
        assert owner.json("api/session")["owner"]
        assert owner.stranger().ask("api/password", {"code": code, "new": "one to remember"})[0] == 200
        assert not owner.json("api/session")["owner"]
    assert PasswordFile(tmp_path / "state").accepts_password("one to remember")


def test_tasks_run_in_another_process_one_change_at_a_time(tmp_path):
    with hosted(listening_config(tmp_path)) as owner:
        with owner.host.changing_turn:  # as nightly retraining holds it
            waiting = owner.json("api/jobs", {"task": "command", "arguments": {"line": "train"}})
            assert owner.json("api/session")["job"]["state"] == "waiting"
            owner.json(f"api/jobs/{waiting['id']}/cancel", {})
            assert "stopped" in owner.json(f"api/jobs/{waiting['id']}")["error"]
        assert "no import" in owner.task(task="command", arguments={"line": "history undo"})["error"]
