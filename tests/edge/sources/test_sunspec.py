"""A SunSpec inverter as a source: its states, bad lines and bad devices, and the commands that know it."""

import math
import socket
import subprocess
import sys
import tomllib

import pytest

from edge.config.inverter import InverterConfig
from edge.history.home import read_home
from edge.times import HOUR_S
from firmware_bridge.modbus.address import parse_gateway
from firmware_bridge.simulator import Fault, Home, SimulatedSunSpec, TcpServer
from tests.support import daemon, inverters
from tests.support.inverters import MIDNIGHT_S, SERVERS
from tests.support.sample import morrowatt
from tests.support.sunspec import Fixed, Rig, chain, common, inverter, model


@pytest.mark.parametrize("server", SERVERS)
def test_it_is_read_over_every_kind_of_line(server):
    with SERVERS[server](device := SimulatedSunSpec(lambda: 1234.0, maker="kostal")) as running:
        rig = Rig(device=device, port=running.port)
        assert rig.poll().power_w == 1234
        rig.source.close()


def test_a_sleeping_sma_is_asleep_and_its_meter_still_gives_the_load():
    rig = Rig("sma", start_s=MIDNIGHT_S, home=Home(battery_kwh=0, export_limit_w=None))
    rig.power_w = 0.0
    night = rig.poll()
    assert (night.power_w, night.state, night.detail, night.grid_w) == (0, "asleep", "", 450)
    rig.clock.sleep(12 * HOUR_S)
    noon = rig.poll()
    assert (noon.power_w, noon.state, "DC switch" in noon.detail) == (None, "asleep", True)


@pytest.mark.parametrize("maker", ["fronius", "sma", "solaredge", "kostal"])
def test_throttling_is_limited_and_a_full_battery_that_exports_freely_is_not(maker):
    assert Rig(maker, home=Home(charge_pct=100, export_limit_w=0)).poll().state == "limited"
    assert Rig(maker, home=Home(charge_pct=100, export_limit_w=None)).poll().state == "producing"


def test_an_inverter_that_is_throttled_at_its_rating_is_only_clipping():
    rig = Rig(home=Home(battery_kwh=0, export_limit_w=4550, rated_w=5000))
    rig.power_w = 6000.0
    assert rig.poll().state == "producing"


def test_a_fault_is_a_fault_but_a_frame_of_zeros_with_that_state_is_a_gap():
    rig = Rig(device=Fixed(chain(common("Acme"), inverter(0, state=7))))
    assert rig.poll().state == "fault"
    rig.device.registers = chain(common("Acme"), model(103, 50, {38: 7}))
    reading = rig.poll()
    assert (reading.power_w, "nothing but zeros" in reading.detail) == (None, True)


@pytest.mark.parametrize(
    "fault", [Fault.SILENCE, Fault.GARBAGE, Fault.EXCEPTION, Fault.ALL_ZERO, Fault.REPLAY]
)
@pytest.mark.parametrize("maker", ["fronius", "solaredge", "sma"])
def test_a_bad_line_gives_a_gap_with_a_remedy_and_recovers(maker, fault):
    rig = Rig(maker, home=Home(battery_kwh=1e6, export_limit_w=None))
    assert rig.poll().power_w == pytest.approx(1500)
    rig.device.inject(fault, times=1000)
    for reading in (rig.poll(), rig.poll()):
        assert (reading.power_w, reading.state, bool(reading.detail)) == (None, "unreachable", True)
        assert "Shine" not in reading.detail
    rig.device.heal()
    assert rig.poll().power_w == pytest.approx(1500)


@pytest.mark.parametrize("change", [{"uses_floats": True}, {"base": 50000}])
def test_a_map_that_moves_is_found_again(change):
    rig = Rig(home=Home(battery_kwh=1e6, export_limit_w=None))
    rig.poll()
    vars(rig.device).update(change)
    assert rig.poll().power_w == pytest.approx(1500)


def test_a_broken_chain_is_named_and_tried_again():
    rig = Rig(device=Fixed(chain(common("Acme"), *[model(64000, 0)] * 100)))
    assert "has no end" in rig.poll().detail
    rig.device.registers = chain(common("Acme"), inverter(900))
    assert rig.poll().power_w == 900


def test_a_meter_that_fails_costs_the_load_but_not_the_panels():
    rig = Rig(home=Home(battery_kwh=0, export_limit_w=None))
    assert rig.poll().grid_w == -1050
    rig.device._units.remove(200)
    reading = rig.poll()
    assert (reading.power_w, math.isnan(reading.grid_w)) == (1500, True)
    rig.device._units.add(200)
    rig.clock.sleep(600)
    assert rig.poll().grid_w == -1050


def test_another_client_that_holds_the_only_connection_is_named():
    with TcpServer(device := SimulatedSunSpec(lambda: 900.0, maker="solaredge")) as server:
        rig, gateway = Rig(device=device, port=server.port, timeout_seconds=0.1), parse_gateway(server.port)
        with socket.create_connection((gateway.host, gateway.port)):
            reading = rig.poll()
        assert (reading.power_w, "only one client" in reading.detail) == (None, True)
        assert 900 in (rig.poll().power_w for _ in range(20))
        rig.source.close()


def test_auto_never_asks_for_sunspec():
    rig = inverters.Rig()
    rig.connect("/dev/test", inverters.DirectLink(device := SimulatedSunSpec(lambda: 900.0)))
    assert rig.poll().power_w is None
    assert max(request.end for _, request in device.requests) <= 125


def test_a_growatt_owners_daemon_does_not_load_it():
    code = (
        "import sys, edge.daemon.loop, edge.clock, edge.config.inverter as c, edge.sources.inverter as i\n"
        "i.connect(c.InverterConfig('/dev/test'), edge.clock.SystemClock())\n"
        "print([name for name in sys.modules if 'sunspec' in name])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"


def test_the_daemon_records_pv_and_load_with_no_further_setup(tmp_path):
    rig = daemon.Rig(tmp_path)
    home = Home(lambda: 700.0, export_limit_w=None, charge_pct=95)
    with TcpServer(SimulatedSunSpec(lambda: 2000.0, timer=rig.clock, home=home)) as server:
        rig.with_config(inverter=InverterConfig(server.port, "sunspec", poll_seconds=300))
        rig.run_configured(HOUR_S + 60)
    assert rig.stored() == pytest.approx([2000, 2000])
    assert read_home(rig.config).load_w.trimmed().values == pytest.approx([700, 700], abs=20)


def test_init_takes_a_maker_and_a_host_and_probe_reads_it(tmp_path):
    path = tmp_path / "config.toml"
    with TcpServer(SimulatedSunSpec(lambda: 2500.0, maker="sma", home=Home(export_limit_w=None))) as server:
        place = ["roof", "48.1", "11.6", "Europe/Berlin", "5000"]
        answers = [*place, "sma", f"SMA {server.port.removeprefix('tcp://')}", "127.0.0.1", "1", "", "n"]
        morrowatt("init", "--config", path, stdin="\n".join(answers) + "\n")
        keys = tomllib.loads(path.read_text())["inverter"]
        assert (keys["port"], keys["family"], keys["address"]) == (server.port, "sunspec", 126)
        result = morrowatt("probe", "--config", path)
    assert result.exit_code == 0
    for line in ("Maker: SMA", "Generation: 2500.0 W (PV power", "Battery power: 2050.0 W charging"):
        assert line in result.stdout
