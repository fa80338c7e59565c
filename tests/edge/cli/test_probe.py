from contextlib import closing

import pytest

from edge.clock import SteppedClock
from edge.config.inverter import InverterConfig
from edge.sources.diagnosis import diagnose
from firmware_bridge import ports
from firmware_bridge.simulator import Fault, PtyServer, TcpServer
from tests.support.inverters import MIDNIGHT_S, NOON_S, Rig
from tests.support.sample import morrowatt, write_config
from trainer.sample import SITE


def told(port, start_s=NOON_S, timeout_s=10):
    diagnosis = diagnose(
        InverterConfig(port=str(port), timeout_seconds=timeout_s), SITE, SteppedClock(start_s)
    )
    assert not diagnosis.good
    return "\n".join(diagnosis.lines)


def test_a_good_reply_names_the_family_and_the_generation(tmp_path):
    with PtyServer(Rig("sph").inverter) as server:
        config = write_config(tmp_path, f'[inverter]\nport = "{server.port}"\ntimeout_seconds = 10\n')
        result = morrowatt("probe", "--config", config)
    assert result.exit_code == 0
    for words in ("Good reply", "sph", "Generation: 1500.0 W (PV power", "AC output: 450.0 W", "3601"):
        assert words in result.stdout


def test_a_missing_port_fails_and_needs_no_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = morrowatt("probe", "--port", tmp_path / "ttyUSB0")
    assert result.exit_code == 1
    assert "does not exist" in result.stdout


@pytest.mark.parametrize(("keys", "named"), [("", "--port"), ('topic = "pv"', "morrowatt status")])
def test_with_nothing_to_probe_it_says_what_to_do(tmp_path, keys, named):
    result = morrowatt("probe", "--config", write_config(tmp_path, f"[inverter]\n{keys}"))
    assert result.exit_code == 1
    assert named in result.stderr


def test_an_adapter_on_usb_with_no_port_points_at_the_driver(tmp_path, monkeypatch):
    monkeypatch.setattr(ports, "serial_ports", list)
    monkeypatch.setattr(ports, "usb_adapters", lambda: ["Exar XR21V1410"])
    assert "no driver" in told(tmp_path / "ttyUSB0")


def test_a_busy_port_points_at_the_service():
    rig = Rig()
    with PtyServer(rig.inverter) as server:
        rig.connect(server.port)
        with closing(rig.source):
            rig.poll()
            assert "systemctl stop" in told(server.port)


def test_silence_lists_the_likely_causes_with_night_first():
    rig = Rig()
    rig.power_w = None
    with PtyServer(rig.inverter) as server:
        by_day, by_night = (told(server.port, start_s, 0.05) for start_s in (NOON_S, MIDNIGHT_S))
    for words in ("Silence", "swap A and B", "Shine stick", "cloud feed", "older than Modbus"):
        assert words in by_day
    assert "sun is down" not in by_day
    assert "1. The sun is down" in by_night


def test_garbage_from_a_gateway_suggests_the_other_framing():
    rig = Rig()
    rig.inverter.inject(Fault.GARBAGE)
    with TcpServer(rig.inverter) as server:
        text = told(server.port)
    assert text.startswith("Garbage")
    assert f"try rtu+{server.port}" in text


def test_a_valid_reply_with_an_impossible_power_is_not_called_good():
    rig = Rig()
    rig.power_w = 50_000
    with PtyServer(rig.inverter) as server:
        assert "capacity_w" in told(server.port)
