from dataclasses import replace

import numpy as np
import pytest

from edge.config import Config
from edge.config.home import HomeConfig
from edge.config.inverter import InverterConfig, SourceConfig
from edge.history.home import home_view
from edge.history.home_advice import home_problem, how_to_add_load
from edge.series import SlotSeries
from edge.store.records import imported_rows
from edge.store.schema import SUMMED, Flag
from edge.times import DAY_S
from tests.support.flows import JUNE_1, household
from trainer.sample import SITE

END = JUNE_1 + 14 * DAY_S
METERED = Config(SITE, InverterConfig(topic="pv", grid_topic="grid", battery_power_topic="battery"))


def summed(change=lambda *flows: flows, **home):
    """Return the rows that the daemon would store if its meters changed the flows so."""
    pv, flows = household(**home)
    battery_w = flows.battery_w.values if len(flows.battery_w) else np.zeros(len(pv))
    grid_w, battery_w = change(flows.grid_w.values.copy(), battery_w)
    values = {"load_w": pv.values + grid_w + battery_w, "grid_w": grid_w, "battery_w": battery_w}
    rows = {name: imported_rows(SlotSeries(JUNE_1, each.round(2))) for name, each in values.items()}
    rows["load_w"]["flags"], rows["load_w"]["measured"] = SUMMED, True
    return rows


def stuck(grid_w, battery_w):
    grid_w[-40:] = 412
    return grid_w, battery_w


@pytest.mark.parametrize("export_limit_w", [None, 0, 800])
@pytest.mark.parametrize("battery_kwh", [0, 5])
def test_a_sound_home_loses_nothing_and_hears_nothing(battery_kwh, export_limit_w):
    home = {"battery_kwh": battery_kwh, "export_limit_w": export_limit_w}
    load = home_view(METERED, summed(**home), {}).load_w
    np.testing.assert_allclose(load.values, household(**home)[1].load_w.values, atol=0.03)
    assert home_problem(METERED, summed(**home), {}, END) == ""


@pytest.mark.parametrize(
    ("change", "battery_kwh", "remedy"),
    [
        (lambda grid, battery: (-grid, battery), 0, "[inverter] grid_scale = -1"),
        (lambda grid, battery: (-grid, battery), 12, "[inverter] grid_scale = -1"),
        (lambda grid, battery: (grid / 1000, battery), 0, "[inverter] grid_scale = 1000"),
        (lambda grid, battery: (grid, -battery), 5, "[inverter] battery_power_scale = -1"),
        (lambda grid, battery: (grid, battery / 1000), 5, "[inverter] battery_power_scale = 1000"),
        (lambda grid, battery: (grid, 0 * battery), 5, "missing from the sum"),
        (lambda grid, battery: (np.maximum(grid, 0), battery), 0, "negative during export"),
        (stuck, 0, "Restart what sends it"),
    ],
)
def test_a_wrong_part_leaves_no_wrong_load_and_names_its_remedy(change, battery_kwh, remedy):
    rows = summed(change, battery_kwh=battery_kwh)
    load_w = home_view(METERED, rows, {}, JUNE_1, END).load_w.between(JUNE_1, END).values
    assert not np.any(np.abs(load_w - household(battery_kwh=battery_kwh)[1].load_w.values) > 300)
    assert remedy in home_problem(METERED, rows, {}, END)


def test_a_sum_goes_with_the_solar_power_that_is_set_aside_but_a_metered_load_stays():
    rows, solar = summed(), imported_rows(household()[0])
    solar["flags"][:48] = Flag.IGNORED
    first_day_w = home_view(METERED, rows, {"": solar}).load_w.values[:48]
    assert np.isnan(first_day_w[12:40]).all()
    assert np.isfinite(first_day_w[:8]).all()
    rows["load_w"]["flags"] = 0
    assert np.isfinite(home_view(METERED, rows, {"": solar}).load_w.values).all()


@pytest.mark.parametrize(("factor", "scale"), [(-1, "-1"), (0.001, "1000"), (1000, "0.001")])
def test_a_load_meter_in_the_wrong_unit_gets_its_scale(factor, scale):
    config = Config(SITE, home=HomeConfig(load_topic="house"))
    rows = {"load_w": imported_rows(SlotSeries(JUNE_1, household()[1].load_w.values * factor))}
    assert not home_view(config, rows, {}).has_load
    assert f"load_scale = {scale} " in home_problem(config, rows, {}, END)


def test_a_charger_in_kilowatts_and_load_by_day_alone_are_named():
    pv, home = household()
    rows = {"load_w": imported_rows(home.load_w)}
    car = imported_rows(SlotSeries(JUNE_1, np.where(np.arange(len(pv)) % 48 < 4, 11.0, 0)))
    assert "car_scale = 1000" in home_problem(METERED, rows | {"car_w": car}, {}, END)
    assert "only by day" in home_problem(METERED, {"load_w": rows["load_w"][pv.values > 0]}, {}, END)


def test_a_home_with_no_load_is_told_the_one_thing_it_lacks():
    assert "load_topic" in how_to_add_load(Config(SITE), {})
    with_charge = Config(SITE, InverterConfig(topic="pv", grid_topic="grid", battery_topic="soc"))
    assert "battery_power_topic" in how_to_add_load(with_charge, {})


def test_load_that_stops_while_the_sun_is_still_measured_is_named():
    solar = imported_rows(household()[0])
    rows = {name: each[:-60] for name, each in summed().items()}
    assert home_problem(METERED, rows, {"": solar}, END) == ""  # The daemon was off.
    solar["measured"] = True
    assert "No load has been recorded" in home_problem(METERED, rows, {"": solar}, END)


def test_a_replaced_source_does_not_hide_that_load_has_stopped():
    solar = imported_rows(household()[0])
    solar["measured"] = True
    rows = {name: each[:-60] for name, each in summed().items()}
    old = SourceConfig(name="old", capacity_w=SITE.capacity_w)
    config = Config(SITE, sources=(old, replace(old, name="new", replaces="old")))
    assert "No load has been recorded" in home_problem(config, rows, {"old": solar[:9], "new": solar}, END)


def test_air_conditioning_that_follows_the_sun_is_no_reversed_meter():
    pv = household()[0].values
    rows = summed(
        lambda grid, battery: (np.where(pv > 400, 0.9 * pv, 300 + grid / 9), battery), battery_kwh=0
    )
    assert home_problem(METERED, rows, {}, END) == ""
