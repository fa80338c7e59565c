"""Generation is the panels', never the battery's."""

import pytest

from firmware_bridge.simulator import Home, SimulatedSunSpec
from firmware_bridge.sunspec import models
from firmware_bridge.sunspec.hybrids import InseparableError
from tests.support.sunspec import Fixed, chain, common, inputs, inverter, points, reader

STORAGE = points(124, 24, models.BATTERIES, charge_pct=55, max_charge_w=5000)


@pytest.mark.parametrize("maker", ["fronius", "sma", "solaredge", "kostal"])
@pytest.mark.parametrize(
    ("sun_w", "charge_pct", "grid_w", "battery_w"),
    [(4000, 50, 0, -3000), (0, 50, 0, 1000), (4000, 100, -3000, 0), (300, 10, 700, 0)],
)
def test_each_makers_hybrid_gives_pv_battery_and_grid(maker, sun_w, charge_pct, grid_w, battery_w):
    home = Home(lambda: 1000.0, battery_kwh=1e6, export_limit_w=None, charge_pct=charge_pct)
    device = SimulatedSunSpec(lambda: sun_w, maker=maker, home=home)
    ours = reader(device, device.unit)
    measurement = ours.measure()
    flows = ours.flows(measurement)
    found = (measurement.generation_w, flows.grid_w, flows.battery_w, flows.battery_pct)
    assert found == pytest.approx((sun_w, grid_w, battery_w, charge_pct), abs=0.5)


@pytest.mark.parametrize(
    "registers",
    [
        chain(common("Fronius"), inverter(900), inputs({"String 1": 500, "String 2": 450}), STORAGE),
        chain(common("FIMER"), inverter(900), points(713, 7, models.BATTERIES, charge_pct=55)),
        chain(common("Acme"), inverter(900), points(120, 26, models.NAMEPLATES, type=82)),
        chain(common("SMA"), inverter(900), STORAGE),
        chain(common("Acme"), inverter(-2500)),
        chain(common("Acme"), inverter(3000), inputs({"PV": 100, "StCha": 0, "StDisCha": 0}), STORAGE),
    ],
    ids=["unnamed inputs", "no rule", "storage type", "no own map", "charging unseen", "no balance"],
)
def test_a_battery_that_cannot_be_told_from_the_panels_is_refused(registers):
    with pytest.raises(InseparableError):
        reader(Fixed(registers)).measure()


@pytest.mark.parametrize(
    "more",
    [
        [inputs({"Channel 1": 500, "Channel 2": 450})],
        [inputs({"MPPT 1": 950, "StCha 3": 0, "StDisCha 4": 0}), points(124, 24, models.BATTERIES)],
        [points(802, 62, models.BATTERIES, charge_pct=0, discharge_w=0)],
    ],
)
def test_an_empty_battery_port_is_no_battery(more):
    measurement = reader(Fixed(chain(common("Fronius"), inverter(900), *more))).measure()
    assert (measurement.generation_w, measurement.from_pv) == (900, False)


@pytest.mark.parametrize(
    ("third_w", "ac_w", "pv_w"), [(0, 2900, 2000), (1000, 2900, 2000), (1000, 3900, 3000)]
)
def test_a_kostals_third_input_counts_only_if_it_is_panels(third_w, ac_w, pv_w):
    battery = points(802, 62, models.BATTERIES, charge_pct=55, discharge_w=1000)
    registers = chain(common("KOSTAL"), inverter(ac_w), inputs({"1": 1200, "2": 800, "3": third_w}), battery)
    assert reader(Fixed(registers)).measure().generation_w == pv_w
