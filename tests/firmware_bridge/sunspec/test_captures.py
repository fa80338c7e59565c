"""Real devices' registers through a real socket, with pysunspec2 as an independent reader."""

import json
from contextlib import closing

import pytest
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from edge.clock import SteppedClock
from firmware_bridge.makes import SUNSPEC_MAKERS, open_inverter
from firmware_bridge.modbus.address import parse_gateway
from firmware_bridge.modbus.transports import make_transport
from firmware_bridge.simulator import Home, SimulatedSunSpec, TcpServer
from firmware_bridge.sunspec import models
from tests.support.sunspec import Fixed, chain, common, inverter, points

CAPTURES = 26


@pytest.fixture(scope="module")
def captures(shared):
    found = json.loads((shared / "sunspec" / "captures.json").read_text())
    assert len(found) == CAPTURES
    return found


def with_headers(registers):
    """Restore the chain that a SolarEdge diagnostics file leaves out, at the maker's fixed addresses."""
    registers, address = registers | {40002: 1, 40003: 65, 40070: 50}, 40121
    while registers.get(address + 67):
        registers |= {address: 1, address + 1: 65, address + 68: 105}
        address += 174
    return registers | {address: 0xFFFF}


def around_fragment(capture, registers):
    """Put a fragment into a made-up chain, at the address where it was captured."""
    if capture["make"] == "Kostal":
        body = [registers[at] for at in sorted(registers)]
        return chain(common("KOSTAL"), inverter(0), [203, 105, *body])
    body = [registers.get(at, 0) for at in range(40265, 40353)]
    for index, name, raw in ((0, "MPPT 1", 30000), (1, "MPPT 2", 10000), (3, "StDisCha 4", 0)):
        for offset, word in (models.input_name(index).encode(name) | {21 + 20 * index: raw}).items():
            body[offset - 2] = word
    battery = points(124, 24, models.BATTERIES, charge_pct=50)
    return chain(common("Fronius"), inverter(1300), [160, 88, *body], battery)


def measure(port, unit=1):
    with closing(open_inverter(make_transport(port), "sunspec", unit=unit, timer=SteppedClock(0))) as ours:
        measurement = ours.measure()
        return measurement, ours.flows(measurement)


def peer_ac_w(port, unit=1):
    gateway = parse_gateway(port)
    device = SunSpecModbusClientDeviceTCP(slave_id=unit, ipaddr=gateway.host, ipport=gateway.port)
    with closing(device):
        device.scan()
        return next(device.models[each][0] for each in models.INVERTERS if each in device.models).W.cvalue


@pytest.mark.parametrize("index", range(CAPTURES))
def test_a_capture_reads_as_its_origin_decoded_it(captures, index):
    capture = captures[index]
    expected, registers = capture["expected"], {int(at): word for at, word in capture["holding"].items()}
    if capture["kind"] == "sparse":
        registers = with_headers(registers)
    elif capture["kind"] == "fragment":
        registers = around_fragment(capture, registers)
    is_whole = 0xFFFF in (registers.get(max(registers)), registers.get(max(registers) - 1))
    with TcpServer(Fixed(registers, zeros=True)) as server:
        measurement, flows = measure(server.port)
        if capture["kind"] == "dump" and is_whole:
            assert measurement.values.get("ac_power_w") == pytest.approx(peer_ac_w(server.port))
    assert measurement.from_pv == capture["hybrid"]
    assert not measurement.fault
    if capture["kind"] != "fragment":
        assert measurement.asleep == (expected["pv_w"] is None)
        assert measurement.generation_w == pytest.approx(expected["pv_w"] or 0, abs=0.1)
    assert flows.grid_w == pytest.approx(expected.get("grid_w"), abs=0.05)
    battery_w = expected.get("battery_w", -expected.get("battery_charge_w", 0))
    assert (flows.battery_w or 0) == pytest.approx(battery_w)
    if charges := expected.get("soc_each", [expected["soc"]] if "soc" in expected else []):
        assert flows.battery_pct == pytest.approx(sum(charges) / len(charges), abs=0.1)
    if "lifetime_wh" in expected:
        assert measurement.values["ac_energy_total_kwh"] == pytest.approx(expected["lifetime_wh"] / 1000)


@pytest.mark.parametrize("maker", SUNSPEC_MAKERS)
def test_the_peer_reads_the_simulator_as_we_do(maker):
    home = Home(battery_kwh=0, export_limit_w=None)
    device = SimulatedSunSpec(lambda: 3210.0, maker=maker, home=home)
    device.uses_floats = maker == "fronius"
    with TcpServer(device) as server:
        assert measure(server.port, device.unit)[0].generation_w == 3210
        assert peer_ac_w(server.port, device.unit) == pytest.approx(3210)
